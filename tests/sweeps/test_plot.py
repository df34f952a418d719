import io
import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import psl
from psl.sweeps.figures import keep_legend_off_whiskers
from tests.sweeps.test_description import interval, marks

MODEL = """
import numpy as np

def model(rng, rate, rule, size):
    level = rate * size + len(rule) + rng.normal()
    outputs = {"y": level, "curve": level + rng.normal(size=15), "map": np.eye(2)}
    return outputs | {"big": level > 8, "state": "abc"[int(size > 1) + int(level > 9)], "none": None}
"""
BEAN = """<bean id="m" class="model.model"><property name="rng"><rng/></property>
  <property name="rate" values="0.1, 0.3, 1"/><property name="rule" values="_a, $5 to $9"/>
  <property name="size" values="1, 2, 4"/></bean>"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    (folder / "model.py").write_text(MODEL)
    (folder / "experiment.xml").write_text(f"<beans>{BEAN}</beans>")
    with psl.load(folder / "experiment.xml") as container:
        psl.Sweep(container.space(), replications=5, store=folder / "runs.sqlite").run()
    return psl.read_store(folder / "runs.sqlite")


def legend_of(where):
    legend = where.legends[0] if isinstance(where, Figure) else where.get_legend()
    return [text.get_text() for text in (legend.get_title(), *legend.get_texts())]


def test_means_and_intervals_are_those_of_pandas(result):
    (axes,) = result.plot("y", x="m.rate", by="m.size", where={"m.rule": "_a"}).axes
    runs = result.to_frame().query("`m.rule` == '_a'")
    for size, own in runs.groupby("m.size"):
        expected = [[rate, *interval(group)] for rate, group in own.groupby("m.rate")["y"]]
        assert marks(axes)[str(size)] == pytest.approx(np.array(expected))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("rate", "y")
    assert legend_of(axes) == ["size", "1", "2", "4"]


def test_a_legend_leaves_the_axes_only_if_it_would_lie_on_a_whisker():
    def overlaps_axes(margin):
        axes = Figure().subplots()
        axes.errorbar([0, 1, 2, 3], [1, 2, 2, 1], [0, 0, 0, margin], fmt="o", label="a label")
        axes.set_ylim(0, 4)
        axes.legend(loc="upper right")
        keep_legend_off_whiskers(axes)
        return axes.get_legend().get_window_extent().overlaps(axes.bbox)

    assert overlaps_axes(0.1) and not overlaps_axes(3)


def test_panels_share_their_scale_and_one_legend(result):
    figure = result.plot("y", x="rate", by="rule", panels="size", where={"size": np.array([1, 4])})
    assert [axes.get_title() for axes in figure.axes] == ["size = 1", "size = 4"]
    assert len({axes.get_ylim() for axes in figure.axes}) == 1
    assert legend_of(figure) == ["rule", "_a", "$5 to $9"]
    expected = result.to_frame().groupby(["m.size", "m.rule", "m.rate"])["y"].mean()
    assert marks(figure.axes[1])["$5 to $9"][:, 1] == pytest.approx(list(expected[4, "$5 to $9"]))


def test_options_stand_on_the_axis_as_text_and_are_not_joined(result):
    figure = result.plot("y", x="rule")
    (axes,) = figure.axes
    expected = result.to_frame().groupby("m.rule", sort=False, observed=True)["y"].mean()
    assert marks(axes)[""][:, 1] == pytest.approx(list(expected))
    assert axes.lines[0].get_linestyle() == "None"
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert ">$5 to $9<" in svg.getvalue()


def test_an_array_is_drawn_step_by_step_with_a_band(result):
    where = {"size": 2, "rule": "_a"}
    (axes,) = result.plot("curve", by="rate", where=where).axes
    runs = result.to_frame().query("`m.size` == 2 and `m.rule` == '_a' and `m.rate` == 1")
    mean, low, high = np.transpose([interval(step) for step in np.array(list(runs["curve"])).T])
    assert pytest.approx(np.array([range(15), mean])) == axes.lines[2].get_xydata().T
    band = axes.collections[2].get_paths()[0].vertices
    assert np.unique(band[:, 1]) == pytest.approx(np.sort([*low, *high]))
    everything = np.mean(list(result.to_frame()["curve"]), axis=0)
    assert result.plot("curve", x="step").axes[0].lines[0].get_ydata() == pytest.approx(everything)


def test_a_series_against_a_parameter_counts_by_its_last_row(load):
    beans = '<bean id="m" class="model.model"><property name="n" values="2, 4"/></bean>'
    model = "def model(n): return [{'day': 7 * t, 'y': t * t} for t in range(n)]"
    result = psl.Sweep(load(beans, model).space()).run()
    (axes,) = result.plot("y", x="n").axes
    assert (list(marks(axes)[""][:, 1]), axes.get_ylabel()) == ([1, 9], "y at the last step")
    (axes,) = result.plot("y", x="day", where={"n": 4}).axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [7, 1], [14, 4], [21, 9]]
    with pytest.warns(UserWarning, match="Some runs end early"):
        result.plot("y")


@pytest.mark.parametrize(("output", "column"), [("big", "big"), ("state is a", "state == 'a'")])
def test_truth_values_and_texts_are_proportions(result, output, column):
    runs = result.to_frame()
    expected = runs.eval(column).astype(float).groupby(runs["m.size"]).mean()
    assert marks(result.plot(output, x="size").axes[0])[""][:, 1] == pytest.approx(list(expected))


def test_runs_are_drawn_when_asked_for(result):
    dots = result.plot("y", x="size", runs=True).axes[0].collections[-1].get_offsets()
    assert list(dots[:, 1]) == pytest.approx(list(result.to_frame()["y"]))


def test_it_draws_on_given_axes_and_leaves_the_rest_of_their_figure_alone(result):
    figure = Figure(figsize=(5, 2))
    left, right = figure.subplots(1, 2)
    left.set_title(r"$\beta$")
    assert result.plot("y", x="rate", by="rule", ax=right) is figure
    assert (list(figure.get_size_inches()), len(left.lines), len(marks(right))) == ([5, 2], 0, 2)
    assert left.title.get_parse_math()
    assert legend_of(right) == ["rule", "_a", "$5 to $9"]


def test_the_users_style_applies(result):
    style = {"figure.figsize": (3, 2), "font.size": 7, "lines.linewidth": 3}
    with matplotlib.rc_context(style | {"axes.prop_cycle": "cycler(color=['red'])"}):
        figure = result.plot("y", x="rate")
    (axes,) = figure.axes
    assert list(figure.get_size_inches()) == [3, 2]
    assert (axes.xaxis.label.get_size(), axes.lines[0].get_linewidth()) == (7, 3)
    assert axes.lines[0].get_color() == "red"


def test_what_a_constraint_leaves_out_is_said(load):
    space = load(BEAN + '<constraint test="m.rate * m.size lt 2"/>', MODEL).space()
    result = psl.Sweep(space).run()
    with pytest.warns(UserWarning, match="at m.size = 1") as caught:
        figure = result.plot("y", x="rate")
    assert caught[0].filename == __file__
    expected = result.to_frame().query("`m.size` == 1").groupby("m.rate")["y"].mean()
    assert marks(figure.axes[0])[""][:, 1] == pytest.approx(list(expected))


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"output": "curv"}, "Did you mean 'curve'"),
        ({"output": "m.rate"}, "is a parameter: give it as x"),
        ({"output": 3}, "Give the name of an output"),
        ({"output": "state", "x": "rate"}, "Plot a proportion of runs: 'state is a'"),
        ({"output": "curve", "x": "rate"}, "leave out x to draw it step by step"),
        ({"output": "map"}, "with_aggregate"),
        ({"output": "none", "x": "rate"}, "nothing to draw"),
        ({"x": "m.rat"}, "x names 'm.rat'.*Did you mean 'm.rate'"),
        ({"x": "rate", "by": ["size"]}, "Give the name of one parameter"),
        ({"x": "rate", "by": "m.rate"}, "given twice in x and by"),
        ({"by": "rate"}, "needs a parameter as x"),
        ({"x": "rate", "where": {"size": 3}}, "No run has m.size = 3. Its values are 1, 2 and 4"),
        ({"x": "rate", "where": {"size": []}}, "No run has all the values"),
        ({"x": "rate", "where": "size == 1"}, "Give a value for each name"),
        ({"x": "rate", "ax": Figure()}, "Give one matplotlib Axes"),
        ({"x": "rate", "panels": "size", "ax": Figure().subplots()}, "Leave out ax"),
    ],
)
def test_a_mistake_is_explained(result, asked, said):
    with pytest.raises(psl.Error, match=said):
        result.plot(**{"output": "y"} | asked)


def test_parameters_of_different_branches_cannot_share_a_figure(examples):
    result = psl.Sweep(psl.load(examples / "market/experiment.xml").space()).run()
    with pytest.raises(psl.Error, match=r"uses IMP.randomness and VLT.randomness together"):
        result.plot("price", x="IMP.randomness", by="VLT.randomness")
    with pytest.raises(psl.Error, match=r"could be IMP.randomness, VLT.randomness"):
        result.plot("price", x="randomness")


def text_boxes(figure):
    """The outline of each text that is drawn, other than slanted ones."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    hidden = {
        text
        for axes in figure.axes
        for axis in (axes.xaxis, axes.yaxis)
        for tick in (*axis.majorTicks, *axis.minorTicks)
        if tick not in axis._update_ticks()
        for text in (tick.label1, tick.label2)
    }
    return [
        (text.get_text(), text.get_window_extent(canvas.get_renderer()).padded(-1))
        for text in figure.findobj(Text)
        if text.get_text() and text.get_visible() and text not in hidden
        if text.get_rotation() % 90 == 0
    ]


