import numpy as np
import pytest
from scipy import stats

import psl
from psl.analysis import Sobol

MODEL = """
    import math, random
    import numpy as np

    def ishigami(x1, x2, x3):
        return {"y": math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1), "word": "a", "same": 1}

    def part(offset: float, w0: float, w1: float, u0, u1, u2):
        return offset + w0 * (u0 - 0.5) + w1 * (u1 - 0.5)

    def tree(rule, g0, g1, rng):
        return {"y": rule + 2 * (g0 - 0.5) + rng.normal(0, 0.5)}

    def fragile(x1, x2, x3):
        return {"y": x1 + math.sqrt(2.8 - x2)}

    def by_global(x1, x2, x3):
        return {"y": x1 + random.gauss(0, 2)}

    def unseeded(x1, x2, x3):
        return {"y": x1 + np.random.default_rng().normal(0, 2)}

    def hail(x1, x2, x3, rng=random, rate: float = 0.02, loss: float = 12):
        return {"y": x1 - loss * (rng.random() < rate)}

    def huge(x1, x2, x3):
        return {"y": 1e200 * x1, "rare": math.exp(6 * (x1 + x2 + x3))}
"""


def randoms(names, low=0, high=1):
    return "".join(
        f'<property name="{n}"><random low="{low}" high="{high}"/></property>'
        for n in names.split()
    )


def flat(function):
    return f'<bean id="m" class="model.{function}">{randoms("x1 x2 x3", -np.pi, np.pi)}</bean>'


def option(name, *numbers):
    given = "".join(f'<constructor-arg value="{n}"/>' for n in numbers)
    return f'<bean id="{name}" class="model.part">{given}{randoms("u0 u1 u2")}</bean>'


OPTIONS = option("A", 0, 4, 1) + option("B", 1, 2, 2) + option("C", 2, 0, 0)
TREE = f"""<bean id="m" class="model.tree"><property name="rule"><values>{OPTIONS}</values></property>
    {randoms("g0 g1")}<property name="rng"><rng/></property></bean>"""


def by_name(result, output="y", branch=""):
    return {index.parameter: index for index in result.indices(output, branch)}


def assert_near(found, known, tolerance):
    for name, (first, total) in known.items():
        index = found[name]
        assert (index.first, index.total) == pytest.approx((first, total), abs=tolerance), name
        assert index.first_low <= first <= index.first_high, name
        assert index.total_low <= total <= index.total_high, name


def test_ishigami_gives_the_known_answers_and_equals_scipy(load):
    def ishigami(x):
        return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])

    result = Sobol(load(flat("ishigami"), MODEL).space(), seed=3).run()
    known = {"m.x1": (0.3139, 0.5576), "m.x2": (0.4424, 0.4424), "m.x3": (0, 0.2437)}
    assert_near(by_name(result), known, 0.03)
    theirs = stats.sobol_indices(
        func=ishigami, n=1024, dists=[stats.uniform(-np.pi, 2 * np.pi)] * 3, rng=3
    )
    ours = result.to_frame().query("output == 'y'")
    assert list(ours["parameter"]) == list(known)
    assert list(ours["first"]) == pytest.approx(theirs.first_order, abs=1e-9)
    assert list(ours["total"]) == pytest.approx(theirs.total_order, abs=1e-9)
    notes = " ".join(result.notes)
    assert "number: word" in notes and "same is constant" in notes and "deterministic" in notes


@pytest.mark.slow
def test_a_tree_gives_the_known_answers_overall_and_in_each_branch(load, tmp_path):
    result = Sobol(load(TREE, MODEL).space()).run()
    known = {"m.rule": (0.3429, 0.5810), "A.u0": (0.0762, 0.2286), "B.u0": (0.0190, 0.0571)}
    known |= {"m.g0": (0.1714, 0.1714), "(chance)": (0.1286, 0.1286), "m.g1": (0, 0)}
    assert_near(by_name(result), known, 0.05)
    assert result.runs <= 0.6 * 1024 * (13 + 2) and result.complete
    assert result.branches == ("m.rule = A", "m.rule = B", "m.rule = C")
    # Under A the variance is 16/12 + 1/12 + 4/12 + 1/4 = 2, and the parts add up.
    within = by_name(result, branch="m.rule = A")
    for name, share in {"A.u0": 2 / 3, "m.g0": 1 / 6, "(chance)": 1 / 8}.items():
        assert (within[name].first, within[name].total) == pytest.approx((share, share), abs=0.15)
    assert not {"m.rule", "B.u0"} & within.keys()
    assert set(result.branch_frame()["branch"]) == set(result.branches)
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "y depends most on m.rule" in page and "Where m.rule = B" in page


@pytest.mark.slow
def test_raising_samples_reuses_every_run(write, cli):
    study = (
        '<space id="s"/><bean class="psl.analysis.Sobol"><property name="space" ref="s"/></bean>'
    )
    command = ["run", write(TREE + study, MODEL), "--workers", 1, "--no-verify", "--samples"]
    runs = cli(*command, 32).output.split(" runs: ")[0].split()[-1]
    printed = cli(*command, 64).output
    assert f" {runs} from the store" in printed and "(chance)" in printed
    assert cli("export", command[1]).output.startswith(
        "output,parameter,first,first_low,first_high,total,"
    )


