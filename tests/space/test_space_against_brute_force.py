"""Random experiments, walked by the documented rules with no sharing and no counting."""

import operator

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psl
from psl.errors import LeafError
from psl.space import layout_of, outline_of

SEARCHES = {"G": "grid", "C": "ceteris-paribus", "D": "ceteris-paribus", "Z": "zip", "Y": "zip"}
SEARCHES |= {"W": "lhs", "V": "random"}
LENGTHS = {"Z": 2, "Y": 3, "W": 3, "V": 2}
SAMPLED = ("W", "V")
COMPARISONS = {name: getattr(operator, name) for name in ("lt", "le", "ne", "ge")}


@attrs.define(eq=False)
class Bean:
    name: str
    fields: list


@attrs.define(eq=False)
class Swept:
    """With `cells` it is a table, which has that column besides its labels."""

    name: str
    dimension: str | None
    default: int
    options: list
    cells: list | None = None


@attrs.define
class Ref:
    target: Bean | Swept


@attrs.define(eq=False)
class Derived:
    """One more than the sum of some top-level values, or of the cells of tables."""

    name: str
    operands: list


@attrs.define(eq=False)
class Constant:
    name: str
    value: int


def holds_numbers(thing):
    return isinstance(thing, Swept) and all(isinstance(option, int) for option in thing.options)


@st.composite
def experiments(draw):
    top, named = [], []
    budget = [draw(st.integers(1, 8))]
    numbers = iter(range(1000))

    def bean(depth):
        name = f"b{next(numbers)}"
        count = draw(st.integers(1, 3))
        return Bean(name, [value(f"{name}.f{n}", depth) for n in range(count)])

    def swept(name, depth):
        budget[0] -= 1
        dimension = draw(st.sampled_from([None, None, *SEARCHES]))
        count = LENGTHS[dimension] if dimension in ("Z", "Y") else draw(st.integers(1, 3))
        options = []
        for number in draw(st.permutations(range(4)))[:count]:
            free = [Ref(t) for t in top if Ref(t) not in options and not getattr(t, "cells", 0)]
            kind = draw(st.integers(0, 4)) if depth else 0
            if kind == 1:
                options.append(bean(depth - 1))
            else:
                options.append(draw(st.sampled_from(free)) if kind == 2 and free else number)
        named.append(Swept(name, dimension, draw(st.integers(0, count - 1)), options))
        return named[-1]

    def value(name, depth):
        kind = draw(st.integers(0, 7))
        plain = [thing for thing in top if not getattr(thing, "cells", None)]
        if kind <= 2 and budget[0] > 0:
            return swept(name, depth)
        if kind <= 4 and plain:
            return Ref(draw(st.sampled_from(plain)))
        if kind == 5 and depth:
            return bean(depth - 1)
        if kind <= 6 and (operands := list(filter(holds_numbers, top))):
            named.append(
                Derived(name, draw(st.lists(st.sampled_from(operands), min_size=1, max_size=2)))
            )
        else:
            named.append(Constant(name, draw(st.integers(0, 3))))
        return named[-1]

    for n in range(draw(st.integers(0, 3))):
        kind = draw(st.integers(0, 3))
        top.append(bean(1) if kind == 0 else swept(f"shared{n}", int(kind == 1)))
        if kind == 2:
            top[-1].cells = [draw(st.integers(0, 3)) for _ in top[-1].options]
    budget[0] = max(budget[0], 3)
    top.append(bean(2))
    constraints = []
    numeric = [t for t in named if holds_numbers(t) or not isinstance(t, Swept)]
    choices = [t for t in named if isinstance(t, Swept) and isinstance(t.options[0], Bean)]
    for _ in range(draw(st.integers(0, 3)) if numeric else 0):
        left, right = draw(st.sampled_from(numeric)), draw(st.sampled_from(numeric))
        right = Constant("2", 2) if left is right else right
        unless = draw(st.none() | st.sampled_from(choices)) if choices else None
        constraints.append((left, draw(st.sampled_from(list(COMPARISONS))), right, unless))
    dimensions = draw(st.none() | st.lists(st.sampled_from([*SEARCHES, "default"]), unique=True))
    search = draw(st.sampled_from([None, None, "grid", "ceteris-paribus"]))
    return top, constraints, dimensions, search


