import os
import subprocess
import sys

import pytest

import psl

STEP = "time.sleep(self.pause)"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def sweep(file, **options):
    return psl.Sweep(psl.load(file).space(), **options).run()


@pytest.mark.parametrize(
    "ending", ["raise MemoryError", pytest.param("os.kill(os.getpid(), 9)", marks=posix_only)]
)
@pytest.mark.slow
def test_a_leak_fails_no_run_but_a_run_that_is_too_large_fails(lab, caplog, ending):
    file = lab.over(6)
    lab.edit_model("HERE =", "LEAK = []\nHERE =")
    lab.edit_model(STEP, f"LEAK.append(1)\n        if len(LEAK) > 3 or self.x == 4: {ending}")
    result = sweep(file, isolate=True)
    assert [row.get("y") for row in result.rows()] == [0, 1, 2, 3, None, 5]
    assert lab.take_calls() == [0, 1, 2, 3, 3, 4, 4, 5]
    assert caplog.text.count("--runs-per-worker") == 1


def test_a_worker_makes_no_more_than_runs_per_worker(lab):
    assert sweep(lab.over(7), runs_per_worker=3).complete
    processes = [process for _, process in lab.calls()]
    assert [processes.count(process) for process in dict.fromkeys(processes)] == [3, 3, 1]
    assert os.getpid() not in processes


@pytest.mark.slow
def test_a_worker_that_dies_while_it_starts_is_replaced(lab):
    file = lab.over(2)
    dying = f"if os.getpid() != {os.getpid()} and not (HERE / 'died').exists():"
    lab.edit_model("@attrs", f"{dying} (HERE / 'died').touch(); os._exit(9)\n@attrs")
    assert sweep(file, isolate=True).complete
    assert (lab.folder / "died").exists()


@pytest.mark.parametrize("isolate", [False, True])
def test_prints_reach_the_terminal_and_a_failed_run_keeps_its_own(lab, capsys, isolate):
    file = lab.over(3)
    talk = "[print('out', self.x, n) for n in range(99)]; print('é', self.x, file=sys.stderr)"
    lab.edit_model(STEP, talk.replace("é", "\\xe9"))
    lab.mishap(1, "raise")
    (failure,) = sweep(file, isolate=isolate).failures()
    assert failure.printed.split("\n") == [*(f"out 1 {n}" for n in range(79, 99)), "é 1"]
    shown = capsys.readouterr()
    assert shown.out.splitlines() == [f"out {x} {n}" for x in range(3) for n in range(99)]
    assert shown.err.split() == ["é", "0", "é", "1", "é", "2"]


def test_a_crash_keeps_what_was_printed_below_python_and_the_terminal_shows_it(lab, cli):
    file = lab.over(2)
    lab.edit_model(STEP, "os.write(1, b'last words %d\\n' % self.x)")
    lab.mishap(1, "_exit")
    done = cli("run", file, "--workers", 1)
    assert "it printed:\n  last words 1\n" in done.stderr
    assert [failure.printed for failure in psl.read_store(lab.store).failures()] == ["last words 1"]


def test_a_program_that_a_run_starts_has_the_workers_streams(lab):
    file = lab.over(1)
    code = "import sys; print(len(sys.stdin.read())); print(2, file=sys.stderr)"
    lab.edit_model(STEP, f"subprocess.run([sys.executable, '-ISc', {code!r}], stdout=sys.stdout)")
    lab.mishap(0, "raise")
    (failure,) = sweep(file, isolate=True).failures()
    assert failure.printed == "0\n2"


@pytest.mark.parametrize("call", ["breakpoint()", "import pdb; pdb.set_trace()"])
@pytest.mark.slow
def test_a_breakpoint_in_a_worker_fails_its_run_with_advice(lab, monkeypatch, call):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    file = lab.over(2)
    lab.edit_model(STEP, f"if self.x == 0: {call}")
    (failure,) = sweep(file, isolate=True).failures()
    assert "psl run FILE --leaf N --pdb" in failure.cause


@posix_only
@pytest.mark.parametrize(
    ("soft", "hard", "workers"), [(256, 256, 128), (50, 256, 128), (50, 50, 0)]
)
@pytest.mark.slow
def test_workers_fit_the_limit_on_open_files(soft, hard, workers):
    code = f"""if True:
        import resource
        from psl.executors.spawning import room_for_workers
        resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))
        files = [open(__import__("os").devnull) for _ in range(room_for_workers(128))]
        print(len(files))"""
    allowed = int(subprocess.check_output([sys.executable, "-c", code]))
    assert allowed == workers if workers else 1 < allowed < hard


@pytest.mark.slow
def test_fewer_workers_than_were_asked_for_are_announced(lab, monkeypatch, caplog):
    monkeypatch.setattr("psl.executors.local.room_for_workers", lambda wanted: 2)
    assert sweep(lab.over(9), workers=128).complete
    assert len({process for _, process in lab.calls()}) == 2
    assert "2 workers instead of 128" in caplog.text
