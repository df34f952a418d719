import itertools
import pickle
import random
import statistics

import pytest

import psl
from psl.errors import LeafError, LimitError
from psl.space import idle_constraints, layout_of

MODEL = """
class M:
    def __init__(self, **fields): vars(self).update(fields)
    def run(self): return {"y": self.rng.random()}
"""
DIGITS = '<range from="0" to="9" step="1"/>'
UNIT = '<random low="0" high="1"/>'


def experiment(*tests, cls="dict", **fields):
    properties = "".join(f'<property name="{n}">{text}</property>' for n, text in fields.items())
    constraints = "".join(f'\n<constraint test="{test}"/>' for test in tests)
    return f'<bean id="m" class="{cls}">{properties}</bean>{constraints}'


def test_the_leaves_that_are_left_keep_their_order_and_random_numbers(load):
    fields = {"cls": "model.M", "a": DIGITS, "b": DIGITS, "r": UNIT, "rng": "<rng/>"}
    whole = load(experiment(**fields), MODEL).space()
    space = load(experiment("m.a lt m.b", **fields), MODEL).space()
    kept = [(m.a, m.b, m.r, m.run()) for m in whole if m.a < m.b]
    assert [(m.a, m.b, m.r, m.run()) for m in space] == kept
    assert pickle.loads(pickle.dumps(space)).point(44) == space.point(44)


@pytest.mark.slow
def test_adding_or_removing_a_constraint_runs_only_new_leaves(cli, write):
    def run(*tests):
        file = write(experiment(*tests, cls="model.M", a=DIGITS, b=DIGITS, rng="<rng/>"), MODEL)
        return cli("run", file, "--workers", 1).output

    assert "45 new, 0 from the store" in run("m.a lt m.b")
    assert "0 new, 9 from the store" in run("m.a lt m.b", "m.a eq 0")
    assert "55 new, 45 from the store" in run()


def test_tenths_add_up_exactly(load):
    tenths = '<range from="0" to="1" step="0.1"/>'
    assert load(experiment("m.a + m.b eq 0.3", a=tenths, b=tenths)).space().size == 4
    fine = '<range from="0" to="1" count="1000"/>'
    assert load(experiment("#{m.a + m.b le 1}", a=fine, b=fine)).space().size == 1000 * 1001 // 2


@pytest.mark.parametrize("seed", range(4))
def test_any_leaf_of_a_huge_space_is_valid_ordered_and_found_again(load, seed):
    rng = random.Random(seed)
    pairs = [sorted(rng.sample(range(30), 2)) for _ in range(10)]
    fields = {f"x{n}": DIGITS for n in range(30)}
    space = load(experiment(*(f"m.x{a} ne m.x{b}" for a, b in pairs), **fields)).space()
    leaves = sorted(rng.randrange(space.size - 1) for _ in range(10))
    leaves = [0, *(leaf + step for leaf in leaves for step in (0, 1)), space.size - 1]
    rows = [list(space.build(leaf).values()) for leaf in leaves]
    assert rows == sorted(rows)
    assert all(row[a] != row[b] for row in rows for a, b in pairs)
    assert [space.index(space.point(leaf)) for leaf in leaves] == leaves


def test_constraints_on_values_far_apart_are_counted_exactly(load):
    fields = {f"x{n}": DIGITS for n in range(30)}
    space = load(experiment(*(f"m.x{n} lt m.x{n + 20}" for n in range(10)), **fields)).space()
    assert space.size == 45**10 * 10**10


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        (["m.a lt m.c"], ":2: constraint: There is no value 'm.c'"),
        (["m.a + m.b"], ":2: constraint: A constraint must be true or false.*Compare it"),
        (["m.a eq 'x'"], ":2: constraint: This compares a number with text"),
        (["m.a gt 9"], ":2: constraint: m.a gt 9 leaves no leaf in the space of m. Loosen it"),
        (["m.a lt m.b", "m.b lt m.a"], ":3: .*together with the constraints before it"),
        (["m.a / m.b lt 1"], ":2: .*has no value where m.a = 0, m.b = 0: it divides by zero"),
        (["m.r gt 1"], ":2: .*leaves no leaf"),
        (["m.a &lt;"], ":2: .*ends too soon"),
    ],
)
def test_a_mistake_gives_its_file_line_and_remedy_at_load(load, tests, message):
    with pytest.raises(psl.ExperimentError, match=rf"experiment\.xml{message}"):
        load(experiment(*tests, a=DIGITS, b=DIGITS, r=UNIT))