def label(option):
    if isinstance(option, int):
        return option
    return option.target.name if isinstance(option, Ref) else option.name


def spelled(thing):
    return f"{thing.name}.cell" if getattr(thing, "cells", None) else thing.name


def xml(thing, at_top=False):
    if isinstance(thing, int | Constant):
        return f"<value>{getattr(thing, 'value', thing)}</value>"
    if isinstance(thing, Derived):
        return f"<value>#{{1 + {' + '.join(map(spelled, thing.operands))}}}</value>"
    if isinstance(thing, Ref):
        return f'<ref bean="{thing.target.name}"/>'
    if isinstance(thing, Bean):
        fields = [f'<property name="f{n}">{xml(f)}</property>' for n, f in enumerate(thing.fields)]
        tag = f'<property name="tag" value="{thing.name}"/>'
        return f'<bean id="{thing.name}" class="dict">{tag}{"".join(fields)}</bean>'
    attributes = f' id="{thing.name}"' * at_top
    attributes += f' dimension="{thing.dimension}"' * bool(thing.dimension)
    attributes += f' default="{label(thing.options[thing.default])}"'
    if thing.cells:
        return f'<table{attributes} resource="{thing.name}.csv" label="row"/>'
    return f"<values{attributes}>{''.join(map(xml, thing.options))}</values>"


def write_experiment(file, top, constraints):
    parts = [
        f'<dimension id="{name}" search="{how}"'
        + (f' samples="{LENGTHS[name]}"/>' if name in SAMPLED else "/>")
        for name, how in SEARCHES.items()
    ]
    parts += [xml(thing, True) for thing in top]
    for left, comparison, right, unless in constraints:
        excuse = f"{unless.name} eq '{unless.options[0].name}' or " if unless else ""
        parts.append(f'<constraint test="{excuse}{spelled(left)} {comparison} {spelled(right)}"/>')
    # A second free bean keeps `load` from making a space of its own, which may have no leaves.
    spares = '<bean id="x" class="dict"/><bean id="y" class="dict"/>'
    file.write_text(f"<beans>{''.join(parts)}{spares}</beans>", encoding="utf-8")
    for table in (thing for thing in top if getattr(thing, "cells", None)):
        rows = "".join(f"{r},{c}\n" for r, c in zip(table.options, table.cells, strict=True))
        file.with_name(f"{table.name}.csv").write_text(f"row,cell\n{rows}", encoding="utf-8")


def brute_force(work, space, chosen, left=frozenset(), zips=None):
    """Every leaf as {thing in use: its option}. `work` is a list of (thing, enclosing dimension)."""
    dimensions, search, option_in_world = space
    zips = zips or {}
    if not work:
        yield chosen
        return
    (thing, enclosing), rest = work[0], work[1:]
    if isinstance(thing, Ref):
        rest = [(thing.target, None), *rest]
    elif isinstance(thing, Bean):
        rest = [(field, enclosing) for field in thing.fields] + rest
    elif isinstance(thing, Derived) and (waiting := [o for o in thing.operands if o not in chosen]):
        rest = [(waiting[0], None), *work]
    elif isinstance(thing, Derived | Constant):
        chosen = {**chosen, thing: 0}
    if not isinstance(thing, Swept) or thing in chosen:
        yield from brute_force(rest, space, chosen, left, zips)
        return
    dimension = thing.dimension or enclosing or "default"
    own = SEARCHES.get(dimension, "grid")
    in_step = dimension in LENGTHS
    how, group = (own, dimension) if in_step or not search else (search, "merged")
    everything = range(len(thing.options))
    if dimensions is not None and dimension not in dimensions:
        branches = [(thing.default, left, zips)]
    elif how == "grid":
        branches = [(n, left, zips) for n in everything]
    elif in_step:
        positions = [zips[group]] if group in zips else range(LENGTHS[group])
        branches = [(n, left, {**zips, group: n}) for n in positions]
    else:
        others = [n for n in everything if n != thing.default and group not in left]
        branches = [(thing.default, left, zips)] + [(n, left | {group}, zips) for n in others]
    for n, now_left, now_zips in branches:
        now, option = dict(chosen), n
        if dimension in SAMPLED and dimension in now_zips:
            now[dimension], option = n, option_in_world(dimension, n, thing.name)
        more = [(thing.options[option], None if own == "zip" else dimension), *rest]
        yield from brute_force(more, space, {**now, thing: option}, now_left, now_zips)


