import pytest

import psl


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"Count": 2.5}, "'Count' is 2.5, but the model takes a Java int"),
        ({"Flag": "yes"}, "Java boolean"),
        ({"Mode": "a\x01"}, "control character"),
        ({"count": 1}, "has no 'count', nor has the property types. Did you mean 'Count'?"),
    ],
)
def test_what_the_scenario_cannot_take_is_refused_before_any_launch(simphony, parameters, words):
    with pytest.raises(psl.Error, match=words):
        simphony(**parameters).run()
    assert simphony.launches == []


@pytest.mark.parametrize("probe", ["simphony", "real_simphony"], indirect=True)
def test_values_take_the_scenarios_types(probe):
    outputs = probe(options={"types": {"Extra": "long"}}, Count=4.0, Rate=2, Extra=2**60).run()
    assert (outputs["seen"], outputs["rate"]) == ("4 false fine", 2.0)


def test_a_sink_is_named_without_its_time_stamp(simphony):
    assert simphony(options={"log": "output/probe.txt"}).run()["tick"] == 3
    with pytest.raises(psl.Error, match=r"other\.txt has no row for this run"):
        simphony(options={"log": "other.txt"}).run()
