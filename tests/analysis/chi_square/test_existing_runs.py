import numpy as np
import pandas
import pytest
from scipy import stats

import psl
from psl.analysis import ChiSquare, Variable, analyse, independence
from psl.studies.result import table_of

ONLY_X = 'return {"y": x + rng.normal(0, 0.3), "w": z + rng.normal(0, 0.3)}'


def links(result):
    return {(pair.a, pair.b) for pair in result.pairs if pair.significant}


def notes(result):
    return " ".join(result.notes)


def pooled(frame, a, b):
    """The p that a test would give which took the table at face value."""
    classes = [frame[n] if frame[n].nunique() < 6 else pandas.cut(frame[n], 4) for n in (a, b)]
    return independence(pandas.crosstab(*classes)).p_value


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_plain_table_gives_scipys_test(rng):
    x, rule = rng.integers(3, size=400), rng.choice(["a", "b"], 400)
    frame = pandas.DataFrame({"id": range(400), "x": x, "rule": rule, "y": rng.random(400) < x / 3})
    result = analyse(frame, parameters=["x", "rule"])
    assert result.valid and result.runs == 400 and not result.stratified
    theirs = stats.chi2_contingency(pandas.crosstab(frame["x"], frame["y"]))
    assert result.pair("x", "y").statistic == pytest.approx(theirs.statistic)
    assert links(result) == {("x", "y")}
    assert result.notes == ("id only counts the rows, so it was not tested.",)


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_table_trips_no_guard_however_it_is_sorted(seed):
    rng = np.random.default_rng(seed)
    frame = pandas.DataFrame({"x": rng.random(900), "k": rng.integers(3, size=900)})
    frame = frame.assign(y=frame.x + frame.k + rng.random(900), t=rng.integers(1, 9, 900))
    for table in (frame, frame.sort_values("y"), frame.sort_values("x"), frame.sort_values("k")):
        for parameters in (["x", "k"], []):
            result = analyse(table, parameters=parameters, classes=4)
            assert result.runs == 900 and all(pair.valid for pair in result.pairs)


@pytest.fixture
def batches(rng):
    """Batches that favour high x, and others that favour high z."""
    batch = np.repeat(np.arange(20), 100)
    x, z = rng.random((2, 2000)) ** np.where([batch % 2, 1 - batch % 2], 0.2, 1)
    return pandas.DataFrame({"batch": batch, "x": x, "z": z, "y": x + rng.normal(0, 0.1, 2000)})


def test_biased_batches_are_stratified_by_their_column(batches):
    assert pooled(batches, "z", "y") < 1e-6
    assert links(analyse(batches, classes=4)) == {("x", "y")}
    renamed = batches.rename(columns={"batch": "wave"})
    assert links(analyse(renamed, classes=4, strata="wave")) == {("x", "y")}


@pytest.mark.parametrize("parameters", [[], ["x", "z"]])
def test_biased_batches_without_their_column_are_not_pooled(batches, parameters):
    result = analyse(batches.drop(columns="batch"), classes=4, parameters=parameters)
    assert result.pair("z", "y").status == "confounded" and not result.valid
    assert "strata" in notes(result)


def test_a_biased_study_is_the_same_from_its_store_and_its_export(space_of, tmp_path):
    variables = [Variable("*", classes=3, low=0, high=1)]
    space, store = space_of('return {"y": x**3 * z**3}'), tmp_path / "runs.sqlite"
    study = ChiSquare(space, variables=variables, batch=50, store=store).run()
    table_of(study, runs=True).write(tmp_path / "runs.csv")
    assert study.stratified
    again = (
        analyse(store),
        analyse(store, merge=True),
        analyse(tmp_path / "runs.csv", variables=variables),
    )
    for result in again:
        assert [p.statistic for p in result.pairs] == pytest.approx(
            [p.statistic for p in study.pairs]
        )
    assert analyse(store, variables=["x", "y"], classes=2).pair("x", "y").dof == 1


@pytest.fixture
def swept(load, space_of, tmp_path):
    """A sweep's result and its exported table."""

    def swept(body, search="grid", x="0, 1, 2", z="0, 1, 2", **options):
        space_of(body, x=x, z=z)
        text = (tmp_path / "experiment.xml").read_text()
        container = load(
            text.replace("<beans>", f'<beans><dimension id="default" search="{search}"/>')
        )
        result = psl.Sweep(container.space(), **options).run()
        return result, result.to_frame()

    return swept


def test_a_grid_is_tested_as_it_stands(swept):
    for source in swept(ONLY_X, replications=40):
        result = analyse(source, classes=4)
        assert result.valid and not result.stratified and result.runs == 360
        assert links(result) == {("m.x", "y"), ("m.z", "w")}


