"""Branches, against the leaves and the samples of their spaces."""

import itertools
import pickle
from collections import Counter

import pytest
from hypothesis import Phase, assume, given, settings

import psl
from tests.space.test_space_against_brute_force import experiments, write_experiment

UNIT = '<random low="0" high="1"/>'


def bean(name, **fields):
    written = (
        f'<property name="{field}">{value}</property>'
        if value.startswith("<")
        else f'<property name="{field}" values="{value}"/>'
        for field, value in fields.items()
    )
    return f'<bean id="{name}" class="dict">{"".join(written)}</bean>'


def choice(*options, attributes=""):
    written = (o if o.startswith("<") else f"<value>{o}</value>" for o in options)
    return f"<values {attributes}>{''.join(written)}</values>"


def space_of(*parts, tests=()):
    constraints = "".join(f'<constraint test="{test}"/>' for test in tests)
    return psl.loads(f"<beans>{''.join(parts)}{constraints}</beans>").space()


def probabilities(space):
    return {branch.label: branch.probability for branch in space.branches}


def sampled(space, count=2048):
    points = space.sample(count, method="sobol")
    return {
        branch.label: sum(branch.choices.items() <= point.items() for point in points) / count
        for branch in space.branches
    }


NESTED = bean(
    "m",
    staff="5, 1, 2",
    rule=choice("fixed", bean("markup", kind="a, b", margin=UNIT), bean("match", lag="1, 2")),
)


def test_nested_choices_make_branches_and_numbers_make_axes():
    branches = space_of(NESTED).branches
    assert [(b.label, b.axes) for b in branches] == [
        ("m.rule = fixed", ("m.staff",)),
        ("m.rule = markup, markup.kind = a", ("m.staff", "markup.margin")),
        ("m.rule = markup, markup.kind = b", ("m.staff", "markup.margin")),
        ("m.rule = match", ("m.staff", "match.lag")),
    ]
    assert [b.probability for b in branches] == pytest.approx([1 / 3, 1 / 6, 1 / 6, 1 / 3])
    assert isinstance(branches[0], psl.Branch)
    point = {"m.staff": 5, "m.rule": "markup", "markup.kind": "b", "markup.margin": 0.25}
    assert branches[2].at([0.9, 0.25]) == point
    assert branches[2].at({"markup.margin": 0.25, "m.staff": 1}) == point


def test_a_larger_share_gives_a_larger_value_however_the_options_are_written():
    (branch,) = space_of(bean("m", x="5, 1, 2", y='<range from="30" to="10" step="-10"/>')).branches
    assert branch.label == "all"
    assert [tuple(branch.at([s, s]).values()) for s in (0, 0.5, 1)] == [(1, 10), (2, 20), (5, 30)]


@pytest.mark.parametrize(
    ("written", "ordered"),
    [
        ("1, 2, 3", True),
        ("0.5, 2, 1", True),
        (UNIT, True),
        ('<range from="1" to="100" count="3" scale="log"/>', True),
        ("a, b", False),
        ("true, false", False),
        ("1, 2, many", False),
        (choice("1", "<null/>"), False),
        (choice('<value label="low">1</value>', '<value label="high">2</value>'), False),
        ("<value>#{1 + m.y}</value>", False),
    ],
)
def test_only_plain_numbers_are_ordered(written, ordered):
    space = space_of(bean("m", y="1, 2", x=written))
    assert {p.name: p.ordered for p in space.parameters} == {"m.y": True, "m.x": ordered}


@pytest.mark.parametrize(
    ("second", "branches"), [("10, 30, 20", 1), ("9, 1, 5", 1), ("1, 2, 3", 3), ("a, b, c", 3)]
)
def test_a_zip_is_one_axis_if_its_values_move_together(second, branches):
    zipped = [choice(*text.split(", "), attributes='dimension="Z"') for text in ("1, 3, 2", second)]
    space = space_of('<dimension id="Z" search="zip"/>', bean("m", x=zipped[0], y=zipped[1]))
    assert [b.axes for b in space.branches] == ([("Z",)] if branches == 1 else [()] * 3)
    assert [p.ordered for p in space.parameters] == [branches == 1] * 2
    reached = [b.at([s] * len(b.axes)) for b in space.branches for s in (0, 0.5, 1)]
    assert set(map(space.index, reached)) == {0, 1, 2}