def number(thing, leaf):
    if isinstance(thing, Derived):
        return 1 + sum(number(operand, leaf) for operand in thing.operands)
    if isinstance(thing, Constant):
        return thing.value
    return (thing.cells or thing.options)[leaf[thing]]


def allows(constraint, leaf):
    left, comparison, right, unless = constraint
    if any(thing not in leaf for thing in (left, right, unless) if thing and thing.name != "2"):
        return True
    excused = unless and leaf[unless] == 0
    return excused or COMPARISONS[comparison](number(left, leaf), number(right, leaf))


def point_of(leaf):
    point = {}
    for thing, option in leaf.items():
        if isinstance(thing, str):
            point[thing] = option
        elif isinstance(thing, Swept):
            point[thing.name] = label(thing.options[option])
        elif isinstance(thing, Derived):
            point[thing.name] = number(thing, leaf)
    return point


def built(thing, leaf):
    if isinstance(thing, Bean):
        fields = {f"f{n}": built(field, leaf) for n, field in enumerate(thing.fields)}
        return {"tag": thing.name, **fields}
    if isinstance(thing, Swept):
        return built(thing.options[leaf[thing]], leaf)
    if isinstance(thing, Derived | Constant):
        return number(thing, leaf)
    return built(thing.target, leaf) if isinstance(thing, Ref) else thing


def check_counts(outline, points):
    for parameter in outline.children:
        if not parameter.note.startswith("constraint"):
            assert parameter.leaves == sum(parameter.title in point for point in points)
        for option in parameter.children:
            labels = [str(point.get(parameter.title)) for point in points]
            assert option.leaves == labels.count(option.title)
            check_counts(option, points)


@pytest.mark.timeout(600)  # 300 experiments take minutes on a busy machine
@settings(max_examples=300)
@given(experiment=experiments())
def test_size_points_indices_and_objects_are_those_of_the_walk(experiment, file):
    top, constraints, dimensions, search = experiment

    def space_with(constraints):
        write_experiment(file, top, constraints)
        return psl.load(file).space(root=top[-1].name, dimensions=dimensions, search=search)

    def walked(space):
        layout = layout_of(space)
        slots = {parameter.name: parameter.slot for parameter in layout.plan.parameters}

        def option_in_world(dimension, world, name):
            return layout.worlds[dimension].choices(world)[slots[name]]

        return list(brute_force([(top[-1], None)], (dimensions, search, option_in_world), {}))

    try:
        space = space_with(constraints)
    except psl.Error as refusal:
        assert "leaves no leaf" in str(refusal) or "draws for a world" in str(refusal)
        unconstrained = walked(space_with([]))
        if "for a world" in str(refusal) or not any(k in SAMPLED for k in unconstrained[0]):
            assert not any(all(allows(c, leaf) for c in constraints) for leaf in unconstrained)
        return
    everything = walked(space)
    leaves = [leaf for leaf in everything if all(allows(c, leaf) for c in constraints)]
    points = list(map(point_of, leaves))
    assert space.size == len(leaves)
    assert {name for point in points for name in point} <= set(space.names)
    for ix, (leaf, point) in enumerate(zip(leaves, points, strict=True)):
        assert list(space.point(ix).items()) == list(point.items())
        assert space.index(point) == ix
        assert space.build(ix) == built(top[-1], leaf)
    check_counts(outline_of(layout_of(space)), points)
    for leaf in [leaf for leaf in everything if leaf not in leaves][:5]:
        with pytest.raises(LeafError, match="The constraint"):
            space.index(point_of(leaf))
    if not any(fork.search == "ceteris-paribus" for fork in layout_of(space).forks.values()):
        assert all(point in points for point in space.sample(3))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "experiment.xml"
