"""A result with only describe(), in every medium."""

import io
import math
import subprocess
import sys

import lxml.html
import matplotlib.figure
import numpy as np
import pytest
from rich.console import Console

import psl
from psl import charts
from psl.blocks import Chart, Group, Interval, Percent, PValue, Table, Text
from psl.studies.result import USERS_CLASSES
from psl.views import show_blocks, show_result, view_of

AWKWARD = "$5 to $9 <b>[red]x[/red]</b> & _a"
COSINE = '<beans><bean id="m" class="math.cos"><constructor-arg values="1, 6"/></bean></beans>'


def result_with(describe, kind="", store=None, finish=True):
    described = type("Described", (psl.Result,), {"describe": describe, "kind": kind})
    with psl.Runner(psl.Study(psl.loads(COSINE).space(), store=store), described) as runner:
        runner.run([0, 1])
        return runner.finish({"cost": 3}) if finish else None


def awkward_chart(figure):
    axes = figure.subplots()
    axes.bar([AWKWARD, "$a^$"], [1, 1000], label="_a")
    axes.set(title=AWKWARD, yscale="log")
    charts.legend(figure)


def awkward(self):
    yield Chart("a/b", awkward_chart, AWKWARD, numbers=Table([{"n": 1000}]))
    yield Text(f"It costs {self.findings['cost']}: {AWKWARD}", "answer")
    yield Table([{AWKWARD: AWKWARD, "cost": 3.2}], title=AWKWARD)
    yield Group("Method", [Text("By luck."), Text("Mind the gap.", "warning")], folded=True)


def printed(blocks, width=100, **options):
    console = Console(width=width, height=47, file=io.StringIO())
    show_blocks(blocks, console, **options)
    return console.file.getvalue()


def svg_texts(figure):
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    root = lxml.html.fromstring(file.getvalue().encode())
    return ["".join(map(str.strip, text.itertext())) for text in root.iter("text")]


def test_text_stays_text_in_the_terminal_the_report_and_a_notebook(tmp_path):
    result = result_with(awkward)
    shown = printed(result.describe())
    assert shown.count(AWKWARD) == 4 and "Mind the gap." in shown and "By luck" not in shown
    result.report(tmp_path / "r.html")
    for text in ((tmp_path / "r.html").read_text("utf-8"), result._repr_html_()):
        page = lxml.html.fromstring(text)
        assert page.xpath("//*[@class = 'answer']/text()") == [f"It costs 3: {AWKWARD}"]
        assert page.xpath("//svg//text/text()").count(AWKWARD) == 2
        assert "_a" in page.xpath("//svg//text/text()")
        assert [cell.text for cell in page.xpath("//td")] == ["1000", AWKWARD, "3.2"]
        assert page.xpath("//details/p/text()") == ["By luck."]
        assert page.xpath("//p[@class = 'notice warning']/text()") == ["Mind the gap."]


def test_a_figure_that_is_saved_later_keeps_text_as_text_and_can_be_given_maths():
    before = dict(matplotlib.rcParams.copy())
    with matplotlib.rc_context({"font.size": 17, "figure.figsize": (9, 4)}):
        figure = result_with(awkward).figures()["a/b"]
    assert dict.items(matplotlib.rcParams) == dict.items(matplotlib.RcParams(before))
    assert (figure.get_figwidth(), figure.axes[0].title.get_fontsize()) == (9, 17)
    figure.axes[0].set_xlabel(r"$\beta$")
    texts = svg_texts(figure)
    assert texts.count(AWKWARD) == 2 and {"$a^$", "_a", "β", "102"} <= set(texts)


def test_drawing_on_a_given_axes_leaves_its_maths_alone():
    figure = matplotlib.figure.Figure()
    axes = figure.subplots()
    axes.set_title(r"$\beta$")
    with charts.drawing(figure):
        axes.set_xlabel("$5 to $9")
        charts.column_labels(axes, ["$1$", "$2$"])
    assert {"β", "$5 to $9", "$1$", "$2$"} <= set(svg_texts(figure))