def test_the_rows_of_a_table_are_branches_even_if_numbers_label_them(load, tmp_path):
    (tmp_path / "rows.csv").write_text("year,tax\n2020,0.3\n2021,0.1\n", encoding="utf-8")
    table = '<table id="plan" resource="rows.csv" label="year"/>'
    space = load(table + bean("m", tax="<value>#{plan.tax}</value>")).space()
    assert probabilities(space) == {"plan = 2020": 0.5, "plan = 2021": 0.5}
    assert space.branches[1].at([]) == {"plan": 2021, "m.tax": 0.1}


WORLDS = '<dimension id="W" search="lhs" samples="4"/>' + bean(
    "m",
    x=UNIT,
    rule="a, b",
    growth='<random low="0" high="1" dimension="W"/>',
    weather=choice("dry", "wet", attributes='dimension="W"'),
)


def test_worlds_make_no_branch_and_no_axis_but_can_be_named():
    space = space_of(WORLDS)
    assert [b.axes for b in space.branches] == [("m.x",)] * 2
    branch = space.branches[1]
    assert [branch.at({"m.x": 0.5, "W": s})["W"] for s in (0, 0.3, 0.6, 1)] == [0, 1, 2, 3]
    assert branch.given({"W": 2}).at([0.5]) == branch.at({"m.x": 0.5, "W": 0.6})
    unnamed = [branch.at([n / 40]) for n in range(40)]
    assert {point["W"] for point in unnamed} == {0, 1, 2, 3}
    assert unnamed[7] == branch.at([7 / 40])
    assert space.build(unnamed[7])["rule"] == "b"


def test_given_values_are_no_axes_and_another_choice_gives_none():
    space = space_of(NESTED, tests=["markup.margin lt m.staff / 4"])
    world = {"m.rule": "markup", "markup.kind": "b", "markup.margin": 0.4}
    parts = [branch.given(world) for branch in space.branches]
    assert [part and part.axes for part in parts] == [None, None, ("m.staff",), None]
    assert parts[2].at([1]) == world | {"m.staff": 5}
    assert [parts[2].allows([share]) for share in (0, 0.5)] == [False, True]
    assert space.branches[2].axes == ("m.staff", "markup.margin")
    assert space.branches[0].given({"markup.margin": 0.4, "m.staff": 2}).at([])["m.staff"] == 2


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"m.z": 1}, "There is no parameter 'm.z'"),
        ({"m.rule": "c"}, "has no option 'c'"),
        ({"m.x": "much"}, "Give a number"),
        ({"m.growth": 0.5}, "its dimension is sampled"),
    ],
)
def test_a_value_that_cannot_be_given_is_refused(point, message):
    with pytest.raises(psl.Error, match=message):
        space_of(WORLDS).branches[0].given(point)


def test_allows_tells_where_at_would_draw_again():
    space = space_of(bean("m", x=UNIT, y=UNIT, z=UNIT), tests=["m.x lt m.y"])
    for box in (space, *space.branches):
        assert box.allows([0.499, 0.5, 0.2])
        assert not box.allows({"m.x": 0.501, "m.y": 0.5, "m.z": 0.2})
        point = box.at([0.501, 0.5, 0.2])
        assert point["m.x"] < point["m.y"]
        assert point["m.z"] == pytest.approx(0.2)
        with pytest.raises(psl.Error, match="each of the axes: m.x, m.y, m.z"):
            box.allows([0.5])
    assert box.redraw([0.501, 0.5, 0.2]) == pytest.approx(list(point.values()))
    assert box.redraw([0.1, 0.5, 0.2]) == [0.1, 0.5, 0.2]


TWO_RULES = bean("m", size="1, 2, 3, 4", u=UNIT, rule=choice("a", bean("b", x=UNIT, y=UNIT)))