def test_ceteris_paribus_compares_only_runs_that_differ_in_one_parameter(swept):
    sweep, frame = swept(ONLY_X, "ceteris-paribus", replications=100)
    assert pooled(frame, "m.z", "y") < 1e-6
    bare = frame[["m.x", "m.z", "y", "w"]]
    for source in (sweep, frame, bare):
        result = analyse(source, classes=4)
        assert links(result) == {("m.x", "y"), ("m.z", "w")}
        assert result.pair("z", "y").valid and result.pair("z", "y").runs == 300
        assert result.pair("y", "w").status == "confounded"


def test_a_zip_says_that_its_effects_cannot_be_told_apart(swept):
    for source in swept(ONLY_X, "zip", replications=50):
        result = analyse(source, classes=3)
        assert result.pair("x", "z").status == "linked"
        assert "cannot be told apart" in result.pair("z", "y").reason


def test_parameters_that_were_drawn_together_are_not_blamed(rng):
    x = rng.random(1000)
    table = {
        "x": x,
        "z": x + rng.random(1000),
        "k": rng.random(1000),
        "y": x + rng.random(1000) / 9,
    }
    result = analyse(table, parameters="x, z, k", classes=4)
    assert result.pair("z", "y").status == "confounded" and result.pair("k", "y").valid


def test_replications_of_sampled_points_count_once(swept):
    uniform = '<random low="0" high="1"/>'
    sweep, frame = swept(ONLY_X, x=uniform, z=uniform, samples=60, replications=12)
    assert pooled(frame, "m.x", "m.z") < 1e-6
    for source in (sweep, frame, frame.sample(frac=1, random_state=0), frame[["m.x", "m.z", "y"]]):
        result = analyse(source, classes=2)
        assert result.runs == 60 and "one run of each" in notes(result)


def test_common_random_numbers_are_refused(swept):
    sweep, frame = swept(ONLY_X, replications=40, common_random_numbers=True)
    with pytest.raises(psl.Error, match="common random numbers"):
        analyse(sweep)
    seeded = frame.drop(columns=["leaf", "status"]).rename(columns={"replication": "random-seed"})
    for table, column in ((frame, "replication"), (seeded, "random-seed")):
        result = analyse(table, classes=3)
        assert result.pair("y", "w").status == "confounded" and not result.valid
        assert analyse(table, classes=3, strata=column).pair("x", "y").significant


SERIES = """
    walk = rng.normal(size=(12, 2)).cumsum(0) + [x, 0]
    return [{"y": y, "w": w} for y, w in walk]
"""


def test_a_series_counts_by_the_last_row_of_each_run(swept):
    sweep, frame = swept(SERIES, replications=15)
    expected = analyse(sweep, classes=3).pair("x", "y").observed.tolist()
    numbered = frame[["m.x", "m.z", "step", "y"]].assign(run=frame.index // 12)
    tables = [
        frame,
        numbered,
        numbered.sort_values("step", kind="stable"),
        numbered.drop(columns="run"),
    ]
    tables += [numbered.drop(columns="step"), numbered.assign(run=frame["replication"])]
    tables += [
        numbered.sample(frac=1, random_state=0),
        numbered[::-1],
        frame.sample(frac=1, random_state=0),
    ]
    for table in tables:
        assert analyse(table, classes=3).pair("x", "y").observed.tolist() == expected
    named = numbered.rename(columns={"run": "world"})
    assert analyse(named, classes=3, run="world").pair("x", "y").observed.tolist() == expected


def test_a_series_under_unknown_names_is_not_pooled(swept):
    _, frame = swept(SERIES, replications=15)
    result = analyse(frame[["m.x", "m.z", "step", "y", "w"]].rename(columns={"step": "year"}))
    assert result.runs == 135 and "steps of 135 runs, by year" in result.notes[0]


def test_one_long_series_is_not_pooled(rng):
    result = analyse(dict(zip("ab", rng.normal(size=(2, 3000)).cumsum(1), strict=True)))
    assert result.pair("a", "b").status == "confounded"


def test_a_replications_number_and_a_final_tick_are_not_a_series(rng):
    table = {"x": np.repeat([0, 1], 100), "run": np.tile(np.arange(100), 2)}
    assert analyse(table | {"ticks": rng.integers(5, 50, 200)}, classes=3).runs == 200


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"x": [], "y": []}, {}, "no rows"),
        ({"x": [1], "y": [2]}, {"strata": "bacth"}, "no variable 'bacth'"),
        ({"x": [1], "y": [2]}, {"variables": "x, yy"}, "Did you mean 'y'"),
        ("absent.sqlite", {}, "no such store"),
    ],
)
def test_a_source_that_cannot_be_analysed_says_why(source, options, message):
    with pytest.raises(psl.Error, match=message):
        analyse(source, **options)


