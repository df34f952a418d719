"""Drawing correlated traits beside numpy, and what each run of a sweep pays for its matrix.

Run it with: python benchmarks/population.py
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
from measuring import best_times, verdict

from psl.population import Binary, Bounded, Correlated, copula
from psl.population.published import values as published

TABLE = Path(__file__).parent.parent / "examples" / "organisation" / "oreg-2006.csv"
AGENTS, TRAITS, RUNS = 50_000, 100, 200


def drawing() -> None:
    rng = np.random.default_rng(0)
    matrix = np.corrcoef(rng.normal(size=(TRAITS, 3 * TRAITS)))
    means, sds = rng.uniform(1, 5, TRAITS), rng.uniform(0.5, 2, TRAITS)
    covariance = matrix * np.outer(sds, sds)

    def draw(n: int) -> None:
        forget()  # so that checking and factorising are timed, as they are for numpy
        Correlated(means, sds, matrix).sample(n, rng)

    peer = partial(rng.multivariate_normal, means, covariance, AGENTS)
    times = best_times({"numpy": peer, "psl": partial(draw, AGENTS)}, rounds=9)
    print(f"{AGENTS:,} x {TRAITS}: psl {times['psl']:.3f} s, numpy {times['numpy']:.3f} s")
    verdict("time over numpy's multivariate_normal", times["psl"] / times["numpy"], most=1.15)

    traits, sizes = Correlated(means, sds, matrix), [12_500, 50_000, 200_000]
    times = best_times({f"{n:,}": partial(traits.sample, n, rng) for n in sizes}, rounds=3)
    print(", ".join(f"{n} agents {seconds:.3f} s" for n, seconds in times.items()))
    power = np.polyfit(np.log(sizes), np.log(list(times.values())), 1)[0]
    verdict("power of n that time grows with (1 is linear)", power, most=1.15)


def sweeping() -> None:
    """The hardest case: all 15 variables, which need a repair, and 14 of them not normal."""
    names = published.published_targets(TABLE, None, None).names
    marginals = dict.fromkeys(names[2:], Bounded(1, 7)) | {"Manager": Binary()}
    forget()
    seconds = []
    for run in range(RUNS):
        started = time.perf_counter()
        Correlated.from_table(TABLE, means={"Age": 30 + run / 10}, marginals=marginals, repair=True)
        seconds.append(time.perf_counter() - started)
    later = np.median(seconds[1:])
    print(f"A swept mean: the first run {seconds[0]:.3f} s, each later one {later * 1e3:.2f} ms")
    steps = {
        "parsed": published._read,
        "repaired": copula._valid_target,
        "solved": copula.solve,
    }
    for step, cached in steps.items():
        verdict(f"times {step} in {RUNS} runs", cached.cache_info().misses, most=1)


def forget() -> None:
    for cached in (
        published._read,
        published._targets,
        copula._valid_target,
        copula.solve,
    ):
        cached.cache_clear()


if __name__ == "__main__":
    drawing()
    sweeping()
