"""The cost of loading a file and of building a leaf.

W2 is a root with four fields, each a choice of A (2 x 3 values) or B (4 values): 10,000 leaves of
five attrs objects. Its peers are plain nested loops and scikit-learn's ParameterGrid.
"""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import attrs
from measuring import best_times, verdict
from sklearn.model_selection import ParameterGrid

import psl

XS, YS, ZS = (1, 2), (1, 2, 3), (1, 2, 3, 4)
LEAVES = 10_000


@attrs.define
class A:
    x: int = psl.managed()
    y: int = psl.managed()


@attrs.define
class B:
    z: int = psl.managed()


@attrs.define
class Root:
    f0: A | B = psl.managed()
    f1: A | B = psl.managed()
    f2: A | B = psl.managed()
    f3: A | B = psl.managed()


def plain_loops() -> list[Root]:
    options = [(A, pair) for pair in itertools.product(XS, YS)] + [(B, (z,)) for z in ZS]
    return [
        Root(c0(*a0), c1(*a1), c2(*a2), c3(*a3))
        for c0, a0 in options
        for c1, a1 in options
        for c2, a2 in options
        for c3, a3 in options
    ]


def parameter_grid() -> ParameterGrid:
    """A tree is a list of flat grids there: one for each combination of classes."""
    branches = [({f"x{n}": XS, f"y{n}": YS}, {f"z{n}": ZS}) for n in range(4)]
    return ParameterGrid([a | b | c | d for a, b, c, d in itertools.product(*branches)])


def from_grid(point: dict[str, Any]) -> Root:
    keys = (("x0", "y0", "z0"), ("x1", "y1", "z1"), ("x2", "y2", "z2"), ("x3", "y3", "z3"))
    return Root(*[A(point[x], point[y]) if x in point else B(point[z]) for x, y, z in keys])


def write(folder: Path, name: str, beans: str) -> Path:
    (folder / name).write_text(f"<beans>\n{beans}\n</beans>")
    return folder / name


def w2(folder: Path) -> None:
    choice = """<values>
      <bean class="__main__.A">
        <property name="x" values="1, 2"/><property name="y" values="1, 2, 3"/>
      </bean>
      <bean class="__main__.B"><property name="z" values="1, 2, 3, 4"/></bean>
    </values>"""
    fields = "".join(f'<property name="f{n}">{choice}</property>' for n in range(4))
    space = psl.load(
        write(folder, "w2.xml", f'<bean class="__main__.Root">{fields}</bean>')
    ).space()
    grid = parameter_grid()
    assert list(space) == plain_loops()
    assert sorted(repr(from_grid(point)) for point in grid) == sorted(map(repr, space))
    times = best_times(
        {
            "plain loops": plain_loops,
            "ParameterGrid by index": lambda: [from_grid(grid[ix]) for ix in range(LEAVES)],
            "space.build(ix)": lambda: [space.build(ix) for ix in range(LEAVES)],
        },
        rounds=9,
    )
    for name, seconds in times.items():
        print(f"{name}: {seconds / LEAVES * 1e6:.2f} µs a leaf")
    ours = times["space.build(ix)"]
    verdict("build / plain loops", ours / times["plain loops"], most=20)
    verdict("build / ParameterGrid", ours / times["ParameterGrid by index"], most=1 / 3)


def load_and_build_last(file: Path) -> None:
    space = psl.load(file).space()
    space.build(space.size - 1)


def loading(folder: Path) -> None:
    def many(count: int) -> Path:
        bean = (
            '<bean id="b{}" class="__main__.A">'
            '<property name="x" value="1"/><property name="y" values="1, 2"/></bean>\n'
        )
        refs = "".join(f'<ref bean="b{n}"/>' for n in range(count))
        root = f'<bean class="list"><constructor-arg><list>{refs}</list></constructor-arg></bean>'
        return write(folder, f"{count}.xml", "".join(map(bean.format, range(count))) + root)

    digits = '<range from="0" to="9" step="1"/>' * 30
    huge = f'<bean class="list"><constructor-arg><list>{digits}</list></constructor-arg></bean>'
    times = best_times(
        {
            "1,000 beans": partial(psl.load, many(1_000)),
            "10,000 beans": partial(psl.load, many(10_000)),
            "10^30 leaves": partial(load_and_build_last, write(folder, "huge.xml", huge)),
        },
        rounds=3,
    )
    for name, seconds in times.items():
        print(f"{name}: {seconds * 1e3:.1f} ms")
    per_bean = times["10,000 beans"] / times["1,000 beans"] / 10
    verdict("load time per bean, 10,000 / 1,000", per_bean, most=1.5)
    verdict("seconds to load 10^30 leaves and build the last", times["10^30 leaves"], most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        w2(Path(scratch))
        loading(Path(scratch))
