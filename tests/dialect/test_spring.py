import sys
import types

import attrs
import pytest

import psl


@attrs.define(eq=False)
class Person:
    name: object = ""  # the constructor twins pass a collection first
    age: int = 0
    spouse: object = None
    spouse_ref: str = ""
    some_list: object = None
    some_set: object = None
    some_map: object = None
    some_properties: object = None


class LifecycleAware:
    def __init__(self):
        self.calls = []

    def init(self):
        self.calls.append("init")

    def destroy(self):
        self.calls.append("destroy")

    def custom_init(self):
        self.calls.append("custom init")

    def custom_destroy(self):
        self.calls.append("custom destroy")


@pytest.fixture
def spring(shared, monkeypatch):
    """Loads one of Spring's own test files, with stand-ins for its Java classes."""
    space = types.SimpleNamespace
    tests = space(DefaultLifecycleMethodsTests=space(LifecycleAwareBean=LifecycleAware))
    fixtures = space(beans=space(TestBean=Person, DerivedTestBean=Person))
    org = types.ModuleType("org")
    org.springframework = space(beans=space(testfixture=fixtures, factory=space(xml=tests)))
    monkeypatch.setitem(sys.modules, "org", org)
    return lambda name: psl.load(shared / "samples" / "spring" / name)


def test_springs_collection_merging(spring):
    get = spring("collectionMerging.xml").get
    names = ["Rob Harrop", "Rod Johnson", "Juergen Hoeller"]
    pairs = {"Rob": "Sally", "Rod": "Kerry", "Juergen": "Eva"}
    assert get("childWithList").some_list == names == get("childWithListInConstructor").name
    both = {"Rob Harrop", "Sally Greenwood"}
    assert get("childWithSet").some_set == both == get("childWithSetInConstructor").name
    assert get("childWithMap").some_map == pairs == get("childWithMapInConstructor").name
    assert get("childWithProps").some_properties == pairs == get("childWithPropsInConstructor").name
    assert get("childWithMapOfRefs").some_map["Rob"].name == "Sally"


def test_springs_p_namespace(spring):
    get = spring("simplePropertyNamespaceHandlerTests.xml").get
    rob, sally, sally2 = get("rob"), get("sally"), get("sally2")
    assert (rob.name, rob.age, rob.spouse, sally.spouse) == ("Rob Harrop", 24, sally, rob)
    assert sally2.spouse.spouse is sally2


def test_springs_default_lifecycle_methods(spring):
    expected = {
        "lifecycleAware": ["init", "destroy"],
        "overrideLifecycleMethods": ["custom init", "custom destroy"],
        "childWithDefaultLifecycleMethods": ["init", "destroy"],
        "lifecycleMethodsDisabled": [],
        "childWithLifecycleMethodsDisabled": [],
    }
    with spring("defaultLifecycleMethods.xml") as container:
        calls = {name: container.get(name).calls for name in expected}
        assert calls["lifecycleAware"] == ["init"]
    assert calls == expected


def test_springs_duplicate_ids(spring):
    with pytest.raises(psl.Error, match="already used"):
        spring("DuplicateBeanIdTests-sameLevel-context.xml")
    assert spring("DuplicateBeanIdTests-multiLevel-context.xml").get("testBean").name == "nested"


def holding(name, value):
    return f'<bean id="{name}" class="dict"><property name="x" value="{value}"/></bean>'


def test_names_and_chained_aliases_lead_to_one_bean(load):
    container = load(
        """<alias name="e" alias="f"/><alias name="b" alias="e"/><bean id="a" name="b, c;d" class="list"/>
        <bean id="m" class="dict"><property name="x"><ref local="f"/></property>
        <property name="y"><idref bean="c"/></property></bean>"""
    )
    assert container.get("m")["x"] is container.get("d") is container.get("a")
    assert container.get("m")["y"] == "c"


def test_an_import_is_in_place_and_later_definitions_win(load, write):
    write(
        holding("a", 1) + holding("b", 1) + '<import resource="../last.xml"/>', name="in/more.xml"
    )
    write(holding("c", 3), name="last.xml")
    container = load(holding("a", 0) + '<import resource="in/more.xml"/>' + holding("b", 2))
    assert [container.get(name)["x"] for name in "abc"] == [1, 2, 3]


def test_a_child_overrides_in_place_and_merges_on_request(load):
    container = load(
        """<bean id="p" abstract="true"><property name="a" value="1"/>
          <property name="l"><list><value>1</value></list></property>
          <property name="m"><props><prop key="k">1</prop><prop key="j">1</prop></props></property></bean>
        <bean id="c" parent="p" class="dict"><property name="z" value="0"/>
          <property name="m"><props merge="true"><prop key="k">2</prop></props></property>
          <property name="l"><list merge="true"><value>2</value></list></property>
          <property name="a" value="2"/></bean>"""
    )
    assert repr(container.get("c")) == "{'a': 2, 'l': [1, 2], 'm': {'k': 2, 'j': 1}, 'z': 0}"
    with pytest.raises(psl.Error, match="abstract"):
        container.get("p")


def test_util_and_map_keys(load):
    container = load(
        """<beans xmlns="http://www.springframework.org/schema/beans"
                  xmlns:util="http://www.springframework.org/schema/util">
        <util:constant id="pi" static-field="math.pi"/>
        <util:list id="l"><ref bean="pi"/><null/></util:list>
        <util:map id="m" key-type="java.lang.String">
          <entry key="1" value-ref="l"/><entry key-ref="pi"><ref bean="l"/></entry>
          <entry><key><value type="int">2</value></key><util:set><value>a</value></util:set></entry>
        </util:map></beans>"""
    )
    built = container.get("m")
    pi = 3.141592653589793
    assert built == {"1": [pi, None], pi: [pi, None], 2: {"a"}}
    assert built["1"] is built[pi]


def test_placeholders_come_from_properties_then_environment_then_file(load, tmp_path, monkeypatch):
    (tmp_path / "a.properties").write_text("# note\nA=file\nB : file\nC = fi\\\n   le\\u00e9\n")
    monkeypatch.setenv("A", "env")
    monkeypatch.setenv("B", "env")
    beans = (
        holding("m", r"${A} ${B} ${C} ${D:${E:none}} \${F}")
        + '<property-placeholder location="a.properties"/>'
    )
    assert load(beans, properties={"A": 1}).get("m")["x"] == "1 env fileé none ${F}"


@pytest.mark.parametrize(
    ("profiles", "expected"),
    [([], {"plain", "not-a"}), (["a"], {"a-or-b"}), (["b"], {"a-or-b", "not-a"})],
)
def test_profiles_switch_nested_beans(load, profiles, expected):
    groups = {"a-or-b": "a,b", "not-a": "!a", "plain": "default"}
    beans = "".join(holding(name, "off") for name in groups)
    beans += "".join(
        f'<beans profile="{p}">{holding(name, "on")}</beans>' for name, p in groups.items()
    )
    container = load(beans, profiles=profiles)
    assert {name for name in groups if container.get(name)["x"] == "on"} == expected