def test_failed_runs_are_counted_and_said_to_bias_the_indices(load):
    result = Sobol(load(flat("fragile"), MODEL).space(), samples=64).run()
    assert not result.complete and result.failed == len(list(result.failures())) > 0
    assert (
        result.notes[0].startswith(f"{result.failed} runs failed") and "biased" in result.notes[0]
    )
    assert by_name(result)["m.x1"].total > 0.8


def test_chance_is_found_in_the_global_generator(load):
    found = by_name(Sobol(load(flat("by_global"), MODEL).space(), samples=256).run())
    share = 4 / (4 + np.pi**2 / 3)
    assert_near(found, {"(chance)": (share, share), "m.x2": (0, 0)}, 0.15)


def test_totals_are_withheld_where_the_seed_does_not_fix_the_run(load):
    result = Sobol(load(flat("unseeded"), MODEL).space(), samples=32).run()
    assert np.isnan(by_name(result)["m.x2"].total) and not result.complete
    assert "differs between two runs with the same seed" in result.notes[-1]


def test_huge_outputs_do_not_overflow_and_heavy_tails_are_pointed_out(load):
    result = Sobol(load(flat("huge"), MODEL).space(), samples=128).run()
    assert by_name(result)["m.x1"].total == pytest.approx(1, abs=0.05)
    assert [note for note in result.notes if "A few runs" in note] == [result.notes[-1]]
    assert "of rare" in result.notes[-1]


def test_a_misspelt_output_stops_the_study_early(load):
    with pytest.raises(psl.Error, match="no output 'wrd'. Did you mean 'word'"):
        Sobol(load(flat("ishigami"), MODEL).space(), outputs="wrd").run()


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ('<constraint test="m.x1 lt m.x2"/>', "ties m.x1 to m.x2.*Restate"),
        ('<constraint test="m.x1 lt 0"/>', "Narrow"),
    ],
)
def test_factors_that_are_not_independent_are_refused(load, extra, said):
    with pytest.raises(psl.Error, match=said):
        Sobol(load(flat("ishigami") + extra, MODEL).space())


def test_the_notes_say_what_became_of_the_outputs_and_that_worlds_are_one_factor(load):
    values = randoms("a b").replace("<random", '<random dimension="W"')
    beans = '<dimension id="W" search="lhs" samples="9"/><bean id="m" class="model.m">{}</bean>'
    space = load(beans.format(values), "def m(a, b): return a, a + b").space()
    notes = " ".join(Sobol(space, samples=16).run().notes)
    assert "returns a tuple" in notes and "The indices of value are rough" in notes
    assert "W is one factor, whose values are its 9 worlds" in notes and "m.a and m.b" in notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "rng", ['<property name="rng"><rng/></property>', ""], ids=["rng", "global"]
)
def test_chance_is_found_where_it_acts_too_rarely_for_the_first_trials(load, rng):
    space = load(flat("hail").replace("</bean>", f"{rng}</bean>"), MODEL).space()
    share = 144 * 0.02 * 0.98 / (144 * 0.02 * 0.98 + np.pi**2 / 3)
    for seed in range(20):
        result = Sobol(space, seed=seed, samples=32).run()
        if len({run.outputs["y"] - run.point["m.x1"] < -1 for run in result.iter_runs()}) == 1:
            break  # the first trials of this seed meet no hail
    else:
        pytest.fail("every seed met hail")
    result = Sobol(space, seed=seed, samples=512).run()
    chance = by_name(result)["(chance)"]
    assert chance.total_low <= share <= chance.total_high
    assert "deterministic" not in " ".join(result.notes)


@pytest.mark.slow
def test_a_small_share_of_rare_chance_is_found_in_a_model_with_an_rng(load):
    given = '<property name="rng"><rng/></property><property name="rate" value="0.005"/>'
    beans = flat("hail").replace("</bean>", f'{given}<property name="loss" value="1"/></bean>')
    assert 0 < by_name(Sobol(load(beans, MODEL).space()).run())["(chance)"].total < 0.01


def test_the_figures_show_the_indices_and_the_true_response(load):
    result = Sobol(load(flat("ishigami"), MODEL).space(), samples=512).run()
    figures, indices = result.figures(), result.indices("y")
    [axes] = figures["y-indices"].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["x1", "x2", "x3"]
    totals, firsts = ([bar.get_width() for bar in bars] for bars in axes.containers)
    assert totals == pytest.approx([index.total for index in indices])
    assert firsts == pytest.approx([index.first for index in indices])
    mapped = figures["drivers"].axes[0].collections[0].get_array()
    assert list(mapped[:, 0]) == pytest.approx(totals) and mapped[:, 1].mask.all()
    [panel] = [axes for axes in figures["y-response"].axes if axes.get_xlabel() == "x2"]
    x, means = panel.lines[0].get_data()
    damping = np.sinc(0.2)  # the mean of cos(2x) over a tenth of the range
    assert means == pytest.approx(3.5 * (1 - damping * np.cos(2 * np.array(x))), abs=0.4)


def test_the_response_to_a_choice_has_the_mean_of_each_option(load):
    figure = Sobol(load(TREE, MODEL).space(), samples=256).run().figures()["y-response"]
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["A", "B", "C"]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0, 1, 2], abs=0.2)
