"""The cost of constraints: loading, building a leaf, and refusing what is beyond the limits.

The large space has thirty values of ten options, and ten constraints on two values each. They are
laid out in four ways, since counting would be exponential in some of them if it followed the walk.
The peer of a constrained build is the same file without its constraints. The first visit to a
region of the tree also counts the leaves there, so it is shown apart from later ones.
"""

import random
import tempfile
from functools import partial
from pathlib import Path

from measuring import best_times, verdict

import psl

LAYOUTS = {
    "neighbours": [(2 * n, 2 * n + 1) for n in range(10)],
    "far apart": [(n, n + 20) for n in range(10)],
    "all on the last": [(n, 29) for n in range(10)],
    "a comb": [(n, n + 20) for n in range(5)] + [(n, n + 1) for n in range(20, 25)],
}
ON_TWO_RANGES = ["m.x0 lt m.x1", "m.x0 * m.x1 / 7 le 1000.5", "(m.x0 + m.x1) % 2 eq 0"]
BUILDS = 100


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


def builder(file: Path) -> partial[list[object]]:
    space, rng = psl.load(file).space(), random.Random(0)
    leaves = [rng.randrange(space.size) for _ in range(BUILDS)]
    return partial(lambda: [space.build(leaf) for leaf in leaves])


def large_space(folder: Path) -> None:
    files = {
        name: write(folder, name, 30, 10, [f"m.x{a} le m.x{b}" for a, b in pairs])
        for name, pairs in LAYOUTS.items()
    }
    assert psl.load(files["far apart"]).space().size == 55**10 * 10**10
    loads = best_times({n: partial(load_and_build_last, f) for n, f in files.items()}, rounds=3)
    for name, seconds in loads.items():
        verdict(f"seconds to load 10^30 leaves with ten constraints, {name}", seconds, most=1)
    files["none"] = write(folder, "none", 30, 10, [])
    builders = {name: builder(file) for name, file in files.items()}
    for name, seconds in best_times(builders, rounds=1).items():
        print(f"first visit to a random leaf, {name}: {seconds / BUILDS * 1e6:.0f} µs")
    builds = best_times(builders, rounds=60)
    print(f"a build without constraints: {builds['none'] / BUILDS * 1e6:.1f} µs")
    for name in LAYOUTS:
        verdict(
            f"build with / without constraints, {name}", builds[name] / builds["none"], most=1.1
        )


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
        large_space(Path(scratch))
        two_ranges(Path(scratch))
        refusal(Path(scratch))
