import re
import sqlite3
from collections import Counter
from contextlib import closing
from itertools import compress

import numpy as np
import pytest
import scipy.stats

import psl
from psl.effects.design import SweepDesign
from psl.sweeps.precision import rounds, targets_of, verdicts
from psl.sweeps.summaries import Line, summarise
from tests.studies.test_results import shown

MODEL = """
    import os

    def model(rng, x: float):
        return {returned}
"""


@pytest.fixture
def space(load):
    def space(returned="{'y': rng.normal(10, x)}", values="0.1, 3"):
        beans = f"""<bean id="m" class="model.model"><property name="rng"><rng/></property>
          <property name="x" values="{values}"/></bean>"""
        return load(beans, MODEL.replace("{returned}", returned)).space()

    return space


def runs_by_leaf(result):
    return Counter(run.leaf for run in result.iter_runs())


@pytest.mark.parametrize("width", ["5%", 0.5, " 0.5"])
def test_each_leaf_is_replicated_until_its_own_interval_is_narrow(space, width):
    result = psl.Sweep(space(), precision={"y": width}).run()
    quiet, noisy = (line.outputs["y"] for line in result.summary())
    assert noisy.margin <= (0.05 * noisy.mean if width == "5%" else 0.5)
    assert 20 <= quiet.count < noisy.count < 1.5 * 1.5 * (1.96 * 3 / 0.5) ** 2
    assert (result.complete, result.imprecise, result.notes) == (True, [], [])


def test_its_runs_are_those_of_a_plain_sweep_in_the_same_order(space):
    leaves = space()
    result = psl.Sweep(leaves, precision={"y": 1}).run()
    counts = runs_by_leaf(result)
    plain = psl.Sweep(leaves, replications=max(counts.values())).run()
    wanted = [row for row in plain.rows() if row["replication"] < counts[row["leaf"]]]
    assert list(result.rows()) == wanted


@pytest.mark.slow
def test_workers_and_an_interruption_change_nothing(space, tmp_path):
    leaves, store = space(), tmp_path / "s.sqlite"
    whole = list(psl.Sweep(leaves, precision={"y": 1}, store=store).run().rows())
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute(
            "DELETE FROM runs WHERE key IN (SELECT key FROM rows WHERE position % 3)"
        )
        connection.execute("UPDATE studies SET finished = NULL, summary = NULL")
    resumed = psl.Sweep(leaves, precision={"y": 1}, store=store, workers=2).run()
    assert list(resumed.rows()) == whole


def test_leaves_that_do_not_get_there_are_named_and_a_higher_limit_reuses_their_runs(
    space, tmp_path
):
    leaves, options = space(), {"precision": {"y": 0.6}, "store": tmp_path / "s.sqlite"}
    result = psl.Sweep(leaves, max_replications=25, **options).run()
    assert (result.complete, result.imprecise, runs_by_leaf(result)[1]) == (False, [1], 25)
    assert "Leaf 1 did not reach the precision of y ± 0.6 within 25 replications" in shown(result)
    progress = psl.Progress()
    assert psl.Sweep(leaves, progress=progress, **options).run().complete
    assert progress.reused == result.runs


def test_rows_that_only_an_earlier_attempt_needed_are_dropped(space, tmp_path, monkeypatch):
    leaves = space("{'y': rng.normal() / ('BROKEN' not in os.environ or rng.random() < 0.3)}", "1")
    options = {"precision": {"y": 0.4}, "fail_fast": False}
    monkeypatch.setenv("BROKEN", "1")
    first = psl.Sweep(leaves, store=tmp_path / "s.sqlite", **options).run()
    monkeypatch.delenv("BROKEN")
    again = psl.Sweep(leaves, store=tmp_path / "s.sqlite", on_change="keep", **options).run()
    assert again.runs < first.runs
    assert list(again.rows()) == list(psl.Sweep(leaves, **options).run().rows())


@pytest.mark.parametrize("rare", ["True", "100.0"])
def test_equal_values_alone_do_not_show_that_a_rare_event_is_measured(space, rare):
    leaves = space(f"{{'y': {rare} * (rng.random() < 0.06)}}", ", ".join(map(str, range(25))))
    result = psl.Sweep(leaves, precision={"y": 0.2 if rare == "True" else 20}).run()
    assert all(line.outputs["y"].mean > 0 or line.runs >= 60 for line in result.summary())


@pytest.mark.parametrize(
    "value", ["rng.lognormal(0, 2)", "rng.normal()", "rng.random() < 0.5", "1"]
)
def test_every_kind_of_output_gets_the_same_fewest_runs(space, value):
    assert psl.Sweep(space(f"{{'y': {value}}}", "1"), precision={"y": 1e6}).run().runs == 60


