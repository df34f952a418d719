"""Does the chi-square study name the right drivers, and only those?

    python benchmarks/chi_square_drivers.py [STUDIES]

The models are synthetic, so their answers are known. Each with no effect of some kind is run
STUDIES times, 200 by default. Each planted case is run a tenth as often with bias, and without.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from joblib.externals import loky
from measuring import verdict

import psl
from psl.analysis import ChiSquare, ChiSquareResult

MODEL = """
import math

def rule(k=0.5, dead=0): return k

def model(rng, case, a, b, c=0.5, rule=0.5):
    e = rng.normal()
    if case == "noise":
        return {"normal": e, "pareto": rng.pareto(0.8), "rare": rng.random() < 0.1}
    if case == "tree":
        return {"cauchy": rng.standard_cauchy(), "word": "xyz"[rng.integers(3)]}
    if case == "additive":
        return {"sum": a + b + 0.3 * e, "curves": math.exp(2 * a) + 6 * b**3 + e}
    return {"y": {
        "switch": lambda: (a - 0.5) * 12**0.5 + b + e,
        "branch": lambda: (rule - 0.5 + 0.7 * (a - 0.5)) * 12**0.5 + 0.5 * e,
        "together": lambda: 10 * ((a > 0.5) != (b > 0.5)) + c + 0.5 * e,
        "scale": lambda: (1 + 3 * a + b) * rng.pareto(0.8),
    }[case]()}
"""
RANDOM = '<random low="0" high="1"/>'


def uniform(*names: str) -> str:
    return "".join(f'<property name="{name}">{RANDOM}</property>' for name in names)


def rules(plain: int) -> str:
    others = "".join(f'<bean id="P{n}" class="model.rule" p:dead="{n}"/>' for n in range(plain))
    own = f'<bean id="R" class="model.rule">{uniform("k", "dead")}</bean>'
    return f'<property name="rule"><values>{own}{others}</values></property>'


PROPERTIES = {
    "noise": uniform("a", "b", "c"),
    "tree": uniform("a", "b") + rules(1),
    "additive": uniform("a", "b", "c"),
    "switch": uniform("a", "c") + '<property name="b" values="0, 1"/>',
    "branch": uniform("a", "b") + rules(4),
    "together": uniform("a", "b", "c") + uniform("rule"),
    "scale": uniform("a", "b", "c"),
}


def names(result: ChiSquareResult) -> list[str]:
    return [driver.a for driver in result.drivers("y")]


def reports_anything(result: ChiSquareResult) -> bool:
    return any(result.drivers(name) or result.interactions(name) for name in result.outputs)


def reports_what_is_not_there(result: ChiSquareResult) -> bool:
    return any(
        result.interactions(name) or "m.c" in {driver.a for driver in result.drivers(name)}
        for name in result.outputs
    )


def ranks_the_switch_second(result: ChiSquareResult) -> bool:
    return names(result)[:2] == ["m.a", "m.b"]


def ranks_the_branch_second(result: ChiSquareResult) -> bool:
    return names(result)[:2] == ["m.a", "R.k"] and result.drivers("y")[1].branch == "m.rule = R"


def names_the_pair(result: ChiSquareResult) -> bool:
    return [(one.a, one.b) for one in result.interactions("y")][:1] == [("m.a", "m.b")]


def finds_the_scale(result: ChiSquareResult) -> bool:
    return "m.a" in names(result)


Check = Callable[[ChiSquareResult], bool]
FALSE_ALARMS: dict[str, tuple[str, Check]] = {
    "noise": ("no effect on normal, Pareto and rare outputs", reports_anything),
    "tree": ("no effect on Cauchy and text outputs, on a tree", reports_anything),
    "additive": ("only additive effects, straight and curved", reports_what_is_not_there),
}
CASES: dict[str, tuple[str, Check, dict[str, float]]] = {
    "switch": (
        "a continuous input above a switch",
        ranks_the_switch_second,
        {"m.a": 4 / 9, "m.b": 1 / 9},
    ),
    "branch": (
        "a global input above one in a branch",
        ranks_the_branch_second,
        {"m.a": 49 / 94, "R.k": 20 / 94},
    ),
    "together": ("two inputs that act only together", names_the_pair, {}),
    "scale": ("an input that scales a Pareto output", finds_the_scale, {}),
}


def studies(folder: Path, case: str, seeds: range, options: dict[str, Any]) -> list[Any]:
    """For each seed: the check's answer, whether a batch was biased, and each interval's cover."""
    space = psl.load(folder / f"{case}.xml").space(root="m")
    _, check, *known = (FALSE_ALARMS | CASES)[case]
    outcomes = []
    for seed in seeds:
        result = ChiSquare(space, seed=seed, watch=False, **options).run()
        shares = known[0] if known else {}
        drivers = result.drivers("y") if shares else []
        covered = [d.share_low <= shares[d.a] <= d.share_high for d in drivers if d.a in shares]
        outcomes.append((check(result), result.weighed, covered))
    return outcomes


def measure(folder: Path, case: str, count: int, **options: Any) -> tuple[float, int, list[bool]]:
    pool = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    parts = [range(start, min(start + 10, count)) for start in range(0, count, 10)]
    futures = [pool.submit(studies, folder, case, seeds, options) for seeds in parts]
    answers, biased, covered = zip(*(one for f in futures for one in f.result()), strict=True)
    return 100 * sum(answers) / count, sum(biased), [one for some in covered for one in some]


def main(count: int = 200) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(MODEL, encoding="utf-8")
        for case, properties in PROPERTIES.items():
            (folder / f"{case}.xml").write_text(
                '<beans xmlns:p="http://www.springframework.org/schema/p">'
                f'<bean id="m" class="model.model" p:case="{case}">'
                f'<property name="rng"><rng/></property>{properties}</bean></beans>',
                encoding="utf-8",
            )
        for case, (title, _) in FALSE_ALARMS.items():
            share, biased, _ = measure(folder, case, count)
            verdict(
                f"% of {count} studies ({biased} biased) with a false finding; {title}",
                share,
                most=7,
            )
        covered = []
        for case, (title, _, _) in CASES.items():
            for bias in (True, False):
                share, biased, some = measure(folder, case, count // 10, bias=bias)
                verdict(
                    f"% of {count // 10} studies ({biased} biased) right; {title}", share, least=90
                )
                covered += some
        verdict(
            f"% of {len(covered)} intervals that hold the true share",
            100 * sum(covered) / len(covered),
            least=90,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
