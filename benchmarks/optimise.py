"""Optimise: its true loss beside that of Optuna's TPE, its intervals, its race and its own time.

Give any of "search", "coverage", "race", "time" and "single", or names of problems, to run only
those. The last part, TPE with a single run for each trial, takes about as long as the search.
"""

import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import optuna
from measuring import verdict
from optimise_problems import PROBLEMS, Problem
from scipy import optimize, stats

import psl
from psl.analysis import Optimise

RUNS, SEEDS, TRIALS = 300, range(30), range(200)
COVERAGE_SEEDS = range(300)
"""Of 60 right intervals, fewer than 92% cover in one trial of five."""
DECEPTIVE = ("bowls", "Hartmann")
POLICIES, WITHIN = 20, 0.5


class Outcome(NamedTuple):
    loss: float
    flattery: float
    """The true mean less the reported one."""
    covered: bool = False
    warned: bool = False


def ours(problem: Problem, runs: int, seed: int) -> Outcome:
    result = Optimise(problem.space, minimise="cost", runs=runs, seed=seed, watch=False).run()
    truth, (mean, low, high, _) = problem.truth(result.best), result.estimate
    warned = any("interval may be too narrow" in warning for warning in result.warnings)
    return Outcome(problem.loss(result.best), truth - mean, low <= truth <= high, warned)


def tpe(problem: Problem, replications: int, seed: int) -> Outcome:
    """TPE as Optuna sets it up, on the same tree, with the mean of some runs as a trial."""
    rng = np.random.default_rng(seed)

    def trial_mean(trial: optuna.Trial) -> float:
        rule = trial.suggest_categorical("m.rule", list(problem.ranges))
        for n, (low, high) in enumerate(problem.ranges[rule]):
            suggest = trial.suggest_int if isinstance(low, int) else trial.suggest_float
            suggest(f"{rule}.x{n}", low, high)
        return float(np.mean([problem.run(trial.params, rng) for _ in range(replications)]))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(trial_mean, RUNS // replications)
    best = study.best_params
    return Outcome(problem.loss(best), problem.truth(best) - study.best_value)


def summarised(what: str, outcomes: Sequence[Outcome]) -> float:
    losses, flattery, _, _ = np.array(outcomes).T
    error = losses.std(ddof=1) / np.sqrt(len(losses))
    print(
        f"  {what}: loss {losses.mean():.3f} (standard error {error:.3f}), "
        f"reported value too good by {flattery.mean():.3f}"
    )
    return float(losses.mean())


def search(name: str) -> None:
    problem = PROBLEMS[name]
    print(f"{name}, {len(SEEDS)} seeds")
    few, many = ([ours(problem, runs, seed) for seed in SEEDS] for runs in (RUNS, 4 * RUNS))
    loss = summarised(f"psl, {RUNS} runs", few)
    later = summarised(f"psl, {4 * RUNS} runs", many)
    peer = summarised(f"TPE, {RUNS} runs, 5 a trial", [tpe(problem, 5, seed) for seed in SEEDS])
    verdict("  loss over TPE's", loss / peer, most=0.5 if name in DECEPTIVE else 1)
    verdict("  loss with four times the runs, over that before", later / loss, most=1)
    count_covering(few + many)


def count_covering(outcomes: Sequence[Outcome]) -> None:
    _, _, covered, warned = np.array(outcomes, bool).T
    print(f"  of {len(covered)} intervals, {covered.sum()} cover, and {warned.sum()} are warned of")
    verdict("  intervals that cover or are warned of", (covered | warned).mean(), least=0.92)


def policy(number: int, gaps: str, shared: float, rng: np.random.Generator) -> float:
    """A policy's cost, with an SD of 1. The part `shared` of its variance is the same for all."""
    noise = rng.standard_normal(POLICIES + 1)
    return true_cost(number, gaps) + shared**0.5 * noise[-1] + (1 - shared) ** 0.5 * noise[number]


def true_cost(number: int, gaps: str) -> float:
    place = (number + 7) % POLICIES
    return {"all close": 1.001 * WITHIN * (place > 0), "spread": 0.3 * WITHIN * place}[gaps]


def equal_replication(shared: float) -> tuple[float, float]:
    """The runs of Rinott's procedure after 20 first runs, and of Bechhofer's, which knows the SD.

    Both give every policy the same number here. Rinott's assumes independent runs, so with shared
    noise both are given the variance that is left in a difference, which is in their favour.
    """
    first, variance = 20, 1 - shared
    chi = stats.chi2.ppf((np.arange(400) + 0.5) / 400, first - 1)
    widths = np.sqrt((first - 1) * (1 / chi[:, None] + 1 / chi))
    z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)

    def rinott(h: float) -> float:
        return np.mean(stats.norm.cdf(h / widths).mean(axis=1) ** (POLICIES - 1)) - 0.95

    def bechhofer(h: float) -> float:
        return np.mean(stats.norm.cdf(z + h) ** (POLICIES - 1)) - 0.95

    each = [variance * (optimize.brentq(f, 0, 20) / WITHIN) ** 2 for f in (rinott, bechhofer)]
    return POLICIES * max(first, np.ceil(each[0])), POLICIES * np.ceil(each[1])