@pytest.mark.parametrize(
    ("test", "first"),
    [
        ("b.x lt b.y", 1 / 2),
        ("m.rule eq 'a' or m.size eq 1", 4 / 5),
        ("m.rule eq 'b' or m.u lt 0.25", 1 / 5),
        ("b.x lt m.u", 2 / 3),
        ("m.rule eq 'b' or (m.u lt 0.5 and m.size le 2)", 1 / 5),
    ],
)
def test_probabilities_under_a_constraint_are_those_of_a_sample(test, first):
    space = space_of(TWO_RULES, tests=[test])
    assert space.branches[0].probability == pytest.approx(first, abs=0.003)
    assert probabilities(space) == pytest.approx(sampled(space), abs=0.03)


@pytest.mark.parametrize("test", ["m.rule ne 'b'", "b.x gt 2", "b.x lt b.y and b.y lt b.x"])
def test_a_branch_that_a_constraint_empties_is_left_out(test):
    assert probabilities(space_of(TWO_RULES, tests=[test])) == {"m.rule = a": 1}


def test_rare_allowed_options_are_found_within_the_branch():
    weights = {f"w{n}": '<range from="0" to="9" step="1"/>' for n in range(5)}
    total = " + ".join(f"m.{name}" for name in weights)
    space = space_of(bean("m", rule="a, b", **weights), tests=[f"m.rule eq 'a' or {total} eq 1"])
    rare = space.branches[1]
    assert rare.probability == pytest.approx(5 / 100_005)
    points = [rare.at([n / 40] * 5) for n in range(1, 40)]
    assert {point.pop("m.rule") for point in points} == {"b"}
    assert {sum(point.values()) for point in points} == {1}
    assert len({tuple(point.values()) for point in points}) == 5


def test_a_huge_tree_is_not_listed():
    ranges = {f"x{n}": '<range from="1" to="1000000" step="1"/>' for n in range(10)}
    space = space_of(bean("m", rule="a, b", **ranges))
    assert space.size == 2 * 10**60
    assert space.branches[1].at([1] * 10)["m.x9"] == 1_000_000
    assert probabilities(pickle.loads(pickle.dumps(space))) == probabilities(space)


@pytest.mark.slow
def test_too_many_branches_are_refused_unless_constraints_remove_them():
    flags = bean("m", **{f"f{n}": "off, on" for n in range(16)})
    with pytest.raises(psl.Error, match="more than 10,000 branches"):
        space_of(flags).branches  # noqa: B018
    in_order = [f"m.f{n} eq 'on' or m.f{n + 1} eq 'off'" for n in range(15)]
    shares = probabilities(space_of(flags, tests=in_order))
    assert list(shares.values()) == pytest.approx([1 / 17] * 17)


@settings(max_examples=60, phases=[Phase.generate])
@given(experiment=experiments())
def test_the_allowed_cells_of_the_branches_are_the_leaves(experiment, tmp_path_factory):
    top, constraints, dimensions, _ = experiment
    file = tmp_path_factory.getbasetemp() / "branches.xml"
    write_experiment(file, top, constraints)
    try:
        space = psl.load(file).space(root=top[-1].name, dimensions=dimensions, search="grid")
    except psl.Error:
        assume(False)
    assume(space.size <= 300)
    counts = {p.axis: p.count for p in space.parameters if p.world in (None, p.name)}
    worlds = [p.name for p in space.parameters if p.name == p.world]

    def cells(axes):
        middles = ([(n + 0.5) / counts[axis] for n in range(counts[axis])] for axis in axes)
        return (dict(zip(axes, shares, strict=True)) for shares in itertools.product(*middles))

    owners = Counter()
    for branch in space.branches:
        leaves = set()
        for shares in cells([*branch.axes, *worlds]):
            if branch.allows(shares):
                leaves.add(space.index(branch.at(shares)))
        assert leaves
        for shares in cells(branch.axes):
            assert space.index(branch.at(shares)) in leaves
        owners.update(leaves)
    assert set(owners) == set(range(space.size))
    assert sum(probabilities(space).values()) == pytest.approx(1)
    if not worlds:  # a choice under a world's option is not made in the other worlds
        assert set(owners.values()) == {1}
        assert probabilities(space) == pytest.approx(sampled(space, 256), abs=0.1)
