"""A configuration's hash decides its seeds and its identity in stores. It must never drift."""

import pytest

import psl
from psl.space.space import layout_of

MODEL = """
    import datetime, enum, pathlib

    class Mode(enum.Enum):
        FAST = 1

    @attrs.define
    class M:
        seed: object = psl.managed(default=None)
        x: float = psl.managed(default=1)
        y: object = psl.managed(default=None)
        z: object = psl.managed(default=None)

    @attrs.define
    class Typed:
        mode: Mode
        day: datetime.date
        file: pathlib.Path
        table: dict[str, tuple[int, ...]]
        rest: object
"""


@pytest.fixture
def space(write):
    def space(properties, others="", folder="a"):
        bean = f'<bean id="m" class="model.M"><property name="seed"><seed/></property>{properties}</bean>'
        return psl.load(write(others + bean, MODEL, f"{folder}/experiment.xml")).space()

    return space


def hash_of(space, leaf=0):
    layout = layout_of(space)
    return layout.identify(layout.leaf(leaf))[0].hex()


def y(inside):
    return f'<property name="y">{inside}</property>'


EVERYTHING = y(
    """<bean class="model.Typed"><property name="mode" value="FAST"/>
    <property name="day" value="2024-01-31"/><property name="file" value="in/data.csv"/>
    <property name="table"><map><entry key="é" value="1, 2"/></map></property>
    <property name="rest"><list><null/><value>true</value><set><value>1</value></set>
      <provider bean="agent"/><ref bean="agent"/><rng/><constant static-field="math.sqrt"/>
      <random distribution="normal" mean="0" sd="1"/><random distribution="integer" low="1" high="9"/>
    </list></property></bean>"""
)


def test_golden_hashes_seeds_and_draws(space, examples):
    market = psl.load(examples / "market/experiment.xml").space()
    assert hash_of(market, 5) == "4fdb8a032031cfe4ff87534b217621fb"
    assert market.build(5, seed=1, replication=2).rng.random() == 0.25791774317232474
    mixed = space(EVERYTHING, '<bean id="agent" class="dict" scope="prototype"/>')
    assert hash_of(mixed) == "eedb683fd2f586df862a03c7edb51eb8"
    assert mixed.build(0, seed=1, replication=2).seed == 757331359
    assert list(mixed.point(0, seed=1, replication=2).values()) == pytest.approx(
        [0.36417495746451367, 4], rel=1e-14
    )
    assert mixed.build(0, seed=1, common_random_numbers=True).seed == 1230958925


@pytest.mark.parametrize(
    ("properties", "leaf"),
    [
        ('<property name="x" value="1.00"/><!-- a comment -->', 0),
        ('<property name="x" values="0, 3, 1"/>', 2),
        ('<property name="x"><range from="0" to="2" step="0.5"/></property>', 2),
        (y('<values><bean class="dict"/><null/></values>'), 1),
    ],
)
def test_only_effective_values_count(space, properties, leaf):
    plain = space("")
    moved = space(properties, folder="b")
    assert hash_of(moved, leaf) == hash_of(plain)
    assert moved.build(leaf).seed == plain.build(0).seed


def test_a_bean_that_becomes_an_option_keeps_its_streams(space):
    bean = '<bean {}class="dict"><property name="s"><seed/></property></bean>'
    before = space(y(bean.format("")))
    after = space(y("<values><null/>" + bean.format('id="named" ') + "</values>"))
    assert after.build(1).y == before.build(0).y


def test_every_difference_that_a_model_could_see_changes_the_hash(space):
    both = '<property name="y" ref="d"/><property name="z" ref="d"/>'
    variants = [
        (y("<value>1</value>"), ""),
        (y("<value>1.0</value>"), ""),
        (y("<value>true</value>"), ""),
        (y('<value type="str">1</value>'), ""),
        ('<property name="z" value="1"/>', ""),
        (y("<list><value>1</value></list>"), ""),
        (y("<set><value>1</value></set>"), ""),
        (y('<bean class="dict"/>'), ""),
        (y('<bean class="list"/>'), ""),
        (y('<bean class="list" init-method="clear"/>'), ""),
        (y('<random low="0" high="1"/>'), ""),
        (y('<random low="0" high="2"/>'), ""),
        (both, '<bean id="d" class="dict"/>'),
        (both, '<bean id="d" class="dict" scope="prototype"/>'),
        (
            both.replace('z" ref="d', 'z" ref="e'),
            '<bean id="d" class="dict"/><bean id="e" class="dict"/>',
        ),
    ]
    assert len({hash_of(space(*variant)) for variant in variants}) == len(variants)