@pytest.mark.slow
@pytest.mark.parametrize("worlds", [False, True])
def test_no_text_overlaps_or_is_cut_off_with_long_names_and_twelve_options(load, worlds):
    rule, rate = "the_rule_by_which_households_choose", "marginal_propensity_to_consume_from_wealth"
    options = ", ".join(f"option {n} with a rather long name{'s' * (n % 4)}" for n in range(12))
    size = '<random low="1" high="4" dimension="W"/>'
    beans = '<dimension id="W" search="lhs" samples="12"/>' * worlds
    beans += BEAN.replace("_a, $5 to $9", options).replace('"rule"', f'"{rule}"')
    beans = beans.replace('"rate"', f'"{rate}"').replace(
        "0.1, 0.3, 1", "1" if worlds else "0.1, 0.3, 1"
    )
    if worlds:
        beans = beans.replace(' values="1, 2, 4"/>', f">{size}</property>")
    model = MODEL.replace("rule", rule).replace("rate", rate)
    model = model.replace('"y"', '"average_disposable_income_after_housing_costs"')
    result = psl.Sweep(load(beans, model).space(), replications=2).run()
    figures = result.figures() | {
        "by": result.plot("curve", by=rule),
        "x": result.plot("big", rule),
    }
    for name, figure in figures.items():
        boxes = text_boxes(figure)
        cut = [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
        pairs = itertools.combinations(boxes, 2)
        assert (name, cut, [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)]) == (
            name,
            [],
            [],
        )
