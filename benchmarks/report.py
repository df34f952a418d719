"""The time and size of a report on 100,000 runs, beside `psl export --runs` of the same store.

Both are timed as whole commands. The case `market` is the example's 160 runs, and `long_series` has
1,000 runs of 1,000 steps. Name some of the cases to run only those.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from measuring import best_times, verdict

import psl

RUNS = 100_000
MODEL = """
import attrs

@attrs.define
class Rule:
    a: float = 0
    b: float = 0

@attrs.define
class Model:
    rng: object
    rule: Rule
    x: float
    y: float
    z: float
    outputs: int = 5
    steps: int = 0

    def run(self):
        if self.rng.random() < 0.001:
            raise ValueError("one run in a thousand fails")
        return [self.row() for _ in range(self.steps)] or self.row()

    def row(self):
        mean = self.rule.a * self.x / 10 + self.rule.b + self.y / 10 + self.z
        values = self.rng.normal(mean, 1, self.outputs).tolist()
        return {f"out{number}": value for number, value in enumerate(values)}
"""
EXPERIMENT = """<beans><bean id="model" class="reported.Model">
  <property name="rng"><rng/></property>
  <property name="outputs" value="${outputs:5}"/>
  <property name="steps" value="${steps:0}"/>
  <property name="rule"><values>
    <bean id="A" class="reported.Rule">
      <property name="a" values="1, 2, 3"/><property name="b" values="1, 2"/>
    </bean>
    <bean id="B" class="reported.Rule"><property name="a" values="1, 2, 3, 4"/></bean>
  </values></property>
  <property name="x"><range from="1" to="100" step="1"/></property>
  <property name="y"><range from="1" to="10" step="1"/></property>
  <property name="z"><random distribution="uniform" low="0" high="1"/></property>
</bean></beans>"""


def space(folder: Path, **properties: str) -> psl.Space:
    return psl.load(folder / "experiment.xml", properties).space()


def market(folder: Path, store: Path) -> None:
    """Also looks at what the command that makes these runs imports."""
    file = Path(__file__).parent.parent / "examples/market/experiment.xml"
    imports = command("run", file, "--store", store, "--workers", 1, options=["-X", "importtime"])
    verdict("market: matplotlib modules that psl run imports", imports.count("matplotlib"), most=0)


def sweep(folder: Path, store: Path) -> None:
    """10,000 leaves, 7 parameters and 5 outputs."""
    psl.Sweep(space(folder), replications=10, store=store, fail_fast=False).run()


def sample(folder: Path, store: Path) -> None:
    psl.Sweep(space(folder), samples=RUNS, store=store, fail_fast=False).run()


def wide(folder: Path, store: Path) -> None:
    """40 outputs, with common random numbers."""
    options = {"replications": 10, "common_random_numbers": True, "fail_fast": False}
    psl.Sweep(space(folder, outputs="40"), store=store, **options).run()


def series(folder: Path, store: Path) -> None:
    """Two outputs at each of 20 steps."""
    steps = space(folder, outputs="2", steps="20")
    psl.Sweep(steps, replications=10, store=store, fail_fast=False).run()


def long_series(folder: Path, store: Path) -> None:
    """1,000 runs, with two outputs at each of 1,000 steps."""
    steps = space(folder, outputs="2", steps="1000")
    psl.Sweep(steps, points=range(0, 10_000, 10), store=store, fail_fast=False).run()


def chi_square(folder: Path, store: Path) -> None:
    """40 variables, in one batch."""
    options = {"batch": RUNS, "max_runs": RUNS, "fail_fast": False}
    psl.analysis.ChiSquare(space(folder, outputs="33"), store=store, **options).run()


def calibration(folder: Path, store: Path) -> None:
    """One cycle, against synthetic humans."""
    rng = np.random.default_rng(0)
    means = rng.choice([5, 15], 100)
    humans = {f"out{number}": rng.normal(means, 1).tolist() for number in range(5)}
    options = {"agents": RUNS, "cycles": 1, "fail_fast": False}
    psl.calibration.Calibration(space(folder), humans=humans, store=store, **options).run()


def command(*words: object, options: Sequence[str] = ()) -> str:
    """Run psl, and give what it wrote to standard error."""
    line = [sys.executable, *options, "-m", "psl", *map(str, words)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stderr


def measure(name: str, store: Path) -> None:
    work = {
        "report": partial(command, "report", store),
        "export": partial(command, "export", store, "--runs", "-o", store.with_suffix(".csv")),
    }
    times = best_times(work, rounds=1)
    verdict(f"{name}: seconds", times["report"], most=5 if name == "market" else 20)
    verdict(f"{name}: MB", store.with_suffix(".html").stat().st_size / 1e6, most=5)
    print(f"{name}: report / export: {times['report'] / times['export']:.2f}", flush=True)


if __name__ == "__main__":
    studies = (market, sweep, sample, wide, series, long_series, chi_square, calibration)
    cases = {study.__name__: study for study in studies}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "reported.py").write_text(MODEL)
        Path(scratch, "experiment.xml").write_text(EXPERIMENT)
        for name in sys.argv[1:] or cases:
            store = Path(scratch, f"{name}.sqlite")
            cases[name](Path(scratch), store)
            measure(name, store)