def test_a_live_models_hash_holds_the_shocks_that_it_may_select(space):
    def shocked(values):
        shock = f'<property name="x" values="{values}" dimension="T"/>'
        return hash_of(
            space(shock + y("<live/>"), '<dimension id="T"/><space dimensions="default"/>')
        )

    assert shocked("1, 2") != shocked("1, 3")


def test_a_models_hash_holds_all_of_a_space_that_it_is_given(space):
    def given(values):
        agent = f'<bean id="a" class="dict"><property name="x" values="{values}"/></bean>'
        return hash_of(
            space(
                '<property name="y" ref="s"/>', f'<space root="m"/><space id="s" root="a"/>{agent}'
            )
        )

    assert given("1, 2") != given("1, 3")


def test_each_site_instance_leaf_seed_and_replication_has_its_own_stream(space):
    agent = (
        '<bean id="a" class="dict" scope="prototype"><property name="s"><seed/></property></bean>'
    )
    swept = space(
        '<property name="x" values="1, 2"/>' + y('<list><ref bean="a"/><ref bean="a"/></list>'),
        agent,
    )
    built = [swept.build(ix, seed, k) for ix in (0, 1) for seed in (0, 1) for k in (0, 1)]
    seeds = [seed for m in built for seed in (m.seed, m.y[0]["s"], m.y[1]["s"])]
    assert len(set(seeds)) == 24
    assert all(0 <= seed < 2**31 for seed in seeds)
    assert swept.build(1, 1, 1) == built[-1]


def test_a_point_with_its_draws_builds_the_same_run(space):
    drawn = space(y('<random low="0" high="1"/>'))
    assert drawn.build(drawn.point(0, 3, 4), 3, 4) == drawn.build(0, 3, 4)


def test_instances_of_a_prototype_share_a_random_value(space):
    agent = '<bean id="a" class="dict" scope="prototype"><property name="r"><random low="0" high="1"/></property></bean>'
    one, two = space(y('<list><ref bean="a"/><ref bean="a"/></list>'), agent).build(0).y
    assert one == two
    assert one is not two


def test_a_live_models_hash_holds_a_draw_from_outside_its_space(space):
    drawn = '<property name="x"><random low="0" high="1" dimension="T"/></property>'
    live = space(drawn + y("<live/>"), '<dimension id="T"/><space dimensions="default"/>')
    assert live.build({"m.x": 0.25}).seed != live.build({"m.x": 0.5}).seed


def test_a_path_from_home_does_not_tie_the_hash_to_the_experiments_folder(space):
    path = y('<value type="Path">~/data.csv</value>')
    assert hash_of(space(path)) == hash_of(space(path, folder="b/deeper"))


def test_the_order_of_properties_counts_only_where_a_setter_could_see_it(load):
    model = """
        class M:
            a = b = 0
            c = property(fset=lambda self, value: setattr(self, "a", self.a * value))
    """

    def hashed(names):
        given = "".join(f'<property name="{name}" value="2"/>' for name in names)
        return hash_of(load(f'<bean id="m" class="model.M">{given}</bean>', model).space())

    assert hashed("ab") == hashed("ba")
    assert hashed("ac") != hashed("ca")


@pytest.mark.parametrize("example", ["market", "policies", "organisation", "shock"])
def test_a_text_filled_into_a_template_is_the_text_written_afresh(examples, example):
    layout = layout_of(psl.load(examples / example / "experiment.xml").space())
    describe = layout.injector.describer.describe
    for leaf in [*range(min(layout.tree.size, 90))] * 2:
        for choices in (layout.leaf(leaf), layout.draw(layout.leaf(leaf), 0, 0, False)):
            assert describe(layout.root, choices) == describe(layout.root, choices, lambda _: False)
