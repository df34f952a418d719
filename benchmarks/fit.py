"""Fit: coverage and error against exact posteriors, the check for misfit, and pyABC beside it.

    python benchmarks/fit.py [PROBLEM ...] [--sets 100] [--pyabc 4]

The data are synthetic, and drawn from the prior. Unless a problem's name ends in "error", the
model adds its own noise, so the fit has no likelihood. `--pyabc` needs `pip install pyabc`.
"""

import argparse
import logging
import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from measuring import verdict
from scipy.special import expit, gammaln
from scipy.stats import beta, gamma, norm

import psl
from psl.analysis import Fit
from psl.declare import bean, experiment, random, rng, values

RUNS = 3000
LOADINGS = np.random.default_rng(1).normal(size=(4, 12))
SIR_RANGES = {"transmission": (0.3, 1.5), "recovery": (0.05, 0.5)}
COUNTS = 20


def linear(a: float, b: float, c: float, d: float, rng: np.random.Generator) -> dict:
    return {"y": np.array([a, b, c, d]) @ LOADINGS + rng.standard_normal(12)}


def course(transmission: Any, recovery: Any, days: int = 15) -> np.ndarray:
    """The number of infected on each day, for numbers or for arrays of them."""
    susceptible, infected, history = 990.0, 10.0, []
    for _ in range(days):
        new = susceptible * (1 - math.e ** (-transmission * infected / 1000))
        susceptible, infected = susceptible - new, infected + new - recovery * infected
        history.append(infected)
    return np.array(history)


def sir(transmission: float, recovery: float, rng: np.random.Generator, days: int = 15) -> dict:
    return {"y": rng.poisson(course(transmission, recovery, days))}


def sir_mean(
    transmission: float, recovery: float, rng: np.random.Generator, days: int = 15
) -> dict:
    return {"y": course(transmission, recovery, days)}


def two_modes(a: float, b: float, rng: np.random.Generator) -> dict:
    return {"y": np.array([a * a, b + abs(a) / 2]) + 0.2 * rng.standard_normal(2)}


def poisson(none: float, rng: np.random.Generator) -> np.ndarray:
    """`none` is the chance of a zero, so a uniform prior makes the mean exponential."""
    return rng.poisson(-math.log(none), COUNTS)


def geometric(chance: float, rng: np.random.Generator) -> np.ndarray:
    return rng.geometric(chance, COUNTS) - 1


def two_rules(rule: np.ndarray) -> dict:
    """These two statistics are sufficient for the choice."""
    return {"y": np.array([rule.sum(), gammaln(rule + 1).sum()])}


