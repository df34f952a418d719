"""No process outlives its run, however the run or psl ends."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import psl
from psl.external import Command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands over orphans")

# It starts a child, and an orphan in a session of its own, and notes all three.
FAMILY = """\
sleep 600 &
child=$!
orphan=$(setsid sleep 600 >/dev/null 2>&1 & echo $!)
echo $$ $child $orphan $PWD > "$1.part" && mv "$1.part" "$1"
echo started=true
sleep $2
"""


@pytest.fixture
def family(write, tmp_path):
    (tmp_path / "family.sh").write_text(FAMILY)
    return write(f"""
        <bean id="program" class="psl.external.Command">
          <property name="command" value="sh family.sh '{tmp_path}/noted' 600"/>
          <property name="files" value="family.sh"/>
        </bean>""")


def noted(folder):
    deadline = time.monotonic() + 60
    while not (folder / "noted").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    *pids, place = (folder / "noted").read_text().strip().split(" ", 3)
    return list(map(int, pids)), Path(place)


def test_what_a_program_leaves_running_ends_with_it(family, tmp_path, gone):
    command = Command(["sh", tmp_path / "family.sh", tmp_path / "noted", 0])
    assert command.run() == {"started": True}
    assert gone(noted(tmp_path)[0], seconds=0)


def test_a_timeout_ends_the_whole_tree_and_says_what_was_running(family, tmp_path, gone):
    [failure] = psl.Sweep(psl.load(family).space(), timeout=2).run().failures()
    assert failure.cause == "ProgramError: sh took more than 2 s."
    assert "command: sh family.sh" in failure.detail
    assert "started=true" in failure.detail
    assert gone(noted(tmp_path)[0], seconds=0)


@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.parametrize("in_a_worker", [False, True])
def test_nothing_outlives_psl(family, tmp_path, gone, how, in_a_worker):
    sweep = f"psl.Sweep(psl.load({str(family)!r}).space(), isolate={in_a_worker}).run()"
    restore = "signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"import psl, signal; {restore}; {sweep}"]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as study:
        try:
            pids, folder = noted(tmp_path)
            assert not gone(pids, seconds=0)
            os.killpg(study.pid, signal.Signals[how])  # as a terminal or a scheduler does
            study.wait(60)
        finally:
            study.kill()
    assert gone(pids)
    deadline = time.monotonic() + 20
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not folder.exists()
