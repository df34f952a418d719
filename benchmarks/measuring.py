"""What the benchmarks share: timing peers in turn, and saying whether a target is met."""

import time
from collections.abc import Callable, Mapping


def best_times(work: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The least seconds of each. They take turns, so that a busy moment hits all alike."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, task in work.items():
            started = time.perf_counter()
            task()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def verdict(what: str, figure: float, *, most: float | None = None, least: float = 0) -> None:
    met = least <= figure <= (figure if most is None else most)
    target = f"at least {least:.3g}" if most is None else f"at most {most:.3g}"
    print(f"{what}: {figure:.3g} (target: {target}) {'met' if met else 'MISSED'}")
