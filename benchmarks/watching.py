"""What watching costs a Mesa model, what repeats add, and how long resuming 100,000 runs takes.

Times are CPU seconds, the least of several turns. Watching cannot be undone within a process, so
each way has a process of its own. A virtual machine's speed varies by more than the 3% that
watching may cost, so that target is also judged by valgrind's count of instructions.

Resuming is compared with the first release, which is taken from this repository's history. Without
git, give a checkout of it as the only argument. The argument "repeats" measures only those.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from measuring import verdict

ROOT = Path(__file__).parent.parent
FIRST_RELEASE = "a19cfea"
MESA = """<beans>
  <bean id="wealth" class="mesa.examples.basic.boltzmann_wealth_model.model.BoltzmannWealth">
    <constructor-arg index="3"><seed/></constructor-arg>
    <property name="n" value="100"/>
  </bean>
  <bean class="psl.external.Mesa">
    <property name="model" ref="wealth"/><property name="steps" value="100"/>
  </bean>
</beans>"""
TRIVIAL = """<beans><bean id="m" class="timed.Trivial">
  <property name="x"><range from="1" to="1000" step="1"/></property>
  <property name="y"><range from="1" to="100" step="1"/></property>
</bean></beans>"""
COPYING = '<beans><bean class="timed.Copying"/></beans>'
BUSY = """<beans><bean id="m" class="timed.busy">
  <property name="x"><range from="1" to="1000" step="1"/></property>
</bean></beans>"""
MODELS = """
import copy
import time
import attrs

@attrs.define
class Trivial:
    x: int
    y: int

    def run(self):
        return {"total": self.x + self.y}

def busy(x: int):
    time.sleep(0.02)
    return {"y": x}

class Copying:
    def run(self):
        return len(copy.deepcopy([{"wealth": [n]} for n in range(2000)]))
"""
# A sweep for each line that it is sent, so that two processes can take turns on a busy machine.
SWEEPS = """
import sys, time, psl
file, replications, watch = sys.argv[1:]
options = {"watch": False} if watch == "off" else {}
for store in sys.stdin:
    space = psl.load(file).space()
    start = time.process_time()
    result = psl.Sweep(space, replications=int(replications), store=store.strip(), **options).run()
    assert result.complete
    print(time.process_time() - start, flush=True)
"""
# When full collections come depends on the memory in use, and each counts for several runs.
NO_COLLECTIONS = "import gc; gc.disable(); gc.collect = int"


def sweep_times(
    file: Path, replications: int, ways: dict[str, tuple[Path, str]], turns: int, *, resume: bool
) -> list[list[float]]:
    """For each way, which is a psl and "on" or "off", the time of each turn. The first warms up."""
    processes = {
        name: subprocess.Popen(
            [sys.executable, "-P", "-c", SWEEPS, file, str(replications), watch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONPATH": str(home), "PYTHONHASHSEED": "0"},
        )
        for name, (home, watch) in ways.items()
    }
    times: dict[str, list[float]] = {name: [] for name in ways}
    for turn in range(turns + 1):
        for name, process in processes.items():
            assert process.stdin
            assert process.stdout
            store = file.with_name(f"{file.stem}-{name}-{0 if resume else turn}.sqlite")
            print(store, file=process.stdin, flush=True)
            times[name].append(float(process.stdout.readline()))
    for process in processes.values():
        process.communicate()
    return list(times.values())


def instructions(file: Path, watch: str, sweeps: int) -> int:
    """Count the instructions of a whole process that makes this many sweeps of 20 runs."""
    counter = ["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"]
    stores = [file.with_name(f"counted-{watch}-{sweeps}-{n}.sqlite") for n in range(sweeps)]
    done = subprocess.run(
        [*counter, sys.executable, "-P", "-c", NO_COLLECTIONS + SWEEPS, file, "20", watch],
        input="\n".join(map(str, stores)),
        capture_output=True,
        text=True,
        check=True,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "0", "OMP_NUM_THREADS": "1"},
    )
    return int(re.findall(r"I\s+refs:\s+([\d,]+)", done.stderr)[0].replace(",", ""))


def count_watching(file: Path) -> None:
    if not shutil.which("valgrind"):
        print("Instructions were not counted, since valgrind is not installed.")
        return
    first, both = ({way: instructions(file, way, n) for way in ("on", "off")} for n in (1, 2))
    second = {way: both[way] - first[way] for way in first}
    verdict(
        "Instructions of a second sweep, watched over not", second["on"] / second["off"], most=1.03
    )
    print(f"Watched, they are {second['on'] / 1e6:,.0f} million")
    print(f"Of a whole process that makes one sweep: {first['on'] / first['off']:.3f}")


def command_seconds(file: Path, *flags: str) -> float:
    """The CPU seconds of `psl run` and its workers, and the time that repeated runs waited."""
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "psl", "run", file, "--workers", "1", *flags]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("Repeated" in said) == ("--verify" in flags), said
    waited = 0.02 * sum(map(int, re.findall(r"Repeated (\d+)", said)))
    return sum(os.times()[2:4]) - before + waited


def time_repeats(file: Path) -> None:
    """The runs only wait, and their 20 ms are added, so that a busy machine changes little."""
    off = command_seconds(file, "--rerun", "--no-verify") + 1000 * 0.02
    on = command_seconds(file, "--rerun", "--verify") + 1000 * 0.02
    print(f"1,000 runs of 20 ms: {on:.2f} s with repeats, {off:.2f} s without")
    verdict("Time with repeats, over without", on / off, most=1.03)
    off, on = (
        min(command_seconds(file, flag) for _ in range(3)) for flag in ("--no-verify", "--verify")
    )
    print(f"With all runs stored: {on:.2f} s with repeats, {off:.2f} s without")
    verdict("Seconds that the repeats add", on - off, most=1)


def least(times: list[list[float]]) -> list[float]:
    return [min(taken[1:]) for taken in times]


def first_release(folder: Path) -> Path:
    if sys.argv[1:]:
        return Path(sys.argv[1])
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "first", filter="data")
    return folder / "first"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {"mesa.xml": MESA, "trivial.xml": TRIVIAL, "copying.xml": COPYING, "busy.xml": BUSY}
        for name, text in {**files, "timed.py": MODELS}.items():
            (folder / name).write_text(text, encoding="utf-8")
        time_repeats(folder / "busy.xml")
        if sys.argv[1:] == ["repeats"]:
            return
        switched = {"on": (ROOT, "on"), "off": (ROOT, "off")}
        times = sweep_times(folder / "mesa.xml", 20, switched, 8, resume=False)
        on, off = least(times)
        once = (times[0][0] - on) - (times[1][0] - off)
        print(f"Mesa's BoltzmannWealth, 20 runs: {on:.3f} s watched, {off:.3f} s not")
        verdict("Time watched, over not watched", on / off, most=1.03)
        print(f"Once in each process, watching also takes {once * 1000:.0f} ms")
        count_watching(folder / "mesa.xml")
        on, off = least(sweep_times(folder / "copying.xml", 10, switched, 3, resume=False))
        print(f"A model that only calls copy.deepcopy: {on / off:.2f} times; no target")
        releases = {"now": (ROOT, "on"), "first": (first_release(folder), "on")}
        now, first = least(sweep_times(folder / "trivial.xml", 1, releases, 3, resume=True))
        print(f"Resuming 100,000 stored runs: {now:.2f} s, and {first:.2f} s in the first release")
        verdict("Resuming, over the first release", now / first, most=1)


if __name__ == "__main__":
    main()
