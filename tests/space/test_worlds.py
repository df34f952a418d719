import pytest

import psl
from psl.errors import LeafError

MODEL = """
@attrs.define
class M:
    policy: int
    rain: float
    heat: float
    soil: str = "clay"
    def run(self): return {"y": self.policy * self.rain}
"""


def experiment(search="lhs", samples=20, more="", fields="", seed=0):
    return f"""<dimension id="W" search="{search}" samples="{samples}" seed="{seed}"/>{more}
    <bean id="m" class="model.M">
      <property name="policy" values="1, 2, 3"/>
      <property name="rain"><random low="0" high="1" dimension="W"/></property>
      <property name="heat"><random low="0" high="1" dimension="W"/></property>{fields}
    </bean>"""


def worlds(space, policy=1, **run):
    built = (space.build(leaf, **run) for leaf in range(space.size))
    return [(m.rain, m.heat) for m in built if m.policy == policy]


@pytest.mark.parametrize("search", ["random", "lhs", "sobol"])
def test_every_policy_meets_the_same_worlds_in_every_replication(load, search):
    space = load(experiment(search), MODEL).space()
    assert (space.size, space.axes) == (60, ("m.policy", "W"))
    assert len(set(worlds(space))) == 20
    assert worlds(space) == worlds(space, 3, seed=5, replication=2)
    assert set(worlds(space)).isdisjoint(worlds(load(experiment(search, seed=1), MODEL).space()))
    assert [p.world for p in space.parameters] == [None, "W", "W", "W"]


@pytest.mark.parametrize("search", ["lhs", "sobol"])
def test_each_value_has_one_world_in_each_equal_part_of_its_range(load, search):
    soil = '<property name="soil" values="clay, sand" dimension="W"/>'
    space = load(experiment(search, 16, fields=soil), MODEL).space()
    rains, heats = (
        [int(16 * value) for value in column] for column in zip(*worlds(space), strict=True)
    )
    assert sorted(rains) == sorted(heats) == list(range(16))
    assert rains != heats
    assert [m.soil for m in space].count("sand") == 24


@pytest.mark.slow
@pytest.mark.parametrize("search", ["random", "sobol"])
@pytest.mark.parametrize("more", ["", '<constraint test="m.rain lt m.heat"/>'])
def test_raising_samples_keeps_the_earlier_worlds_and_their_runs(cli, write, search, more):
    def run(samples):
        return cli("run", write(experiment(search, samples, more), MODEL), "--workers", 1).output

    assert "15 new, 0 from the store" in run(5)
    assert "12 new, 15 from the store" in run(9)


def test_the_worlds_never_change_between_releases(load):
    firsts = [worlds(load(experiment(search, 4), MODEL).space())[0] for search in ("random", "lhs")]
    assert firsts == [
        (0.01181134886470303, 0.054851752904031215),
        (0.7529528372161758, 0.7637129382260078),
    ]


def test_a_world_that_breaks_a_constraint_of_its_own_is_drawn_again(load):
    before = worlds(load(experiment(), MODEL).space())
    after = worlds(load(experiment(more='<constraint test="m.rain lt m.heat"/>'), MODEL).space())
    assert len(after) == 20
    assert all(rain < heat for rain, heat in after)
    assert all(new == old for old, new in zip(before, after, strict=True) if old[0] < old[1])
    with pytest.raises(psl.ExperimentError, match=r"m.rain gt 2 is false in each of 10,000 draws"):
        load(experiment(more='<constraint test="m.rain gt 2"/>'), MODEL)


def test_a_constraint_between_policy_and_world_removes_leaves(load):
    space = load(experiment(more='<constraint test="m.policy * m.rain lt 1"/>'), MODEL).space()
    everywhere = worlds(load(experiment(), MODEL).space())
    assert worlds(space) == everywhere
    assert worlds(space, 2) == [world for world in everywhere if world[0] < 0.5]


def test_a_point_finds_its_world_by_number_or_by_values(load):
    space = load(experiment(), MODEL).space()
    point = space.point(27)
    assert list(point) == ["m.policy", "W", "m.rain", "m.heat"]
    assert space.index(point) == space.index({"m.policy": 2, "W": 7}) == 27
    assert space.index({name: value for name, value in point.items() if name != "W"}) == 27
    assert space.at([0.5, 7.5 / 20]) == space.read_point(point) == point
    with pytest.raises(LeafError, match=r"World 7 of W has m\.rain = "):
        space.index(point | {"m.rain": 0.5})


def test_a_shock_keeps_the_world_unless_it_selects_another(load):
    soil = '<property name="soil" values="clay, sand" dimension="T"/>'
    more = '<dimension id="T"/><space dimensions="default, W"/>'
    space = load(experiment(more=more, fields=soil), MODEL).space()
    live = space.live(27)
    live.select(1, "T")
    assert live.point == space.point(27) | {"m.soil": "sand"}
    live.select(3, "W")
    assert live.point == space.point(23) | {"m.soil": "sand"}
    assert live.root.rain == space.build(23).rain
    live.select(45)
    assert live.root == space.build(45)


def test_worlds_with_equal_values_each_have_their_row(load):
    beans = experiment(samples=6).replace(
        '<random low="0" high="1"', '<range from="0" to="1" step="1"'
    )
    rows = list(psl.Sweep(load(beans, MODEL).space(), workers=1).run().rows())
    assert [row["W"] for row in rows] == list(range(6)) * 3


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ('search="lhs"', "needs samples="),
        ('search="lhs" samples="0"', "from 1 to 100,000"),
        ('search="sobol" samples="4" seed="-1"', "seed is -1"),
        ('samples="4"', "A grid dimension takes no samples"),
    ],
)
def test_a_mistake_in_the_dimension_is_reported_at_load(load, attributes, message):
    with pytest.raises(psl.ExperimentError, match=message):
        load(f'<dimension id="W" {attributes}/>')


def test_the_example_compares_six_policies_in_forty_worlds(examples):
    space = psl.load(examples / "policies" / "experiment.xml").space()
    assert space.size == 6 * 40
    point = space.point(239)
    assert point["fishery.start"] == pytest.approx(0.6 * point["fishery.capacity"])
    assert space.build(239)["catch"] > 0