def test_a_division_by_zero_is_no_mistake_in_leaves_that_another_constraint_removes(load):
    assert load(experiment("m.a / m.b lt 1", "m.b ne 0", a=DIGITS, b=DIGITS)).space().size == 45


def test_a_constraint_beyond_the_limit_is_refused_by_name(load):
    wide = '<range from="1" to="1e12" step="1"/>'
    with pytest.raises(LimitError, match=r"xml:2: constraint: m.a lt m.b is too large to count"):
        load(experiment("m.a lt m.b", a=wide, b=DIGITS))
    assert load(experiment("m.b lt 3", a=wide, b=DIGITS)).space().size == 3 * 10**12


def test_constraints_too_entangled_to_count_are_refused_by_name(load, monkeypatch):
    monkeypatch.setattr("psl.tree.constrained.MAX_STEPS", 200)
    tests = [f"m.x{a} ne m.x{b}" for a, b in itertools.combinations(range(8), 2)]
    with pytest.raises(LimitError, match=r"xml:2: .*steps, the limit.*m.x0 ne m.x1"):
        load(experiment(*tests, **{f"x{n}": DIGITS for n in range(8)}))


def test_a_forbidden_point_names_its_constraint(load):
    space = load(experiment("m.a lt m.b", "m.r lt 0.5", a=DIGITS, b=DIGITS, r=UNIT)).space()
    with pytest.raises(LeafError, match=r"m.a lt m.b \(.*xml:2\) forbids .* m.a = 3, m.b = 3"):
        space.index({"m.a": 3, "m.b": 3})
    with pytest.raises(LeafError, match=r"m.r lt 0.5 \(.*xml:3\)"):
        space.build({"m.a": 1, "m.b": 3, "m.r": 0.7})


def test_random_values_are_drawn_again_and_only_those_that_are_tied(load):
    fields = {"a": UNIT, "b": UNIT, "c": UNIT}
    free = load(experiment(**fields)).space()
    space = load(experiment("m.a lt m.b", **fields)).space()
    pairs = [(free.build(0, replication=n), space.build(0, replication=n)) for n in range(600)]
    assert all(new["a"] < new["b"] and new["c"] == old["c"] for old, new in pairs)
    assert all(new == old for old, new in pairs if old["a"] < old["b"])
    # The lesser of two uniform numbers has the mean 1/3 and the deviation 0.24.
    assert statistics.mean(new["a"] for _, new in pairs) == pytest.approx(1 / 3, abs=0.03)


def test_a_leaf_that_no_draw_could_save_is_removed(load):
    space = load(experiment("m.a lt m.r", a=DIGITS, r='<random low="0" high="3"/>')).space()
    assert [m["a"] for m in space] == [0, 1, 2]
    assert all(m["a"] < m["r"] for m in space)


def test_samples_cover_the_allowed_leaves_evenly(load):
    four = '<range from="0" to="3" step="1"/>'
    space = load(experiment("m.a lt m.b", a=four, b=four, c=DIGITS)).space()
    pairs = [(point["m.a"], point["m.b"]) for point in space.sample(900, method="lhs")]
    assert set(pairs) == set(itertools.combinations(range(4), 2))
    assert all(110 < pairs.count(pair) < 190 for pair in set(pairs))
    assert space.at([0.1, 0.9, 0.55]) == {"m.a": 0, "m.b": 3, "m.c": 5}
    one, other = space.at([0.9, 0.1, 0.05]), space.at([0.9, 0.1, 0.95])
    assert one["m.a"] < one["m.b"]
    assert other == one | {"m.c": 9}


