"""Does the chi-square study raise false alarms, and does it find the real links?

    python benchmarks/chi_square.py [STUDIES]

Six uniform parameters drive y1 = x0·x1 + noise and y2 = x2²·x3 + noise, so 4 of the 28 pairs are
linked. Each setting is run STUDIES times, 50 by default, with a study on each core.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from joblib.externals import loky
from measuring import verdict

import psl
from psl.analysis import ChiSquare, Variable, independence

MODEL = """
import attrs

@attrs.define
class Products:
    rng: object
    x0: float
    x1: float
    x2: float
    x3: float
    x4: float
    x5: float

    def run(self):
        e1, e2 = self.rng.normal(0, 0.03, 2).tolist()
        return {"y1": self.x0 * self.x1 + e1, "y2": self.x2**2 * self.x3 + e2}

@attrs.define
class Noise:
    rng: object
    a: int
    b: str
    c: bool

    def run(self):
        return dict(zip(("y1", "y2", "y3"), self.rng.normal(size=3).tolist()))
"""
UNIFORM = "".join(f'<property name="x{n}"><random low="0" high="1"/></property>' for n in range(6))
EXPERIMENT = f"""
<beans>
  <bean id="m" class="model.Products"><property name="rng"><rng/></property>{UNIFORM}</bean>
  <bean id="noise" class="model.Noise">
    <property name="rng"><rng/></property>
    <property name="a" values="1, 2, 3"/>
    <property name="b" values="left, right"/>
    <property name="c" values="true, false"/>
  </bean>
</beans>
"""
LINKS = {("m.x0", "y1"), ("m.x1", "y1"), ("m.x2", "y2"), ("m.x3", "y2")}
FIXED = [Variable("*", classes=10, low=0, high=1, outside="open")]


class Outcome(NamedTuple):
    runs: int
    valid: bool
    independent: list[float]
    """The p of each pair that is independent."""
    pooled: list[float]
    """The same, had the batches been pooled as in the paper."""
    found: int
    any_alarm: bool


def study(file: Path, root: str, links: Collection[Any], seed: int, options: Any) -> Outcome:
    result = ChiSquare(psl.load(file).space(root=root), seed=seed, **options).run()
    # Two parameters of a discrete space are independent too, but the question there is the output.
    pairs = [pair for pair in result.pairs if pair.valid and (links or pair.b.startswith("y"))]
    independent = [pair for pair in pairs if (pair.a, pair.b) not in links]
    return Outcome(
        result.runs,
        result.valid,
        [pair.p_value for pair in independent],
        [independence(pair.observed).p_value for pair in independent],
        sum(pair.significant for pair in pairs if (pair.a, pair.b) in links),
        any(pair.significant for pair in independent),
    )


def measure(
    title: str, file: Path, root: str, links: Collection[Any], studies: int, **options: Any
) -> None:
    started = time.perf_counter()
    pool = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    futures = [pool.submit(study, file, root, links, seed, options) for seed in range(studies)]
    outcomes = [future.result() for future in futures]
    p_values = [p for outcome in outcomes for p in outcome.independent]
    print(
        f"\n{title}: {sum(o.valid for o in outcomes)} of {studies} studies valid, after "
        f"{statistics.mean(o.runs for o in outcomes):,.0f} runs on average "
        f"({time.perf_counter() - started:.0f} s)"
    )
    flagged = 100 * sum(p < 0.05 for p in p_values) / len(p_values)
    verdict(f"% of {len(p_values):,} independent pairs flagged at 5%", flagged, most=7)
    pooled = statistics.mean(p < 0.05 for outcome in outcomes for p in outcome.pooled)
    print(f"a test that pooled the batches would flag {pooled:.1%}")
    if links:
        found = 100 * sum(outcome.found for outcome in outcomes) / (len(links) * studies)
        verdict("% of real links found, after Holm's adjustment", found, least=100)
    print(f"studies with a false alarm after Holm's: {sum(o.any_alarm for o in outcomes)}")


def main(studies: int = 50) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "experiment.xml")
        file.write_text(EXPERIMENT, encoding="utf-8")
        file.with_name("model.py").write_text(MODEL, encoding="utf-8")
        fixed = {"variables": FIXED, "merge": False, "batch": 102}
        measure("Fixed classes and bias", file, "m", LINKS, studies, **fixed)
        measure("Default classes and both heuristics", file, "m", LINKS, studies)
        measure("Pure noise on 12 points", file, "noise", (), 2 * studies)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
