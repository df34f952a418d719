"""The cost of constraints: loading, building a leaf, and refusing what is beyond the limits.

The large space has thirty values of ten options, and ten constraints on two values each. They are
laid out in five chosen ways, since counting would be exponential in some of them if it followed the
walk, then at random, so that the result does not rest on the choice, and last in the hardest ways.
The peer of a constrained build is the same file without its constraints, in CPU time. Each round
loads the file anew and builds each leaf once, so first visits include all the work that loading
puts off. Only the line for leaves that are built again finds everything counted already.
"""

import random
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

from measuring import best_times, verdict

import psl

LAYOUTS = {
    "neighbours": [(2 * n, 2 * n + 1) for n in range(10)],
    "far apart": [(n, n + 20) for n in range(10)],
    "all on the last": [(n, 29) for n in range(10)],
    "a comb": [(n, n + 20) for n in range(5)] + [(n, n + 1) for n in range(20, 25)],
    "a chain": [(3 * n, min(3 * n + 3, 29)) for n in range(10)],
}
TIES = ["m.x{} le m.x{}", "m.x{} ne m.x{}", "m.x{} + m.x{} le 12"]
RANDOM_LAYOUTS = 30
# With `ne`, these remember the most of the earlier values.
HARDEST = {
    "a comb": LAYOUTS["a comb"],
    "two tied hubs": [(n, 28 if n < 4 else 29) for n in range(9)] + [(28, 29)],
}
ON_TWO_RANGES = ["m.x0 lt m.x1", "m.x0 * m.x1 / 7 le 1000.5", "(m.x0 + m.x1) % 2 eq 0"]
BUILDS = 2000
TURN = 100
ROUNDS = 5


def write(folder: Path, name: str, values: int, options: int, tests: list[str]) -> Path:
    swept = f'<range from="1" to="{options}" step="1"/>'
    fields = "".join(f'<property name="x{n}">{swept}</property>' for n in range(values))
    constraints = "".join(f'<constraint test="{test}"/>' for test in tests)
    file = folder / f"{name}.xml"
    file.write_text(f'<beans><bean id="m" class="dict">{fields}</bean>{constraints}</beans>')
    return file


def load_and_build_last(file: Path) -> None:
    space = psl.load(file).space()
    space.build(space.size - 1)


def build_times(files: dict[str, Path]) -> dict[str, dict[str, float]]:
    """Give the CPU seconds of one build, by the way of visiting the leaves and by layout."""
    rng = random.Random(0)
    spaces = {name: psl.load(file).space() for name, file in files.items()}
    others = {name: psl.load(file).space() for name, file in files.items()}
    scattered = {n: [rng.randrange(s.size) for _ in range(BUILDS)] for n, s in spaces.items()}
    times: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for visit, visited, leaves in [
        ("first visits to random leaves", spaces, scattered),
        ("the same leaves again", spaces, scattered),
        ("first visits in order", others, dict.fromkeys(files, range(BUILDS))),
    ]:
        for at in range(0, BUILDS, TURN):  # in short turns, so that a busy moment hits all alike
            for name, space in visited.items():
                started = time.process_time()
                for leaf in leaves[name][at : at + TURN]:
                    space.build(leaf)
                times[visit][name] += (time.process_time() - started) / BUILDS
    return times


def build_rounds(folder: Path, files: dict[str, Path]) -> dict[str, list[dict[str, float]]]:
    """Give each round's times by the way of visiting. "none" is the file without constraints."""
    peer = write(folder, "none", 30, 10, [])
    rounds = [build_times({**files, "none": peer}) for _ in range(ROUNDS)]
    return {visit: [times[visit] for times in rounds] for visit in rounds[0]}


def ratio_of(name: str, rounds: list[dict[str, float]]) -> float:
    return median(times[name] / times["none"] for times in rounds)


def judge_layouts(
    folder: Path, layouts: dict[str, list[tuple[int, int]]], tie: str, *, hardest: bool = False
) -> None:
    files = {
        name: write(folder, name, 30, 10, [tie.format(*pair) for pair in pairs])
        for name, pairs in layouts.items()
    }
    loads = best_times({n: partial(load_and_build_last, f) for n, f in files.items()}, rounds=3)
    for name, seconds in loads.items():
        verdict(f"seconds to load 10^30 leaves with ten constraints, {name}", seconds, most=1)
    for visit, rounds in build_rounds(folder, files).items():
        without = median(times["none"] for times in rounds)
        print(f"{visit}, {BUILDS:,} builds: {without * 1e6:.1f} µs each without constraints")
        for name in files:
            if hardest:
                each = median(times[name] for times in rounds)
                verdict(f"  milliseconds for a build, {name}", each * 1000, most=1)
            else:
                verdict(f"  with / without constraints, {name}", ratio_of(name, rounds), most=3)


def chosen_layouts(folder: Path) -> None:
    judge_layouts(folder, LAYOUTS, TIES[0])
    assert psl.load(folder / "far apart.xml").space().size == 55**10 * 10**10


def random_layouts(folder: Path) -> None:
    rng = random.Random(0)
    ratios: dict[str, list[float]] = defaultdict(list)
    loads = []
    for number in range(RANDOM_LAYOUTS):
        tests = [TIES[number % len(TIES)].format(*rng.sample(range(30), 2)) for _ in range(10)]
        files = {"random": write(folder, f"random{number}", 30, 10, tests)}
        loads += best_times({"": partial(load_and_build_last, files["random"])}, 1).values()
        for visit, rounds in build_rounds(folder, files).items():
            ratios[visit].append(ratio_of("random", rounds))
    verdict(f"seconds to load the slowest of {RANDOM_LAYOUTS} random layouts", max(loads), most=1)
    for visit, found in ratios.items():
        verdict(f"{visit}, with / without constraints, median layout", median(found), most=3)
        verdict("  the slowest layout", max(found), most=3)


def hardest_layouts(folder: Path) -> None:
    layouts = {f"{name} of ne": pairs for name, pairs in HARDEST.items()}
    judge_layouts(folder, layouts, TIES[1], hardest=True)


def two_ranges(folder: Path) -> None:
    files = {
        test: write(folder, f"pair{n}", 2, 1000, [test]) for n, test in enumerate(ON_TWO_RANGES)
    }
    assert psl.load(files[ON_TWO_RANGES[0]]).space().size == 1000 * 999 // 2
    loads = best_times({t: partial(load_and_build_last, f) for t, f in files.items()}, rounds=2)
    for test, seconds in loads.items():
        verdict(f"seconds to load two ranges of 1,000 with {test}", seconds, most=2)


def refusal(folder: Path) -> None:
    test = "m.x0 + m.x1 lt m.x2"
    file = write(folder, "beyond", 3, 1000, [test])

    def refused() -> None:
        try:
            psl.load(file)
        except psl.Error as problem:
            if test in str(problem):
                return
        raise AssertionError("The constraint was not refused by name.")

    verdict("seconds to refuse 10^9 combinations", best_times({"": refused}, rounds=2)[""], most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chosen_layouts(Path(scratch))
        random_layouts(Path(scratch))
        hardest_layouts(Path(scratch))
        two_ranges(Path(scratch))
        refusal(Path(scratch))