def summary(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean, the SD and the ends of the 95% interval."""
    mean = np.average(values, weights=weights)
    ends = np.quantile(values, [0.025, 0.975], weights=weights, method="inverted_cdf")
    return np.array([mean, math.sqrt(np.average((values - mean) ** 2, weights=weights)), *ends])


def summary_of(distribution: Any) -> np.ndarray:
    return np.array([distribution.mean(), distribution.std(), *distribution.interval(0.95)])


def on_a_grid(log_density: Callable, ranges: dict[str, tuple[float, float]]) -> dict:
    """The exact posterior of two parameters, on a fine grid over where a coarse one finds mass."""
    low, high = np.array(list(ranges.values())).T
    for size in (100, 200):
        step = (high - low) / size
        grid = np.array(np.meshgrid(*(low + step * (np.arange(size)[:, None] + 0.5)).T))
        grid = grid.reshape(2, -1)
        logs = log_density(*grid)
        dense = grid[:, logs > logs.max() - 15]
        low, high = (
            np.maximum(low, dense.min(1) - 2 * step),
            np.minimum(high, dense.max(1) + 2 * step),
        )
    weights = np.exp(logs - logs.max())
    return {f"m.{name}": summary(line, weights) for name, line in zip(ranges, grid, strict=True)}


def exact_linear(y: np.ndarray) -> dict:
    covariance = np.linalg.inv(np.eye(4) + LOADINGS @ LOADINGS.T)
    normals = map(norm, covariance @ LOADINGS @ y, np.sqrt(covariance.diagonal()))
    return {f"m.{name}": summary_of(one) for name, one in zip("abcd", normals, strict=True)}


def exact_sir(y: np.ndarray) -> dict:
    def log_density(transmission: np.ndarray, recovery: np.ndarray) -> np.ndarray:
        means = course(transmission, recovery)
        return y @ np.log(means) - means.sum(axis=0)

    return on_a_grid(log_density, SIR_RANGES)


def exact_modes(y: np.ndarray) -> dict:
    def log_density(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return -(a**2 + b**2 + ((a**2 - y[0]) ** 2 + (b + abs(a) / 2 - y[1]) ** 2) / 0.04) / 2

    return on_a_grid(log_density, {"a": (-5, 5), "b": (-5, 5)})


def exact_rules(y: np.ndarray) -> dict:
    total, factorials = y
    of_poisson = gammaln(total + 1) - factorials - (total + 1) * math.log(COUNTS + 1)
    of_geometric = gammaln(COUNTS + 1) + gammaln(total + 1) - gammaln(COUNTS + total + 2)
    means = gamma(total + 1, scale=1 / (COUNTS + 1)).ppf((np.arange(2000) + 0.5) / 2000)
    return {
        "poisson.none": summary(np.exp(-means), np.ones(2000)),
        "geometric.chance": summary_of(beta(COUNTS + 1, total + 1)),
        "probability": expit(of_poisson - of_geometric),
    }


def space_of(model: Callable, priors: dict[str, Any], **fixed: Any) -> psl.Space:
    """A prior is uniform over its range, and without one standard normal."""
    fields = {
        name: random(low=ends[0], high=ends[1])
        if ends
        else random(distribution="normal", mean=0, sd=1)
        for name, ends in priors.items()
    }
    return experiment(bean(model, "m", rng=rng(), **fields, **fixed)).space()


def space_of_rules() -> psl.Space:
    rule = values(
        bean(poisson, "poisson", none=random(low=0, high=1), rng=rng()),
        bean(geometric, "geometric", chance=random(low=0, high=1), rng=rng()),
    )
    return experiment(bean(two_rules, "m", rule=rule)).space()


class Problem(NamedTuple):
    model: Callable
    priors: dict[str, Any]
    exact: Callable[[np.ndarray], dict]
    fitted: Callable | None = None
    """The model without its noise, if that is given as `error`."""

    def space(self, model: Callable) -> psl.Space:
        return space_of(model, self.priors) if self.priors else space_of_rules()

    def data_sets(self, count: int, first: int) -> list[tuple[dict, np.ndarray]]:
        space = self.space(self.model)
        truths = [space.sample(1, seed)[0] for seed in range(first, first + count)]
        return [(truth, space.build(truth, seed=10**6)["y"]) for truth in truths]

    def fit(self, y: np.ndarray, seed: int) -> Any:
        error = "poisson" if self.fitted else None
        space = self.space(self.fitted or self.model)
        return Fit(space, observed={"y": y}, error=error, runs=RUNS, seed=seed).run()


PROBLEMS = {
    "linear": Problem(linear, dict.fromkeys("abcd"), exact_linear),
    "sir": Problem(sir, SIR_RANGES, exact_sir),
    "modes": Problem(two_modes, dict.fromkeys("ab"), exact_modes),
    "rules": Problem(two_rules, {}, exact_rules),
    "sir-error": Problem(sir, SIR_RANGES, exact_sir, sir_mean),
}


def scores(found: dict, exact: dict, truth: dict) -> list[tuple[float, float, bool]]:
    """For each parameter of the true branch: the error in SDs, the relative width, and a hit."""
    return [
        (
            abs(found[name][0] - mean) / sd,
            (found[name][3] - found[name][2]) / (high - low),
            found[name][2] <= truth[name] <= found[name][3],
        )
        for name in exact.keys() & truth.keys()
        for mean, sd, low, high in [exact[name]]
    ]


def estimates(result: Any) -> dict:
    return {r["parameter"]: (r["mean"], r["sd"], r["low"], r["high"]) for r in result.rows()}


def measure(name: str, count: int, first: int) -> None:
    problem, rows, best, gaps, flagged, seconds = PROBLEMS[name], [], [], [], [], []
    for seed, (truth, y) in enumerate(problem.data_sets(count, first), first):
        started = time.process_time()
        result = problem.fit(y, seed)
        seconds.append(time.process_time() - started)
        exact = problem.exact(y)
        rows += scores(estimates(result), exact, truth)
        best += scores(exact, exact, truth)
        flagged.append(result.misfit)
        if "probability" in exact:
            gaps.append(abs(result.probabilities["m.rule = poisson"] - exact["probability"]))
        if not len(seconds) % 20:
            so_far = np.round([*np.mean(rows, axis=0), np.mean(gaps or 0)], 3)
            print(f"  {name} after {len(seconds)}: error, width, coverage, probability {so_far}")
    error, width, covered = np.mean(rows, axis=0)
    print(f"\n{name}: {count} data sets; the exact intervals cover {np.mean(best, axis=0)[2]:.3f}")
    verdict("coverage of the 95% intervals", covered, least=0.92)
    verdict("mean error, in exact SDs", error, most=0.2)
    verdict("mean width over the exact one", width, least=0.9)
    verdict("mean width over the exact one", width, most=1.2)
    if gaps:
        verdict(
            f"mean error of the probability (largest {max(gaps):.2f})", np.mean(gaps), most=0.03
        )
    verdict(f"flagged as a misfit ({sum(flagged)} of {count})", np.mean(flagged), most=2 / 40)
    verdict("median seconds, with the model's runs", np.median(seconds), most=10)


def second_waves(count: int, first: int) -> None:
    """30 days of counts, with and without a second wave that starts halfway and peaks at 100."""
    wave, alarms = np.pad(course(1.5, 0.5) / 3, (15, 0)), 0
    truths = space_of(sir, SIR_RANGES).sample(2 * count, first)
    print()
    for model, error, own in ((sir, None, truths[:count]), (sir_mean, "poisson", truths[count:])):
        space, found = space_of(model, SIR_RANGES, days=30), 0
        for seed, truth in enumerate(own):
            means, noise = course(*truth.values(), days=30), np.random.default_rng([first, seed])
            right, wrong = (
                Fit(space, observed={"y": y}, error=error, runs=RUNS, seed=seed).run().misfit
                for y in noise.poisson([means, means + wave])
            )
            found, alarms = found + wrong, alarms + right
        verdict(
            f"second waves flagged, error={error} ({found} of {count})", found / count, least=0.9
        )
    verdict(f"right models flagged ({alarms} of {2 * count})", alarms / 2 / count, most=2 / 40)


def with_pyabc(problem: Problem, y: np.ndarray, distance: Any, seed: int) -> tuple[dict, int]:
    """pyABC ends its generation after the budget is spent, so it also gives the runs it made."""
    import pyabc

    np.random.seed(seed)
    generator = np.random.default_rng(seed)
    priors = {
        name: pyabc.RV("uniform", ends[0], ends[1] - ends[0]) if ends else pyabc.RV("norm", 0, 1)
        for name, ends in problem.priors.items()
    }
    abc = pyabc.ABCSMC(
        lambda point: {"y": problem.model(**point, rng=generator)["y"].astype(float)},
        pyabc.Distribution(**priors),
        distance,
        population_size=100,
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        abc.new(f"sqlite:///{folder}/abc.db", {"y": y.astype(float)})
        history = abc.run(max_total_nr_simulations=RUNS)
        points, weights = history.get_distribution()
        found = {f"m.{name}": summary(points[name].to_numpy(), weights) for name in priors}
        return found, history.total_nr_simulations


def beside_pyabc(name: str, count: int, first: int) -> None:
    """These three distances, and their settings for 3,000 runs, are those of pyABC's manual."""
    from pyabc import distance, predictor, sumstat, util

    logging.getLogger("ABC").setLevel(logging.ERROR)
    when = partial(util.EventIxs, sims=0.4 * RUNS)
    distances = {
        "adaptive": lambda: distance.AdaptivePNormDistance(p=1, scale_function=distance.mad),
        "learned statistics": lambda: distance.PNormDistance(
            p=1, sumstat=sumstat.PredictorSumstat(predictor.LinearPredictor(), fit_ixs=when())
        ),
        "sensitivity weights": lambda: distance.InfoWeightedPNormDistance(
            predictor.LinearPredictor(), p=1, scale_function=distance.mad, fit_info_ixs=when()
        ),
    }
    problem, errors = PROBLEMS[name], {}
    sets = problem.data_sets(count, first)
    print(f"\n{name}: {count} data sets")
    for method, make in {"psl": None, **distances}.items():
        rows, runs = [], []
        for seed, (truth, y) in enumerate(sets):
            found, made = (
                with_pyabc(problem, y, make(), seed)
                if make
                else (estimates(problem.fit(y, seed)), RUNS)
            )
            rows += scores(found, problem.exact(y), truth)
            runs.append(made)
        errors[method], width, _ = np.mean(rows, axis=0)
        print(
            f"  {method}: error {errors[method]:.2f}, width {width:.2f}, {np.mean(runs):,.0f} runs"
        )
    verdict("error over pyABC's least", errors.pop("psl") / min(errors.values()), most=1 / 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=[*PROBLEMS, "waves"], metavar="PROBLEM")
    parser.add_argument("--sets", type=int, default=100, help="data sets for each problem")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first data set")
    parser.add_argument("--pyabc", type=int, default=0, help="only compare, on so many data sets")
    options = parser.parse_args()
    for name in options.problems:
        if options.pyabc:
            if name in ("linear", "sir", "modes"):
                beside_pyabc(name, options.pyabc, options.first)
        elif name == "waves":
            second_waves(min(20, options.sets), options.first)
        else:
            measure(name, options.sets, options.first)


if __name__ == "__main__":
    main()
