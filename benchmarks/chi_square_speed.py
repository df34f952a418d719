"""How long the labour market's overview takes, and the analysis of 40 variables.

    python benchmarks/chi_square_speed.py [RUNS]

RUNS is 50,000 by default. The peer is pandas' cut and crosstab with scipy's test, for each pair.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any
from unittest import mock

import pandas
from measuring import best_times, verdict
from scipy.stats import chi2_contingency

import psl
from psl.analysis import ChiSquare, analyse
from psl.space import Space
from psl.studies.result import table_of
from psl.studies.runner import Runner

EXAMPLE = Path(__file__).parent.parent / "examples" / "labour_market"
PARAMETERS, OUTPUTS = 10, 30
MODEL = f"""
class Model:
    def __init__(self, rng, {", ".join(f"x{n}" for n in range(PARAMETERS))}):
        self.rng, self.x = rng, [{", ".join(f"x{n}" for n in range(PARAMETERS))}]

    def run(self):
        noise = self.rng.normal(0, 0.1, {OUTPUTS}).tolist()
        x = self.x * {OUTPUTS}
        return {{f"y{{n}}": x[n] * x[n + 1] + e for n, e in enumerate(noise)}}
"""


def overview(folder: Path) -> None:
    shutil.copytree(EXAMPLE, folder / "market", ignore=shutil.ignore_patterns("*.sqlite*"))
    command = [sys.executable, "-m", "psl", "run", "experiment.xml", "overview", "--workers", "2"]
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder / "market", capture_output=True, text=True, check=True
    )
    print(done.stdout.splitlines()[-2])
    verdict("seconds for the overview, on two workers", time.perf_counter() - started, most=30)


def timed(method: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        started = time.perf_counter()
        returned = method(*arguments)
        spent.append(time.perf_counter() - started)
        return returned

    return call


def with_scipy(frame: pandas.DataFrame) -> None:
    classes = [pandas.cut(frame[name], 10, labels=False) for name in frame]
    for one, other in combinations(classes, 2):
        chi2_contingency(pandas.crosstab(one, other), correction=False)


def large_study(folder: Path, runs: int) -> None:
    """Without merging, the outputs' tails keep the study going until max_runs."""
    random = '<property name="x{}"><random low="0" high="1"/></property>'
    properties = '<property name="rng"><rng/></property>'
    properties += "".join(map(random.format, range(PARAMETERS)))
    file = folder / "experiment.xml"
    file.write_text(f'<beans><bean id="m" class="model.Model">{properties}</bean></beans>')
    file.with_name("model.py").write_text(MODEL)
    study = ChiSquare(psl.load(file).space(), merge=False, max_runs=runs)
    running: list[float] = []
    started = time.perf_counter()
    with (
        mock.patch.object(Runner, "run", timed(Runner.run, running)),
        mock.patch.object(Space, "at", timed(Space.at, running)),
    ):
        result = study.run()
    analysing = time.perf_counter() - started - sum(running)
    print(f"\n{len(result.variables)} variables, {result.runs:,} runs, bias, no merging")
    verdict("seconds of analysis in the study, over all its batches", analysing, most=10)
    frame = table_of(result, runs=True).to_frame()
    plain = frame[[variable.name for variable in result.variables]]
    seconds = best_times(
        {
            "store": lambda: analyse(result, merge=True).pairs,
            "table": lambda: analyse(frame).pairs,
            "peer": lambda: with_scipy(plain),
        },
        rounds=1,
    )
    verdict("seconds to analyse its store anew, reading included", seconds["store"], most=10)
    verdict("seconds to analyse its runs as a DataFrame", seconds["table"], most=10)
    print(f"that is {seconds['table'] / seconds['peer']:.2f} of the peer's time for pooled tests")


def main(runs: int = 50_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        overview(Path(folder))
        large_study(Path(folder), runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
