"""Sobol indices: errors and runs beside SALib's, and how often the intervals cover the truth."""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from measuring import verdict
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design

import psl
from psl.analysis import Sobol

SAMPLES = 1024
ISHIGAMI = {"m.x1": (0.3139, 0.5576), "m.x2": (0.4424, 0.4424), "m.x3": (0, 0.2437)}
VARIANCE = 35 / 18


def beneath(weight: float) -> tuple[float, float]:
    """The indices of a parameter that is used under one of three options."""
    return weight**2 / 12 / 9 / VARIANCE, weight**2 / 12 / 3 / VARIANCE


TREE = {f"{rule}.u{n}": beneath(0) for rule in "ABC" for n in range(3)} | {
    "m.rule": (0.3429, 0.5810),
    "A.u0": beneath(4),
    "A.u1": beneath(1),
    "B.u0": beneath(2),
    "B.u1": beneath(2),
    "m.g0": (0.1714, 0.1714),
    "m.g1": (0, 0),
    "(chance)": (0.1286, 0.1286),
}
# Under option A the parts add up, so each first-order index equals the total.
UNDER_A = {"A.u0": 2 / 3, "A.u1": 1 / 24, "m.g0": 1 / 6, "(chance)": 1 / 8}


def ishigami(x1: float, x2: float, x3: float) -> float:
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def part(offset: float, w0: float, w1: float, u0: float, u1: float, u2: float) -> float:
    return offset + w0 * (u0 - 0.5) + w1 * (u1 - 0.5)


def tree(rule: float, g0: float, g1: float, rng: np.random.Generator) -> float:
    return rule + 2 * (g0 - 0.5) + rng.normal(0, 0.5)


def randoms(names: str, low: float = 0, high: float = 1) -> str:
    random = f'<random low="{low}" high="{high}"/>'
    return "".join(f'<property name="{name}">{random}</property>' for name in names.split())


def space_of(bean: str) -> psl.Space:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "experiment.xml")
        file.write_text(f"<beans>{bean}</beans>", encoding="utf-8")
        return psl.load(file).space()


def tree_space() -> psl.Space:
    options = "".join(
        f'<bean id="{name}" class="__main__.part">'
        + "".join(f'<constructor-arg value="{number}"/>' for number in numbers)
        + f"{randoms('u0 u1 u2')}</bean>"
        for name, numbers in {"A": (0, 4, 1), "B": (1, 2, 2), "C": (2, 0, 0)}.items()
    )
    return space_of(
        f'<bean id="m" class="__main__.tree"><property name="rule"><values>{options}</values>'
        f'</property>{randoms("g0 g1")}<property name="rng"><rng/></property></bean>'
    )


def measure(
    name: str, space: psl.Space, known: dict[str, tuple[float, float]], seeds: int
) -> float:
    """Give the mean number of runs."""
    covered, errors, runs, started = Counter(), [], [], time.process_time()
    in_branch = Counter()
    for seed in range(seeds):
        result = Sobol(space, seed=seed).run()
        found = {index.parameter: index for index in result.indices("value")}
        for factor, (first, total) in known.items():
            covered[factor, 1] += found[factor].first_low <= first <= found[factor].first_high
            covered[factor, 2] += found[factor].total_low <= total <= found[factor].total_high
        within = result.indices("value", "m.rule = A") if result.branches else ()
        for index in within:
            share = UNDER_A.get(index.parameter, 0)
            in_branch[index.parameter, 1] += index.first_low <= share <= index.first_high
            in_branch[index.parameter, 2] += index.total_low <= share <= index.total_high
        errors.append(
            np.abs([np.subtract((found[f].first, found[f].total), known[f]) for f in known]).max()
        )
        runs.append(result.runs)
    seconds = (time.process_time() - started) / seeds
    print(
        f"{name}, psl: {np.mean(runs):,.0f} runs, largest error {np.mean(errors):.3f}, "
        f"{seconds:.2f} s"
    )
    verdict(
        f"{name}: the lowest coverage of an index, in {seeds} seeds",
        min(covered.values()) / seeds,
        least=0.9,
    )
    if in_branch:
        verdict(f"{name}: the same within a branch", min(in_branch.values()) / seeds, least=0.9)
    return float(np.mean(runs))


def flat_tree(x: np.ndarray) -> np.ndarray:
    """The tree as SALib must have it: every factor in every run, with chance as the last."""
    from scipy.special import ndtri

    parts = [
        part(*numbers, *x[1 + 3 * n : 4 + 3 * n])
        for n, numbers in enumerate([(0, 4, 1), (1, 2, 2), (2, 0, 0)])
    ]
    return np.choose((3 * x[0]).astype(int), parts) + 2 * (x[10] - 0.5) + 0.5 * ndtri(x[12])


def salib(
    name: str, model: object, known: list[tuple[float, float]], bounds: list[float], seeds: int
) -> int:
    problem = {
        "num_vars": len(known),
        "names": list(map(str, range(len(known)))),
        "bounds": [bounds] * len(known),
    }
    errors = []
    for seed in range(seeds):
        design = salib_design.sample(problem, SAMPLES, calc_second_order=False, seed=seed)
        found = salib_analysis.analyze(
            problem, model(design.T), calc_second_order=False, num_resamples=10
        )
        errors.append(np.abs(np.column_stack([found["S1"], found["ST"]]) - known).max())
    print(f"{name}, SALib: {len(design):,} runs, largest error {np.mean(errors):.3f}")
    return len(design)


def main(seeds: int) -> None:
    flat = space_of(
        f'<bean id="m" class="__main__.ishigami">{randoms("x1 x2 x3", -np.pi, np.pi)}</bean>'
    )
    measure("Ishigami", flat, ISHIGAMI, seeds)
    salib("Ishigami", lambda x: ishigami(*x), list(ISHIGAMI.values()), [-np.pi, np.pi], seeds)
    runs = measure("The tree", tree_space(), TREE, seeds)
    order = [
        "m.rule",
        *(f"{rule}.u{n}" for rule in "ABC" for n in range(3)),
        "m.g0",
        "m.g1",
        "(chance)",
    ]
    theirs = salib("The tree", flat_tree, [TREE[name] for name in order], [0, 1], seeds)
    verdict("The tree: psl's runs over a flat design's", runs / theirs, most=0.6)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