def test_a_note_says_if_an_output_is_too_skewed_for_its_interval(space):
    outputs = (
        "{'wild': 1e200 * rng.lognormal(0, 2), 'tame': rng.normal(), 'rare': rng.random() < 0.05}"
    )
    margins = {"wild": 1e206, "tame": 1, "rare": 1}
    result = psl.Sweep(space(outputs, "1"), precision=margins).run()
    needed = 25 * scipy.stats.skew(result.to_frame()["wild"] / 1e200) ** 2
    (note,) = result.notes
    assert note.startswith("wild is skewed")
    assert int(re.search(r"about ([\d,]+)", note)[1].replace(",", "")) == pytest.approx(
        needed, abs=10
    )


def test_a_leaf_whose_runs_all_fail_is_given_up_after_one_round(space):
    leaves = space("{'y': rng.random() / float(x)}", "0, 1")
    result = psl.Sweep(leaves, precision={"y": 1}, fail_fast=False).run()
    assert (runs_by_leaf(result)[0], result.imprecise) == (20, [0])
    assert "gave no value" in result.notes[0]


def test_each_sampled_point_is_made_precise_by_itself(space):
    result = psl.Sweep(space(), samples=4, precision={"y": 1}).run()
    assert [line.outputs["y"].margin <= 1 for line in result.summary()] == [True] * 4
    assert len({row["y"] for row in result.rows()}) == result.runs


def test_an_aggregate_can_be_made_precise(space):
    leaves = space("[{'y': rng.normal(5, x)} for _ in range(4)]")
    result = psl.Sweep(leaves, aggregate={"level": "mean(y)"}, precision={"level": "8%"}).run()
    assert result.complete
    assert 0.2 < result.summary()[1].outputs["level"].margin < 0.45


def test_precision_is_a_map_in_xml(load):
    beans = """<bean id="m" class="model.model"><property name="rng"><rng/></property>
        <property name="x" value="1"/></bean><space id="all" root="m"/>
      <bean id="sweep" class="psl.Sweep"><property name="space" ref="all"/>
        <property name="precision"><map>
          <entry key="y" value="5%"/><entry key="z" value="0.5"/>
        </map></property>
      </bean>"""
    model = MODEL.replace("{returned}", "{'y': rng.normal(10), 'z': rng.random()}")
    result = psl.sweeps.study_to_run(
        load(beans, model), None, None, {"isolate": False, "workers": 1}
    ).run()
    assert (result.complete, result.settings["precision"]) == (True, {"y": "5%", "z": "0.5"})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"precision": "5%"}, "mapping from outputs"),
        ({"precision": {"y": "0,5"}}, "margin above 0"),
        ({"precision": {"y": 0}}, "margin above 0"),
        ({"precision": {"y": True}}, "margin above 0"),
        ({"precision": {"Y": 1}}, "no run gave such a number.*'y'"),
        ({"precision": {"y": 1}, "shard": "1/2"}, "cannot be split"),
        ({"precision": {"y": 1}, "replications": 9, "max_replications": 5}, "below the 9"),
        ({"precision": {"y": 1}, "max_replications": 10**19}, "lower max_replications"),
        ({"max_replications": 5}, "only for precision"),
    ],
)
def test_bad_options_are_refused_with_their_remedy(space, options, said):
    with pytest.raises(psl.Error, match=said):
        psl.Sweep(space(), **options).run()


def coverage(values, width, truth):
    """Apply the stopping rule to each row of `values`, as if a leaf's runs had given them."""
    design = SweepDesign({"max_replications": values.shape[1], "method": "given"}, [])
    targets, pending, covered = targets_of({"y": width}), list(values), []
    for count in rounds(design):
        lines = [Line(psl.Run(0, 0, 0, {}, {}, None, None), design, None) for _ in pending]
        for line, row in zip(lines, pending, strict=True):
            line.units.extend([0] * count)
            line.values["y"] = range(count), row[:count].tolist()
        more = [word == "more" for word in verdicts(lines, targets, design, count)]
        ended = [line for line, goes_on in zip(lines, more, strict=True) if not goes_on]
        for line in summarise(ended, design, lambda _: truth == 0.1):
            covered.append(line.outputs["y"].low <= truth <= line.outputs["y"].high)
        if not (pending := list(compress(pending, more))):
            break
    return np.mean(covered)


@pytest.mark.parametrize(
    ("kind", "width"), [("normal", "40%"), ("skewed", 0.3), ("share", "100%"), ("loss", 1.5)]
)
@pytest.mark.slow
def test_the_final_intervals_cover_the_true_mean(kind, width):
    rng, shape = np.random.default_rng(0), (2000, 400)
    drawn = {
        "normal": (rng.normal(1, 1, shape), 1),
        "skewed": (rng.exponential(1, shape), 1),
        "share": (1.0 * (rng.random(shape) < 0.1), 0.1),
        "loss": (rng.normal(10, 1, shape) - 20 * (rng.random(shape) < 0.1), 8),
    }
    values, truth = drawn[kind]
    assert coverage(values, width, truth) >= 0.92
