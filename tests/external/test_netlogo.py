import pytest

import psl


@pytest.mark.parametrize("series", [False, True])
def test_an_error_that_netlogo_7_keeps_quiet_fails_its_run(netlogo, series):
    netlogo.options["model"].write_text("7")
    points = [{"Count": 13, "Mode": "a"}, {"Count": 1, "Mode": "raise"}, {"Count": 2, "Mode": "b"}]
    skipped, raised, fine = netlogo.run_many(points, series=series)
    assert "did not start the run" in str(skipped)
    assert "met a runtime error in go" in str(raised)
    assert (fine[-1] if series else fine)["seen"] == "2 false b"
    assert len(netlogo.launches) == 1


def test_a_metric_that_raises_fails_the_run(netlogo):
    with pytest.raises(psl.Error, match="runtime error in the metric '1 / 0'"):
        netlogo(options={"metrics": "1 / 0"}).run()


def test_a_stop_in_the_code_itself_is_no_error(netlogo):
    assert netlogo(options={"go": "if ticks = 2 [stop]\ngo"}).run()["step"] == 2


def test_metrics_may_have_names_and_may_be_parameters_too(netlogo):
    options = {"metrics": {"n": "Count", "time": "ticks"}, "steps": 2}
    assert netlogo(options=options, Count=7).run() == {"step": 2, "n": 7, "time": 2}
    assert netlogo(options={"metrics": ["Count"]}, Count=7).run() == {"step": 3, "Count": 7}


def test_lists_are_written_as_netlogo_reads_them(netlogo):
    outputs = netlogo(options={"metrics": ["xs?"]}, **{"xs?": [1e-3, [True, 'a "b"']]}).run()
    assert outputs["xs?"] == '[0.001 [true "a \\"b\\""]]'


@pytest.mark.parametrize(
    "parameters", [{"x": float("inf")}, {"x": 2**53 + 1}, {"x": "\x00"}, {"max-pxcor": 2.5}]
)
def test_what_netlogo_cannot_hold_is_refused_before_any_launch(netlogo, parameters):
    with pytest.raises(psl.Error, match=f"The parameter '{next(iter(parameters))}' is"):
        netlogo(**parameters).run()
    assert netlogo.launches == []
