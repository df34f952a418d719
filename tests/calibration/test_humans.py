import numpy as np
import pandas as pd
import pytest

import psl
from psl.calibration import Calibration
from psl.calibration.humans import Humans


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    who = rng.permutation(np.repeat(list("abcdef"), 9))
    frame = pd.DataFrame({"who": who, "time": range(54), "speed": rng.normal(20, 3, 54)})
    return frame.assign(age=[ord(name) for name in who], mood=np.where(who < "c", "calm", "tense"))


@pytest.mark.parametrize(
    "statistic", ["mean", "median", "sd", "min", "max", "sum", "count", "first", "last", "p97.5"]
)
def test_a_stated_aggregation_agrees_with_pandas(log, statistic):
    log.loc[[0, 7, 53], "speed"] = None
    humans = Humans(log, "who", {"feature": f"{statistic}(speed)"})
    known = {"sd": "std", "p97.5": lambda values: values.quantile(0.975)}
    expected = log.groupby("who").speed.agg(known.get(statistic, statistic))[humans.participants]
    assert humans.values(["feature"])[:, 0] == pytest.approx(expected.to_numpy())
    assert "speed is empty in 3 of 54 rows" in humans.notes(["feature"])[0]


@pytest.mark.parametrize(
    "aggregate", ["Max", {"speed": "max"}, lambda rows: {"speed": rows["speed"].max()}]
)
def test_what_stays_the_same_along_a_log_describes_the_participant(log, aggregate):
    humans = Humans(log, "who", aggregate)
    expected = log.groupby("who").speed.max()[humans.participants]
    assert humans.values(["speed"])[:, 0].tolist() == expected.tolist()
    answers = humans.answers(["speed"], None)
    assert list(answers) == ["age", "mood"]
    assert answers["age"] == list(map(ord, humans.participants))


@pytest.mark.parametrize(
    ("aggregate", "message"),
    [
        (None, "has several rows. Say how to reduce them"),
        ("meen", "no statistic 'meen'. Did you mean 'mean'"),
        ("mean(speed)", "leaves the feature without a name"),
        ({"speed": "mean(sped)"}, "no column 'sped'. Did you mean 'speed'"),
        ({"speed": "speed * 2"}, "cannot be read"),
        ({"pace": "mean(speed)"}, "speed changes along a participant's log"),
        (lambda rows: 1, "Return a mapping"),
        (lambda rows: {"speed": "high"}, "speed is 'high' for participant"),
    ],
)
def test_a_bad_aggregation_is_explained(log, aggregate, message):
    with pytest.raises(psl.Error, match=message):
        Humans(log, "who", aggregate).values(["speed"])


def test_a_participant_without_any_value_is_named(log):
    log.loc[log.who == "c", "speed"] = None
    with pytest.raises(psl.Error, match="speed has no value for participant c"):
        Humans(log, "who", "mean").values(["speed"])


def test_an_answer_that_is_mistyped_in_one_row_is_not_dropped_silently(log):
    log.loc[53, "mood"] = "clam"
    [warning] = Humans(log, "who", "mean").notes(["speed"])
    assert warning.startswith("row 54: mood changes along a participant's log, to 'clam'.")


def test_a_log_that_is_taken_for_a_table_of_humans_is_noticed(log):
    humans = Humans(log.rename(columns={"who": "Subject"}), None, None)
    assert 'give participant="Subject"' in humans.notes(["speed"])[0]


@pytest.mark.filterwarnings("ignore:.*does not name its encoding")
@pytest.mark.parametrize(
    ("encoding", "separator", "decimal", "title"),
    [("utf-8-sig", ",", ".", ""), ("utf-16", "\t", ".", ""), ("cp1252", ";", ",", "Étude 2\n\n")],
)
def test_the_table_is_read_as_people_save_it(
    agents, people, tmp_path, encoding, separator, decimal, title
):
    frame = pd.DataFrame(people()).replace("calm", "très détendu")
    text = frame.rename(columns={"gap": " Gap "}).to_csv(
        sep=separator, decimal=decimal, index=False
    )
    file = tmp_path / "humans.csv"
    file.write_text(title + text, encoding=encoding, newline="\r\n")
    saved, clean = (
        Calibration(agents(), humans=h, agents=60, cycles=1).run() for h in (file, frame)
    )
    assert saved.clusters == clean.clusters


@pytest.mark.parametrize(
    ("cell", "message"),
    [("", "speed has no value"), ("12 km/h", "not a number"), ("inf", "needs a finite number")],
)
def test_a_cell_that_is_no_number_is_named_by_its_line(agents, tmp_path, cell, message):
    file = tmp_path / "humans.csv"
    file.write_text("speed,gap\n1,2\n2,3\n" + cell + ",4\n4,5\n5,6\n")
    with pytest.raises(psl.Error, match=f"humans.csv:4: .*{message}"):
        Calibration(agents(), humans=file).run()


def test_too_few_humans_are_refused(agents, people):
    with pytest.raises(psl.Error, match="too few humans to find behaviours in: 4. Give at least 5"):
        Calibration(agents(), humans=people(calm=4))


def test_a_models_time_series_is_reduced_like_the_logs(load):
    model = """
    @attrs.define
    class Agent:
        swing: float
        def run(self):
            return [{"speed": 20 + self.swing}, {"speed": 20 - self.swing}, {"speed": 20}]
    """
    beans = '<bean id="a" class="model.Agent"><property name="swing" values="1, 5, 9"/></bean>'
    swings = [1] * 6 + [5] * 2
    log = [{"who": n, "speed": 20 + s * sign} for n, s in enumerate(swings) for sign in (1, 0, -1)]
    for aggregate in {"sway": "sd(speed)"}, lambda rows: {"sway": rows["speed"].std(ddof=1)}:
        options = {"participant": "who", "aggregate": aggregate, "agents": 30, "cycles": 1}
        result = Calibration(load(beans, model).space(), humans=log, **options).run()
        assert {one.point["a.swing"]: one.weight for one in result.distribution} == {
            1: 0.75,
            5: 0.25,
        }
        assert result.clusters[2].features == {"sway": 9}


def test_participants_1_1_and_1_10_are_two_but_1_and_1_0_are_one(tmp_path):
    file = tmp_path / "log.csv"
    file.write_text("who,speed\n" + "".join(f"1.{n},{n}\n" * 2 for n in range(1, 12)))
    humans = Humans(file, "who", "mean")
    assert humans.participants == [f"1.{n}" for n in range(1, 12)]
    assert humans.values(["speed"])[:, 0].tolist() == list(range(1, 12))
    file.write_text("who,speed\n" + "".join(f"{n},1\n{n}.0,2\n" for n in range(1, 7)))
    assert Humans(file, "who", "mean").values(["speed"])[:, 0].tolist() == [1.5] * 6
