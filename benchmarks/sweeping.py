"""What a sweep costs beside Mesa's batch_run, how it scales to two workers, and its memory.

Every figure includes starting the workers. Ours includes a new store on disk; Mesa's is in memory.
"""

import itertools
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mesa
from measuring import best_times, verdict

import psl

RUNS = 50_000
MODEL = '''
import time
import attrs

@attrs.define
class Trivial:
    x: int
    y: int

    def run(self):
        return {"total": self.x + self.y}

class Busy(Trivial):
    """20 ms of a core's time."""

    def run(self):
        end = time.process_time() + 0.02
        while time.process_time() < end:
            sum(range(1000))
        return 0
'''
MEASURED_RUN = """
import resource, sys
from psl.cli import main
main(sys.argv[1:], standalone_mode=False)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
_numbers = itertools.count()


class Trivial(mesa.Model):
    def __init__(self, x: int, y: int) -> None:
        super().__init__()
        self.total = x + y
        self.datacollector = mesa.DataCollector({"total": "total"})

    def step(self) -> None:
        self.datacollector.collect(self)
        self.running = False


def experiment(folder: Path, model: str, runs: int) -> Path:
    file = folder / f"{model}-{runs}.xml"
    file.write_text(
        f"""<beans><bean id="m" class="timed.{model}">
        <property name="x"><range from="1" to="{runs // 100}" step="1"/></property>
        <property name="y"><range from="1" to="100" step="1"/></property></bean></beans>"""
    )
    return file


def ours(file: Path, workers: int) -> None:
    store = file.with_name(f"{next(_numbers)}.sqlite")
    assert psl.Sweep(psl.load(file).space(), workers=workers, store=store).run().complete


def mesas(processes: int) -> None:
    grid = {"x": range(RUNS // 100), "y": range(100)}
    rows = mesa.batch_run(Trivial, grid, number_processes=processes, display_progress=False)
    assert len(rows) == RUNS


def overhead(folder: Path) -> None:
    file = experiment(folder, "Trivial", RUNS)
    work = {f"psl in {n}": partial(ours, file, n) for n in (1, 2)}
    times = best_times(work | {f"Mesa in {n}": partial(mesas, n) for n in (1, 2)}, rounds=3)
    for name, seconds in times.items():
        print(f"{name}: {seconds / RUNS * 1e6:.1f} µs a run")
    verdict("psl / Mesa in one process", times["psl in 1"] / times["Mesa in 1"], most=1)
    verdict("psl / Mesa in two", times["psl in 2"] / times["Mesa in 2"], most=0.5)


def speed_up(folder: Path) -> None:
    file = experiment(folder, "Busy", 1000)
    times = best_times({str(n): partial(ours, file, n) for n in (1, 2)}, rounds=1)
    verdict("two workers / one, on 1,000 runs of 20 ms", times["1"] / times["2"], least=1.8)


def memory(folder: Path) -> None:
    """Peak memory of the process that runs `psl run --output`, and so holds the store."""
    peaks = []
    for runs in (100_000, 1_000_000):
        arguments = ["run", experiment(folder, "Trivial", runs), "--output", folder / "out.csv"]
        # A shell between us keeps this process's own peak from being inherited.
        command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-c", MEASURED_RUN, *arguments]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        peaks.append(int(printed.split()[-1]))
        print(f"{runs:,} runs: {peaks[-1] / 1024:.0f} MiB at the peak")
    verdict("peak memory, 1,000,000 runs / 100,000", peaks[1] / peaks[0], most=1.5)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overhead, speed_up, memory)}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "timed.py").write_text(MODEL)
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