@pytest.mark.slow
def test_only_a_command_that_draws_imports_matplotlib_and_none_imports_pyplot(write, tmp_path):
    model = """
        class Drawn(psl.Result):
            kind = "drawn"
            def describe(self):
                for name in ("../a", "..\\\\A", "nul"):
                    yield psl.blocks.Chart(name, lambda figure: figure.subplots().plot([1, 2]))

        class S(psl.Study):
            def run(self):
                with psl.Runner(self, Drawn) as runner:
                    runner.run([0])
                    return runner.finish({})

        def m(): return 1
    """
    beans = '<bean id="m" class="model.m"/><bean class="model.S"><property name="space"><space/></property></bean>'
    file = write(beans, model)

    def imported(*words):
        script = (
            f"import sys; from psl.cli import main; main({list(words)}, standalone_mode=False);"
            "print([name for name in ('matplotlib', 'matplotlib.pyplot') if name in sys.modules])"
        )
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[-1]

    assert imported("run", str(file), "--workers", "1", "--no-verify") == "[]"
    assert imported("report", str(file), "--figures", str(tmp_path / "f")) == "['matplotlib']"
    saved = {path.name: path.read_bytes()[:4] for path in (tmp_path / "f").iterdir()}
    assert saved == dict.fromkeys(["a.pdf", "A-2.pdf", "figure-nul.pdf"], b"%PDF")


