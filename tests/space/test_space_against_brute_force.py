"""Random experiments, walked by the rules of the design with no sharing and no counting."""

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psl
from psl.space.outline import outline_of
from psl.space.space import layout_of

SEARCHES = {"G": "grid", "C": "ceteris-paribus", "D": "ceteris-paribus", "Z": "zip", "Y": "zip"}
ZIP_LENGTHS = {"Z": 2, "Y": 3}


@attrs.define
class Bean:
    name: str
    fields: list


@attrs.define
class Swept:
    name: str
    dimension: str | None
    default: int
    options: list


@attrs.define
class Ref:
    target: Bean | Swept


@st.composite
def experiments(draw):
    top = []
    budget = [draw(st.integers(1, 8))]
    numbers = iter(range(1000))

    def bean(depth):
        name = f"b{next(numbers)}"
        count = draw(st.integers(1, 3))
        return Bean(name, [value(f"{name}.f{n}", depth) for n in range(count)])

    def swept(name, depth):
        budget[0] -= 1
        dimension = draw(st.sampled_from([None, *SEARCHES]))
        count = ZIP_LENGTHS.get(dimension) or draw(st.integers(1, 3))
        options = []
        for _ in range(count):
            free = [Ref(t) for t in top if Ref(t) not in options]
            kind = draw(st.integers(0, 3)) if depth else 0
            if kind == 1:
                options.append(bean(depth - 1))
            else:
                options.append(draw(st.sampled_from(free)) if kind == 2 and free else next(numbers))
        return Swept(name, dimension, draw(st.integers(0, count - 1)), options)

    def value(name, depth):
        kind = draw(st.integers(0, 5))
        if kind <= 2 and budget[0] > 0:
            return swept(name, depth)
        if kind <= 4 and top:
            return Ref(draw(st.sampled_from(top)))
        return bean(depth - 1) if depth and kind == 5 else next(numbers)

    for n in range(draw(st.integers(0, 3))):
        top.append(swept(f"shared{n}", 1) if draw(st.booleans()) else bean(1))
    budget[0] = max(budget[0], 3)
    top.append(bean(2))
    dimensions = draw(st.none() | st.lists(st.sampled_from([*SEARCHES, "default"]), unique=True))
    return top, dimensions, draw(st.sampled_from([None, None, "grid", "ceteris-paribus"]))


def label(option):
    if isinstance(option, int):
        return option
    return option.target.name if isinstance(option, Ref) else option.name


def xml(thing, at_top=False):
    if isinstance(thing, int):
        return f"<value>{thing}</value>"
    if isinstance(thing, Ref):
        return f'<ref bean="{thing.target.name}"/>'
    if isinstance(thing, Bean):
        fields = [f'<property name="f{n}">{xml(f)}</property>' for n, f in enumerate(thing.fields)]
        tag = f'<property name="tag" value="{thing.name}"/>'
        return f'<bean id="{thing.name}" class="dict">{tag}{"".join(fields)}</bean>'
    attributes = f' id="{thing.name}"' * at_top
    attributes += f' dimension="{thing.dimension}"' * bool(thing.dimension)
    attributes += f' default="{label(thing.options[thing.default])}"'
    return f"<values{attributes}>{''.join(map(xml, thing.options))}</values>"


def brute_force(work, dimensions, search, chosen=None, left=frozenset(), zips=None):
    """Every leaf as {name: (swept, option)}. `work` is a list of (thing, enclosing dimension)."""
    chosen, zips = chosen or {}, zips or {}
    if not work:
        yield chosen
        return
    (thing, enclosing), rest = work[0], work[1:]
    if isinstance(thing, Ref):
        rest = [(thing.target, None), *rest]
    elif isinstance(thing, Bean):
        rest = [(field, enclosing) for field in thing.fields] + rest
    if not isinstance(thing, Swept) or thing.name in chosen:
        yield from brute_force(rest, dimensions, search, chosen, left, zips)
        return
    dimension = thing.dimension or enclosing or "default"
    own = SEARCHES.get(dimension, "grid")
    how, group = (own, dimension) if own == "zip" or not search else (search, "merged")
    everything = range(len(thing.options))
    if dimensions is not None and dimension not in dimensions:
        branches = [(thing.default, left, zips)]
    elif how == "grid":
        branches = [(n, left, zips) for n in everything]
    elif how == "zip":
        positions = [zips[group]] if group in zips else everything
        branches = [(n, left, {**zips, group: n}) for n in positions]
    else:
        others = [n for n in everything if n != thing.default and group not in left]
        branches = [(thing.default, left, zips)] + [(n, left | {group}, zips) for n in others]
    for n, now_left, now_zips in branches:
        more = [(thing.options[n], None if own == "zip" else dimension), *rest]
        now = {**chosen, thing.name: (thing, n)}
        yield from brute_force(more, dimensions, search, now, now_left, now_zips)


def built(thing, chosen):
    if isinstance(thing, Bean):
        fields = {f"f{n}": built(field, chosen) for n, field in enumerate(thing.fields)}
        return {"tag": thing.name, **fields}
    if isinstance(thing, Swept):
        return built(thing.options[chosen[thing.name][1]], chosen)
    return built(thing.target, chosen) if isinstance(thing, Ref) else thing


def check_counts(outline, points):
    for parameter in outline.children:
        assert parameter.leaves == sum(parameter.title in point for point in points)
        for option in parameter.children:
            labels = [str(point.get(parameter.title)) for point in points]
            assert option.leaves == labels.count(option.title)
            check_counts(option, points)


@settings(max_examples=400)
@given(experiment=experiments())
def test_size_points_indices_and_objects_are_those_of_the_walk(experiment, file):
    top, dimensions, search = experiment
    declared = "".join(f'<dimension id="{name}" search="{how}"/>' for name, how in SEARCHES.items())
    file.write_text(f"<beans>{declared}{''.join(xml(thing, True) for thing in top)}</beans>")
    space = psl.load(file).space(root=top[-1].name, dimensions=dimensions, search=search)

    leaves = list(brute_force([(top[-1], None)], dimensions, search))
    points = [{name: label(s.options[n]) for name, (s, n) in leaf.items()} for leaf in leaves]
    assert space.size == len(leaves)
    assert {name for point in points for name in point} <= set(space.names)
    for ix, (leaf, point) in enumerate(zip(leaves, points, strict=True)):
        assert list(space.point(ix).items()) == list(point.items())
        assert space.index(point) == ix
        assert space.build(ix) == built(top[-1], leaf)
    check_counts(outline_of(layout_of(space)), points)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "experiment.xml"