def test_a_sample_is_found_however_few_leaves_are_allowed(load):
    chain = " lt ".join(f"m.x{n}" for n in range(10))
    space = load(experiment(chain, **{f"x{n}": DIGITS for n in range(10)})).space()
    assert [list(point.values()) for point in space.sample(1)] == [list(range(10))]


def test_the_neighbourhood_keeps_to_the_constraints(load):
    five = "<values><value>5.0</value><value>6.0</value></values>"
    space = load(experiment("m.a lt m.b", a=five, b=five)).space().around(0.1)
    assert all(point["m.a"] < point["m.b"] for point in space.sample(30))


def test_parameters_know_what_they_are_tied_to(load):
    choice = f'<values><bean id="x" class="dict"><property name="k">{DIGITS}</property></bean><null/></values>'
    fields = dict.fromkeys("abcdef", DIGITS) | {"s": "<value>#{m.b + m.c}</value>", "rule": choice}
    tests = ("m.a lt m.b", "m.s lt 12", "m.d gt 2", "x.k lt m.f")
    space = load(experiment(*tests, **fields)).space()
    known = {p.name: (p.constrained, p.tied_to) for p in space.parameters}
    assert known["m.a"] == (True, ("m.b", "m.c"))
    assert known["m.d"] == (True, ())
    assert known["m.e"] == (False, ())
    assert known["m.f"] == (True, ("m.rule", "x.k"))


def test_a_top_level_derived_value_may_serve_only_a_constraint(load):
    total = '<value id="total">#{m.a + m.b}</value><value id="most">2</value>'
    assert load(total + experiment("total le most", a=DIGITS, b=DIGITS)).space().size == 6


def test_a_constraint_whose_names_are_never_in_use_together_is_found(load):
    options = "".join(
        f'<bean id="{n}" class="dict"><property name="k" values="1, 2"/></bean>' for n in "xy"
    )
    space = load(experiment("x.k lt y.k", "x.k lt 2", rule=f"<values>{options}</values>")).space()
    assert space.size == 3
    assert [constraint.text for constraint in idle_constraints([layout_of(space)])] == [
        "x.k lt y.k"
    ]


def test_a_shock_moves_only_among_allowed_leaves(load):
    time = DIGITS.replace("/>", ' dimension="T" default="9"/>')
    beans = '<dimension id="T"/><space dimensions="default"/>'
    live = (
        load(beans + experiment("m.a lt m.b", cls="model.M", a=DIGITS, b=time), MODEL)
        .space()
        .live(6)
    )
    assert live.size("T") == 3
    live.select(0, "T")
    assert (live.root.a, live.root.b) == (6, 7)


def test_a_constraint_on_a_space_that_a_model_draws_from_is_part_of_its_hash(load):
    def identity(*tests):
        user = (
            '<bean id="u" class="dict"><property name="kinds"><space root="m"/></property></bean>'
        )
        layout = layout_of(load(user + experiment(*tests, a=DIGITS, b=DIGITS)).space(root="u"))
        return layout.identify(layout.leaf(0))[0]

    assert len({identity(), identity("m.a lt m.b"), identity("m.a le m.b")}) == 3


def test_each_test_of_all_applies_by_itself_where_its_names_are_in_use(load):
    beans = """<bean id="m" class="dict"><property name="rule"><values>
      <value>none</value><bean id="b" class="dict"><property name="x" values="1, 2, 3"/></bean>
    </values></property></bean><constraint test="{}"/>"""
    assert load(beans.format("m.rule eq 'b' and b.x gt 1")).space().size == 1 + 2
    assert load(beans.format("all(m.rule eq 'b', min(b.x, 5) gt 1)")).space().size == 2
    with pytest.raises(psl.Error, match="can only be the whole of a constraint"):
        load(beans.format("all(b.x gt 1) or b.x eq 1"))
