import math

import numpy as np
import pytest
from scipy import stats

import psl
from psl.analysis import ChiSquare, Variable, analyse, independence
from psl.executors.progress import Progress
from psl.studies.result import record_of, table_of

LINEAR = 'return {"y": x + rng.normal(0, 0.2), "noise": rng.random()}'
CORNER = 'return {"y": x**3 * z**3, "w": rng.random()}'
RARE = {"variables": [Variable("*", classes=3, low=0, high=1)], "batch": 50}


def findings(result):
    return [(p.a, p.b, p.status, p.observed.tolist(), repr(p.p_value)) for p in result.pairs]


def test_it_finds_the_driver_and_stops_at_the_first_valid_batch(space_of):
    space = space_of(LINEAR)
    result = ChiSquare(space, classes=5, batch=20).run()
    assert result.valid and result.complete and len(result.pairs) == 6
    assert [pair.a for pair in result.drivers("y")] == ["m.x"]
    assert result.drivers("noise") == []
    assert all(independence(pair.expected.round()).dof == pair.dof for pair in result.pairs)
    assert all((p.expected >= 5 - 1e-9).mean() >= 0.8 for p in result.pairs)
    assert not ChiSquare(space, classes=5, batch=20, max_runs=result.runs - 20).run().valid
    assert [step.runs for step in result.history] == list(range(20, result.runs + 1, 20))


def test_a_pair_is_what_scipy_makes_of_the_stored_runs(space_of):
    variables = [Variable("x", classes=4), Variable("y", edges=[-9, 0.3, 0.6, 9])]
    result = ChiSquare(space_of(LINEAR), variables=variables, bias=False).run()
    runs = table_of(result, runs=True).to_frame()
    table = np.histogram2d(runs["y"], runs["m.x"], [[-9, 0.3, 0.6, 9], np.linspace(0, 1, 5)])[0]
    pair = result.pair("y", "x")
    assert pair.observed.tolist() == table.tolist()
    assert (pair.statistic, pair.p_value, pair.dof) == pytest.approx(
        stats.chi2_contingency(table)[:3]
    )
    assert pair.rows == ("-9 to 0.3", "0.3 to 0.6", "0.6 to 9")