def test_a_swept_seed_is_tested_within(space_of):
    body = "import random\nreturn {'y': x + random.Random(seed).random(), 'w': seed**2 % 7}"
    space = space_of(body, x="0, 1", z="0, 1, 2", seed='<range from="1" to="30" step="1"/>')
    sweep = psl.Sweep(space).run()
    assert analyse(sweep, classes=2).pair("y", "w").status == "confounded"
    assert links(analyse(sweep, classes=2, strata="seed")) == {("m.x", "y")}


def test_a_single_parameter_that_counts_up_is_tested(rng):
    table = {"x": range(400), "y": np.arange(400) + rng.normal(0, 50, 400)}
    assert analyse(table, parameters="x", classes=4).pair("x", "y").significant


def exported_grid(rng):
    """As psl exports a sweep whose `tax` and `wage` are top-level values, so have no dot."""
    frame = pandas.MultiIndex.from_product(
        [["a", "b"], [0, 1, 2], [5, 7], range(20)], names=["m.rule", "tax", "wage", "replication"]
    ).to_frame(index=False)
    frame.insert(0, "replication", frame.pop("replication"))
    frame.insert(0, "leaf", frame.index // 20)
    return frame.assign(rich=frame.tax > 1, y=frame.tax + rng.normal(0, 0.3, 240), status="ok")


def test_an_exports_parameters_include_those_without_a_dot(rng):
    result = analyse(exported_grid(rng), classes=3)
    assert "Taken as parameters: m.rule, tax and wage." in notes(result)
    assert result.runs == 240 and [driver.a for driver in result.drivers("y")] == ["tax"]


def test_rows_known_to_be_runs_are_not_taken_for_a_time_series(rng):
    frame = exported_grid(rng)
    assert analyse(frame, parameters=["m.rule"]).runs == 240
    plain = frame.drop(columns=["leaf", "replication", "status"]).assign(name=range(240))
    assert "name the column that tells them apart" in notes(analyse(plain, parameters=["m.rule"]))
    assert analyse(plain, parameters=["m.rule"], run=["name"]).runs == 240


def test_runs_named_1_1_and_1_10_are_two(tmp_path):
    rows = [f"1.{run},{tick},{run % 2},{run % 3}" for run in range(1, 21) for tick in range(3)]
    (tmp_path / "log.csv").write_text("\n".join(["trial,step,x,y", *rows]))
    assert analyse(tmp_path / "log.csv", run=["trial"]).runs == 20


@pytest.mark.parametrize("ticks", [[9], [0, 1, 2]])
def test_run_numbers_that_start_again_are_not_taken_for_one_runs_rows(tmp_path, ticks):
    rows = [f"{run},{tick},{x},{run % 3}" for x in (1, 2) for run in range(20) for tick in ticks]
    (tmp_path / "log.csv").write_text("\n".join(["run,tick,x,y", *rows]))
    with pytest.raises(psl.Error, match=r"several rows for one tick.* name the columns"):
        analyse(tmp_path / "log.csv")
    result = analyse(tmp_path / "log.csv", run=["run", "x"], parameters=["x"])
    assert result.runs == result.pair("x", "y").runs == 40


def test_an_exported_samples_random_value_without_a_dot_is_a_parameter(rng):
    leaf, tax = rng.integers(3, size=60).repeat(3), rng.random(60).repeat(3)
    frame = pandas.DataFrame({"leaf": leaf, "replication": [0, 1, 2] * 60, "m.a": leaf, "tax": tax})
    result = analyse(frame.assign(y=tax + rng.random(180), status="ok"))
    assert "Taken as parameters: m.a and tax." in notes(result)
    assert not result.pair("m.a", "tax").significant  # as replications would make it


def test_joined_exports_have_no_further_parameters(rng):
    result = analyse(pandas.concat([exported_grid(rng), exported_grid(rng)]).drop(columns="rich"))
    assert "Taken as parameters: m.rule, tax and wage." in notes(result) and result.runs == 480


def test_an_exported_series_may_have_gained_the_index_of_pandas(rng, tmp_path):
    frame = exported_grid(rng).loc[np.arange(240).repeat(3)].reset_index(drop=True)
    frame.insert(5, "step", [0, 1, 2] * 240)
    frame.to_csv(tmp_path / "saved.csv")
    result = analyse(tmp_path / "saved.csv")
    assert "column 1 only counts the rows" in notes(result)
    assert "Taken as parameters: m.rule, tax and wage." in notes(result) and result.runs == 240
