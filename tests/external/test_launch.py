"""No process outlives its run, however the run or psl ends."""

import json
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import psl
from psl.external import Command, ProgramError

ends_orphans = pytest.mark.skipif(
    sys.platform not in ("linux", "win32"), reason="only Linux and Windows keep track of orphans"
)

# It starts a child, and an orphan in a session of its own, and notes all three.
FAMILY = """\
import json, os, subprocess, sys, time
python = [sys.executable, "-IS"]
quiet = dict(stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
sleep = [*python, "-c", "import time; time.sleep(600)"]
if len(sys.argv) == 1:
    sys.exit(print(subprocess.Popen(sleep, start_new_session=True, **quiet).pid))
print("started=true", flush=True)
child = subprocess.Popen(sleep, **quiet).pid
orphan = int(subprocess.check_output([*python, __file__]))
with open(sys.argv[1] + ".part", "w") as file:
    json.dump([[os.getpid(), child, orphan], os.getcwd()], file)
os.replace(sys.argv[1] + ".part", sys.argv[1])
time.sleep(int(sys.argv[2]))
"""


@pytest.fixture
def family(write, tmp_path):
    (tmp_path / "family.py").write_text(FAMILY)
    return write(f"""
        <bean id="program" class="psl.external.Command">
          <property name="command" value="'{sys.executable}' -IS family.py '{tmp_path}/noted' 600"/>
          <property name="files" value="family.py"/>
        </bean>""")


def noted(folder):
    deadline = time.monotonic() + 60
    while not (folder / "noted").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    pids, place = json.loads((folder / "noted").read_text())
    return pids, Path(place)


@ends_orphans
def test_what_a_program_leaves_running_ends_with_it(family, tmp_path, gone):
    command = Command([sys.executable, "-IS", tmp_path / "family.py", tmp_path / "noted", 0])
    assert command.run() == {"started": True}
    pids, folder = noted(tmp_path)
    assert gone(pids, seconds=0)
    assert not folder.exists()


@pytest.mark.slow
@ends_orphans
def test_a_timeout_ends_the_whole_tree_and_says_what_was_running(family, tmp_path, gone):
    [failure] = psl.Sweep(psl.load(family).space(), timeout=5).run().failures()
    assert failure.cause == f"ProgramError: {Path(sys.executable).name} took more than 5 s."
    assert " -IS family.py " in failure.detail.partition("command: ")[2]
    assert "started=true" in failure.detail
    assert gone(noted(tmp_path)[0], seconds=0)


def interrupt(study):
    os.killpg(study.pid, signal.SIGINT)  # as a terminal does


def kill_all(study):
    """As a scheduler does, or Windows' Task Manager."""
    if sys.platform != "win32":
        os.killpg(study.pid, signal.SIGKILL)
        return
    for process in [*psutil.Process(study.pid).children(recursive=True), study]:
        process.kill()


@pytest.mark.slow
@ends_orphans
@pytest.mark.parametrize(
    "stop",
    [
        pytest.param(interrupt, marks=pytest.mark.skipif(os.name == "nt", reason="sends a signal")),
        kill_all,
    ],
)
@pytest.mark.parametrize("in_a_worker", [False, True])
def test_nothing_outlives_psl(family, tmp_path, gone, stop, in_a_worker):
    sweep = f"psl.Sweep(psl.load({str(family)!r}).space(), isolate={in_a_worker}).run()"
    restore = "signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"import psl, signal; {restore}; {sweep}"]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as study:
        try:
            pids, folder = noted(tmp_path)
            assert not gone(pids, seconds=0)
            stop(study)
            study.wait(60)
        finally:
            study.kill()
    assert gone(pids)
    deadline = time.monotonic() + 20
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not folder.exists()


def test_the_copy_of_a_read_only_file_goes_with_its_folder(tmp_path):
    (data := tmp_path / "data.txt").touch()
    data.chmod(stat.S_IREAD)
    code = "import os; print('at=' + os.getcwd())"
    assert not Path(Command([sys.executable, "-ISc", code], files=data).run()["at"]).exists()


@pytest.mark.skipif(sys.platform != "win32", reason="other systems report a crash by a signal")
def test_a_crash_on_windows_is_named():
    with pytest.raises(ProgramError, match=r"was ended by access violation \(0xC0000005\)"):
        Command([sys.executable, "-ISc", "import faulthandler; faulthandler._read_null()"]).run()