@pytest.mark.parametrize(("form", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG\r")])
def test_a_store_is_read_as_the_class_of_its_kind(cli, tmp_path, form, start):
    result = result_with(awkward, "awkward", tmp_path / "s.sqlite")
    assert type(psl.read_store(tmp_path / "s.sqlite")) is type(result)
    done = cli("report", tmp_path / "s.sqlite", "--figures", tmp_path, "--format", form)
    assert "Wrote 1 figure to" in done.output
    assert (tmp_path / f"a-b.{form}").read_bytes()[:5] == start
    assert "--figures DIR" in cli("report", tmp_path / "s.sqlite", "--format", form).output


def test_an_unfinished_study_is_shown_plainly(tmp_path):
    result_with(awkward, "awkward", tmp_path / "s.sqlite", finish=False)
    assert "has not yet run to its end" in psl.read_store(tmp_path / "s.sqlite")._repr_html_()


def test_a_view_that_calls_super_adds_to_the_description():
    class Longer(psl.View, kind="longer"):
        def show(self, result, console):
            super().show(result, console)
            console.print("And more.")

        def section(self, result, room, interactive):
            plain = super().section(result, room, interactive)
            return psl.Section(plain.lead, f"{plain.body}<h2>More</h2>", plain.warnings)

    result = result_with(psl.Result.describe, "longer")
    console = Console(file=io.StringIO())
    view_of(result).show(result, console)
    assert console.file.getvalue().split()[-4:] == ["cost", "3", "And", "more."]
    page = lxml.html.fromstring(result._repr_html_())
    assert (
        page.xpath("//h2/text()") == ["Runs", "More"]
        and "2 runs, none failed" in page.text_content()
    )


@pytest.mark.parametrize("describe", [lambda self: "mine", lambda self, column: [], "a text"])
def test_a_describe_with_another_meaning_is_passed_over(describe):
    with pytest.warns(UserWarning, match="gives no blocks"):
        assert "<td>cost" in result_with(describe)._repr_html_()


def test_what_is_no_block_is_refused_and_a_broken_chart_costs_only_itself():
    with pytest.raises(psl.Error, match="A block is 'bare'. Give a psl.blocks.Text"):
        result_with(lambda self: iter(["bare"])).figures()
    result = result_with(lambda self: [Chart("odd", lambda figure: 1 / 0), Text("The rest.")])
    with pytest.warns(UserWarning, match="odd cannot be drawn"):
        page = result._repr_html_()
    assert "ZeroDivisionError" in page and "The rest." in page


@pytest.mark.parametrize(
    ("cells", "written"),
    [
        ([1 / 3, 0.12345, 2020, None, math.nan, True], "0.3333|0.12345|2020|-|-|true"),
        ([1.0000001, 1.0000002], "1.0000001|1.0000002"),
        ([np.float32(0.5), np.int64(3), np.zeros((2, 3))], "0.5|3|2 × 3 float64"),
        ([Percent(p) for p in (0, 1e-5, 0.034, 0.5, 0.9999, 1)], "0%|<0.1%|3.4%|50%|>99.9%|100%"),
        ([PValue(0.04996), PValue(0)], "0.04996|<1e-99"),
        ([Interval(0.3002, 0.2952, 0.3052, note="n=7")], "0.3002 ± 0.0050 (n=7)"),
        ([Interval(0.1, 0.02, 0.4), Interval(4, 4, 4, signed=True)], "0.10 (0.02 to 0.40)|+4 ± 0"),
        ([Interval(2.5, math.nan, math.nan), Interval(2, 1, math.inf)], "2.5|2 (1 to inf)"),
        ([Interval(0.503, 0.501, 0.505, percent=True)], "50.3% (50.1% to 50.5%)"),
    ],
)
def test_cells_are_written_with_the_digits_that_matter(cells, written):
    lines = printed([Table([{"k": "", "v": cell} for cell in cells])]).splitlines()[2:]
    assert "|".join(line.strip() for line in lines) == written


def test_a_wide_table_is_broken_between_columns_and_says_what_it_leaves_out():
    rows = [{"leaf": n} | {f"bean.c{c}": 1000 * c + n + 0.5 for c in range(40)} for n in range(50)]
    shown = printed([Table(rows)], width=60)
    assert max(len(line) for line in shown.splitlines()[:-1]) <= 60
    assert shown.count("leaf") == 2 and "1015.5" in shown
    assert "Only 18 of 50 rows are shown. Not shown: bean.c" in shown
    assert "1049.5" in printed([Table(rows)], rows=50)
    assert printed([Table(rows, narrow=Table([{"leaf": 7}]))]).split()[2] == "7"


def test_a_display_keeps_to_its_room_and_says_how_to_get_the_rest():
    def cloud(figure):
        figure.subplots(1, 3)[0].scatter(*np.random.default_rng(0).random((2, 20_000)))

    rows = [{"n": n, "text": "x" * 500} for n in range(2000)]
    result = result_with(lambda self: [Chart("cloud", cloud)] * 5 + [Table(rows)] * 50)
    page = result._repr_html_()
    assert len(page) < 500_000 and "<image" in page
    assert "it leaves out 2 figures and " in page and "of 2,000 rows are shown" in page
    assert list(result.figures())[:3] == ["cloud", "cloud-2", "cloud-3"]


def test_labels_drop_the_prefix_only_where_that_is_unambiguous():
    names = ["a.rate", "b.rate", "a.size", "a.cost", "cost", "0.5", "a.items[0].x"]
    assert list(charts.short_labels(names).values()) == [
        *("a.rate", "b.rate", "size", "a.cost", "cost", "0.5", "items[0].x")
    ]


def test_neighbouring_colours_differ_in_grey_and_twelve_lines_in_shape():
    weights = [0.299, 0.587, 0.114]
    greys = [np.dot(matplotlib.colors.to_rgb(colour), weights) for colour in charts.COLOURS]
    assert np.abs(np.diff(greys)).min() > 0.15
    assert len({charts.style(n)["marker"] for n in range(12)}) == 12


def test_a_users_study_keeps_a_kind_that_psl_has_since_taken(tmp_path, monkeypatch):
    store = tmp_path / "s.sqlite"
    monkeypatch.setattr("psl.store.provenance.__version__", "0.2.0")
    with monkeypatch.context() as while_imported:
        while_imported.setitem(USERS_CLASSES, "fit", None)
        own = result_with(awkward, "fit", store)
        assert type(psl.read_store(store)) is type(own)
    assert type(psl.read_store(store)) is psl.Result


def test_a_users_palette_replaces_ours():
    assert charts.style(1)["color"] == charts.COLOURS[1]
    with matplotlib.rc_context({"axes.prop_cycle": "cycler(color=['red', 'green'])"}):
        assert [charts.style(n)["color"] for n in range(3)] == ["red", "green", "red"]


def test_a_chart_in_a_loop_is_drawn_with_its_own_turn_of_the_loop():
    def describe(self):
        for name in ("first", "second"):
            yield Chart(name, lambda figure: figure.suptitle(name))  # noqa: B023

    result = result_with(describe)
    assert [figure.get_suptitle() for figure in result.figures().values()] == ["first", "second"]
    page = lxml.html.fromstring(result._repr_html_())
    assert page.xpath("//svg//text/text()") == ["first", "second"]


def test_the_notes_on_the_runs_are_shown_once_whatever_describe_says(monkeypatch, tmp_path):
    monkeypatch.setattr("psl.store.Record.notes", ["2 runs were kept."])
    for describe in (psl.Result.describe, lambda self: [Text("Mine.")]):
        result, console = result_with(describe), Console(file=io.StringIO())
        show_result(result, console)
        result.report(tmp_path / "r.html")
        media = (
            console.file.getvalue(),
            (tmp_path / "r.html").read_text("utf-8"),
            result._repr_html_(),
        )
        assert [text.count("2 runs were kept.") for text in media] == [1, 1, 1]


def test_a_label_is_not_broken_within_a_number():
    from psl.charts import wrapped

    assert wrapped("rule.start=0.055, end=0.0255", 24) == "rule.start=0.055,\nend=0.0255"