def race(gaps: str, shared: float) -> None:
    space = psl.loads(
        f"""<beans><bean id="m" class="optimise.policy">
          <property name="number"><range from="0" to="{POLICIES - 1}" step="1"/></property>
          <property name="gaps" value="{gaps}"/><property name="shared" value="{shared}"/>
          <property name="rng"><rng/></property>
        </bean></beans>"""
    ).space()
    options = {"minimise": "value", "runs": 20_000, "within": WITHIN, "watch": False}
    right, raced, total = [], [], []
    for seed in TRIALS:
        result = Optimise(space, seed=seed, **options).run()
        right.append(true_cost(result.best["m.number"], gaps) <= WITHIN)
        raced.append(result.findings["runs"]["race"])
        total.append(result.runs)
    rinott, bechhofer = equal_replication(shared)
    print(
        f"{POLICIES} policies, {gaps}, {shared:.0%} of the noise shared, {len(TRIALS)} trials: "
        f"{np.mean(raced):.0f} runs, {np.mean(total):.0f} with the confirmation. Equal replication "
        f"needs {rinott:.0f}, or {bechhofer:.0f} if the variance is known."
    )
    verdict("  chosen within the margin", np.mean(right), least=0.95)
    verdict("  the race's runs over equal replication's", np.mean(raced) / rinott, most=0.6)


def own_time() -> None:
    ours(PROBLEMS["bowls"], 100, 0)  # which imports what is needed
    seconds = []
    for runs in (RUNS, 10 * RUNS, 100 * RUNS):
        started = time.process_time()
        ours(PROBLEMS["bowls"], runs, 0)
        seconds.append(time.process_time() - started)
        print(f"{runs:,} runs of the bowls take {seconds[-1]:.1f} s of processor time in all")
    verdict(f"  ten times {RUNS} runs, over {RUNS}", seconds[1] / seconds[0], most=10)


def main(parts: Sequence[str]) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sys.stdout.reconfigure(line_buffering=True)
    for name in PROBLEMS:
        if not parts or {"search", name} & set(parts):
            search(name)
    for name, problem in PROBLEMS.items() if not parts or "coverage" in parts else ():
        print(f"{name}, {len(COVERAGE_SEEDS)} seeds of {RUNS} runs")
        count_covering([ours(problem, RUNS, seed) for seed in COVERAGE_SEEDS])
    if not parts or "race" in parts:
        for gaps, shared in (("spread", 0), ("all close", 0), ("spread", 0.5)):
            race(gaps, shared)
    if not parts or "time" in parts:
        own_time()
    for name, problem in PROBLEMS.items() if not parts or "single" in parts else ():
        summarised(f"{name}, TPE, {RUNS} runs, 1 a trial", [tpe(problem, 1, s) for s in SEEDS])


if __name__ == "__main__":
    main(sys.argv[1:])
