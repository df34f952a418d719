"""The paper's Table 3 for our labour market: the runs needed with and without each heuristic.

    python benchmarks/chi_square_market.py [STUDIES]

Each cell is the mean of STUDIES studies, 10 by default, one on each core. As in the paper a
variable has ten classes, so the end ones are open.
"""

import statistics
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path
from typing import NamedTuple

from joblib.externals import loky
from measuring import verdict

import psl
from psl.analysis import ChiSquare, Variable

EXPERIMENT = Path(__file__).parent.parent / "examples" / "labour_market" / "experiment.xml"
PAPER = {(True, True): 4_760, (False, True): 16_442, (True, False): 6_800, (False, False): 24_112}
"""By merge and bias."""


class Outcome(NamedTuple):
    runs: int
    valid: bool
    drivers: dict[str, list[str]]


def study(merge: bool, bias: bool, seed: int) -> Outcome:
    space = psl.load(EXPERIMENT).space()
    variables = [Variable("*", outside="open")]
    result = ChiSquare(
        space, merge=merge, bias=bias, variables=variables, batch=102, seed=seed
    ).run()
    outputs = [variable.name for variable in result.variables if variable.role == "output"]
    drivers = {name: [pair.a for pair in result.drivers(name)] for name in outputs}
    return Outcome(result.runs, result.valid, drivers)


def main(studies: int = 10) -> None:
    started = time.perf_counter()
    pool = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    cells = list(product((False, True), repeat=2))
    futures = {cell: [pool.submit(study, *cell, seed) for seed in range(studies)] for cell in cells}
    outcomes = {cell: [future.result() for future in futures[cell]] for cell in cells}
    means = {cell: statistics.mean(o.runs for o in outcomes[cell]) for cell in cells}
    print("merge  bias     runs      sd  valid   paper")
    for cell in reversed(cells):
        spread = statistics.pstdev(outcome.runs for outcome in outcomes[cell])
        valid = sum(outcome.valid for outcome in outcomes[cell])
        figures = f"{means[cell]:7,.0f} {spread:7,.0f} {valid:6} {PAPER[cell]:7,}"
        print(f"{cell[0]!s:6} {cell[1]!s:5} {figures}")
    if not all(outcome.valid for cell in cells for outcome in outcomes[cell]):
        print("A study that is not valid ended at max_runs, so its cell is a lower bound.")
    verdict("times fewer runs with both", means[False, False] / means[True, True], least=5.1)
    both = outcomes[True, True]
    for output in both[0].drivers:
        first = Counter(name for outcome in both for name in outcome.drivers[output][:1])
        drives = sum("market.max_application" in outcome.drivers[output] for outcome in both)
        strongest = ", ".join(f"{name} in {count}" for name, count in first.most_common())
        print(f"{output}: strongest is {strongest}; max_application drives it in {drives}")
    print(f"{time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