def test_bias_saves_runs_and_its_tests_are_stratified_by_batch(space_of):
    space = space_of(CORNER)
    result = ChiSquare(space, **RARE).run()
    assert result.valid and result.stratified
    assert not ChiSquare(space, bias=False, max_runs=2 * result.runs, **RARE).run().valid
    runs = table_of(result, runs=True).to_frame()
    edges = [np.linspace(0, 1, 4)] * 2
    strata = [np.histogram2d(s["m.x"], s["m.z"], edges)[0] for _, s in runs.groupby("stratum")]
    assert result.pair("x", "z").statistic == pytest.approx(independence(strata).statistic)
    assert result.pair("x", "z").expected == pytest.approx(independence(strata).expected)
    biased = {step.runs // 50 - 1 for step in result.history if step.biased}
    assert set(runs["stratum"]) == {0, *biased}


@pytest.mark.slow
def test_looking_at_all_pairs_less_often_stops_at_the_same_run(space_of, monkeypatch):
    chi_square = ChiSquare(space_of(LINEAR), classes=6, batch=5, bias=False)
    often = chi_square.run()
    monkeypatch.setattr("psl.analysis.chi_square.study._CHEAP_REVIEW", 0)
    seldom = chi_square.run()
    assert len(seldom.history) < len(often.history)
    assert findings(seldom) == findings(often)


def test_a_point_that_is_drawn_again_is_a_new_observation(space_of):
    result = ChiSquare(space_of(LINEAR, x="0, 1", z="a, b")).run()
    runs = table_of(result, runs=True).to_frame()
    assert runs["noise"].nunique() == result.runs
    assert result.pair("x", "z").rows == ("0", "1")


def test_other_classes_and_variables_reuse_the_biased_runs(space_of, tmp_path):
    space, store = space_of(CORNER), tmp_path / "runs.sqlite"
    first = ChiSquare(space, store=store, **RARE).run()
    progress = Progress()
    others = {"variables": ["x", "w"], "classes": 6, "batch": 50, "progress": progress}
    second = ChiSquare(space, store=store, **others).run()
    assert (
        second.valid and second.stratified and (progress.ran, progress.reused) == (0, second.runs)
    )
    assert any("earlier study" in note for note in second.notes)
    assert findings(ChiSquare(space, store=store, **RARE).run()) == findings(first)
    assert not ChiSquare(space, store=store, bias=False, **others).run().stratified


def test_an_interrupted_study_resumes_to_the_same_result(space_of, tmp_path):
    body = f"""
        import os
        Model.calls = getattr(Model, "calls", 0) + os.path.exists({str(tmp_path / "stop")!r})
        if Model.calls == 230:
            Model.calls += 1
            raise KeyboardInterrupt
        {CORNER}"""
    space, store = space_of(body), tmp_path / "runs.sqlite"
    whole = ChiSquare(space, **RARE).run()
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        ChiSquare(space, store=store, **RARE).run()
    assert any("not yet run to its end" in note for note in analyse(store).notes)
    (tmp_path / "stop").unlink()
    progress = Progress()
    resumed = ChiSquare(space, store=store, progress=progress, **RARE).run()
    assert progress.reused == 229 and progress.ran > 0
    assert findings(resumed) == findings(whole)
    assert (resumed.history, resumed.notes) == (whole.history, whole.notes)


def test_trying_failed_runs_again_keeps_the_others(space_of, tmp_path):
    body = f"import os\nassert z < 0.7 or not os.path.exists({str(tmp_path / 'down')!r})\n"
    space = space_of(body + 'return {"y": x**12}')
    chi_square = ChiSquare(space, store=tmp_path / "runs.sqlite", progress=Progress(), **RARE)
    (tmp_path / "down").touch()
    first = chi_square.run()
    (tmp_path / "down").unlink()
    second = chi_square.run()
    assert first.failed and first.stratified and second.complete
    shared = min(first.runs, second.runs)
    kept = [run for run in record_of(second).runs() if run.point["m.z"] < 0.7]
    assert chi_square.progress.reused == sum(run.position < shared for run in kept)


def test_a_changed_model_does_not_inherit_the_old_ones_biases(space_of, tmp_path):
    ChiSquare(space_of(CORNER), store=tmp_path / "runs.sqlite", **RARE).run()
    space = space_of(LINEAR)
    again = ChiSquare(space, store=tmp_path / "runs.sqlite", on_change="fresh", **RARE).run()
    assert findings(again) == findings(ChiSquare(space, **RARE).run())


def test_a_rare_event_that_no_parameter_drives_is_not_chased(space_of):
    result = ChiSquare(space_of("return rng.random() < 0.05"), classes=3).run()
    assert result.valid and result.runs > 100 and not result.stratified


@pytest.mark.slow
def test_two_workers_give_the_result_of_one(space_of):
    space = space_of(CORNER)
    assert findings(ChiSquare(space, workers=2, **RARE).run()) == findings(
        ChiSquare(space, **RARE).run()
    )


def test_around_keeps_near_the_defaults_and_within_bounds(space_of):
    values = {"x": '<random low="0" high="1" default="1"/>', "z": "20, 50", "rule": "a, b"}
    result = ChiSquare(space_of(LINEAR, **values), around=0.1, classes=5).run()
    pair = result.pair("x", "z")
    assert (pair.rows[0], pair.rows[-1]) == ("0.9 to 0.92", "0.98 to 1")
    assert pair.columns == ("18", "19", "20", "21", "22")
    assert result.notes == ("Held at one value, so not tested: m.rule.",)


def test_progress_says_what_holds_the_study_up(space_of):
    progress = Progress()
    result = ChiSquare(space_of(CORNER), max_runs=130, progress=progress, **RARE).run()
    assert "tests valid; y is" in progress.note
    assert result.runs == 130 and not result.valid and not result.complete
    assert "Raise max_runs" in result.verdict
    pair = result.pair("x", "y")
    assert pair.status == "sparse" and pair.p_value < 0.01 and not pair.significant
    assert math.isnan(pair.p_holm) and result.drivers("y") == []
    assert result.to_frame().query("not valid")["p_value"].isna().all()


@pytest.mark.parametrize(
    ("odd", "note", "status"),
    [
        ("7", "odd is always 7, so it was not tested.", "untestable"),
        ('float("nan")', "odd has no finite value, so it was not tested.", "untestable"),
        ("None", "odd is empty, so it was not tested.", "untestable"),
        ("str(x)", "odd differs as text in every run, so it was not tested.", "untestable"),
        ("[x, z]", "odd differs as text in every run", "untestable"),
        ('z if x < 0.8 else float("inf")', "depends on m.x, and that alone", "valid"),
        ('z if x < 0.8 else float("nan")', "odd is NaN or infinite in", "valid"),
        ('z if x < 0.8 else "error"', "odd is not a number in", "valid"),
        ("z if x < 0.8 else None", "odd is absent in", "valid"),
    ],
)
def test_an_odd_output_is_accounted_for_and_holds_nothing_up(space_of, odd, note, status):
    result = ChiSquare(space_of(f'return {{"y": x, "odd": {odd}}}'), classes=3).run()
    assert result.valid and result.runs <= 300
    assert note in " ".join(result.notes)
    assert result.pair("z", "odd").status == status
    assert result.pair("z", "odd").valid is (status == "valid")


def test_a_huge_outlier_holds_nothing_up(space_of):
    result = ChiSquare(space_of("return 1e300 if z > 0.99 else x"), classes=4).run()
    assert result.valid and result.runs <= 300
    assert result.pair("x", "value").cramers_v > 0.9


def test_a_class_that_cannot_be_reached_is_named(space_of):
    variables = ["x", Variable("value", edges=[0, 0.5, 1, 2])]
    result = ChiSquare(space_of("return x"), variables=variables).run()
    assert result.valid and result.pair("x", "value").dof == 9
    assert result.notes == ("No run has value at 1 to 2, so its tests say nothing of that.",)


def test_failed_runs_are_counted_and_do_not_link_the_parameters(space_of):
    result = ChiSquare(space_of("return x if x + z < 1.3 else 1 / 0"), classes=3).run()
    assert result.valid and not result.complete
    assert result.failed == len(list(result.failures())) > 0
    assert result.pair("x", "z").runs == result.runs
    assert result.pair("x", "value").runs == result.runs - result.failed
    assert "depends on m.x and m.z" in result.notes[0]


def test_a_study_whose_runs_all_fail_is_not_valid(space_of):
    result = ChiSquare(space_of("return 1 / 0"), fail_fast=False, classes=3).run()
    assert not result.valid and result.failed == result.runs == 100


def test_a_study_with_nothing_to_test_is_not_valid(space_of):
    result = ChiSquare(space_of("return 1", x="1", z="2"), batch=30).run()
    assert not result.valid and result.verdict == "No pair could be tested in 120 runs."


def test_the_last_row_of_a_series_counts(space_of):
    result = ChiSquare(space_of('return [{"y": x}, {"y": z}]'), classes=3).run()
    assert [pair.a for pair in result.drivers("y")] == ["m.z"]
    assert result.pair("z", "y").runs == result.runs
    assert "last row" in result.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["x", "nosie"]}, "Did you mean 'noise'"),
        ({"variables": ["x", "m.x"]}, "listed twice"),
        ({"variables": ["x"]}, "needs two variables"),
        ({"variables": {"x": 3}}, "is a list"),
        ({"classes": 1}, "from 2 to 50"),
        ({"merge_below": 25}, "between 0 and 1"),
        ({"batch": 0}, "1 or more"),
        ({"around": 0}, "above 0"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(space_of, options, message):
    with pytest.raises(psl.Error, match=message):
        ChiSquare(space_of(LINEAR), **options).run()


def test_an_output_may_not_take_the_name_of_the_strata(space_of):
    with pytest.raises(psl.Error, match="Rename"):
        ChiSquare(space_of('return {"stratum": x}')).run()
