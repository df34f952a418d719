import os

import pytest

import psl

CAUSES = {
    "raise": "ValueError: no good: 40",
    "exit": "SystemExit: 3",
    "_exit": "EXIT(4)",
    "segfault": "SIGSEGV" if os.name == "posix" else "access violation",
    "hang": "more than 3 s",
    "spin": "more than 3 s",
}


@pytest.mark.slow
def test_each_mishap_fails_its_own_run_only_and_is_tried_again(lab, cli):
    file = lab.over(100)
    mishaps = dict(zip(range(40, 100, 9), CAUSES, strict=False))
    for x, kind in mishaps.items():
        lab.mishap(x, kind)
    command = ["run", file, "--workers", 2, "--timeout", 3, "--output", lab.folder / "out.csv"]
    done = cli(*command)
    assert done.exit_code == 1
    assert lab.take_calls() == list(range(100))
    assert [int(row["m.x"]) for row in lab.table() if row["status"] == "failed"] == list(mishaps)
    if os.name == "posix":
        assert "in string_at\n" in done.stderr  # where the crash was
    for x, kind in mishaps.items():
        (line,) = [line for line in done.stderr.splitlines() if f"(m.x={x})" in line]
        assert CAUSES[kind] in line
        lab.mishap(x, "")
    done = cli(*command)
    assert done.exit_code == 0, done.output
    assert lab.take_calls() == list(mishaps)
    assert [row["status"] for row in lab.table()] == ["ok"] * 100


def test_a_failure_keeps_its_point_and_the_models_traceback(lab):
    lab.mishap(1, "raise")
    result = psl.Sweep(psl.load(lab.over(3)).space()).run()
    (failure,) = result.failures()
    assert (failure.leaf, failure.point, result.complete) == (1, {"m.x": 1}, False)
    assert 'model.py", line' in failure.detail
    assert "execution.py" not in failure.detail


def test_fail_fast_stops_at_once_and_keeps_what_finished(lab):
    lab.mishap(3, "raise")
    space = psl.load(lab.over(9)).space()
    with pytest.raises(psl.RunError, match="no good: 3"):
        psl.Sweep(space, fail_fast=True, store=lab.store).run()
    assert lab.take_calls() == [0, 1, 2, 3]
    psl.Sweep(space, store=lab.store).run()
    assert lab.take_calls() == [3, 4, 5, 6, 7, 8]


def test_when_every_early_run_fails_alike_there_is_one_traceback(lab, cli):
    file = lab.over(500)
    lab.edit_model("time.sleep(self.pause)", "{}[self.x]")
    done = cli("run", file, "--workers", 1)
    assert (done.exit_code, done.output.count("Traceback")) == (1, 1)
    assert "--keep-going" in done.output
    assert len(lab.take_calls()) < 100
    assert cli("run", file, "--workers", 1, "--keep-going").output.count("Traceback") == 1
    assert len(lab.take_calls()) == 500


def test_one_bad_first_leaf_does_not_stop_the_others(lab):
    lab.mishap(0, "raise")
    result = psl.Sweep(psl.load(lab.over(2)).space(), replications=30).run()
    assert (result.runs, result.failed) == (60, 30)


@pytest.mark.slow
def test_a_worker_that_cannot_load_the_model_blames_no_run(lab):
    file = lab.over(2)
    lab.edit_model("HERE =", f"assert os.getpid() == {os.getpid()}, 'not here'\nHERE =")
    with pytest.raises(psl.Error, match="could not load the experiment: AssertionError: not here"):
        psl.Sweep(psl.load(file).space(), workers=2).run()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_forked_child_neither_reports_a_run_nor_hides_a_crash(lab):
    file = lab.over(6)
    child = "time.sleep(20 * (self.x == 4)); (HERE / f'left{self.x}').touch(); sys.exit()"
    fork = f"if not os.fork(): {child}\n        if self.x != 4: os.wait()"
    lab.edit_model("time.sleep(self.pause)", fork)
    lab.mishap(4, "_exit")
    result = psl.Sweep(psl.load(file).space(), isolate=True).run()
    assert [row.get("y") for row in result.rows()] == [0, 1, 2, 3, None, 5]
    assert not (lab.folder / "left4").exists()


def test_any_exception_but_ctrl_c_fails_only_its_run(lab):
    file = lab.over(2)
    lab.edit_model('raise ValueError(f"no good: {self.x}")', "raise BaseException('a panic')")
    lab.mishap(0, "raise")
    result = psl.Sweep(psl.load(file).space()).run()
    assert [row["status"] for row in result.rows()] == ["failed", "ok"]


@pytest.mark.slow
def test_a_closed_pipe_is_not_taken_for_a_full_disk(lab):
    file = lab.over(2)
    closed = "ends = os.pipe(); os.close(ends[0]); sys.stdout = open(ends[1], 'w'); print(1)"
    lab.edit_model("time.sleep(self.pause)", closed)
    assert psl.Sweep(psl.load(file).space(), isolate=True).run().complete
