import pytest

import psl
from psl.analysis import ChiSquare

MODEL = """
class Rule:
    def __init__(self, size=0, shared=0, inner=None):
        self.size = size

class Model:
    def __init__(self, rng, rule, other=None, p=0, q=0):
        self.rng, self.rule, self.p = rng, rule, p

    def run(self):
        only = {"only_large": self.rng.random()} if self.rule.size >= 10 else {}
        return {"y": self.rule.size % 10 + self.rng.random(), "w": self.p + self.rng.random(), **only}
"""
TREE = """
<dimension id="ZIP" search="zip"/>
<bean id="m" class="model.Model">
  <property name="rng"><rng/></property>
  <property name="rule"><values>
    <bean id="A" class="model.Rule"><property name="size" values="0, 1"/></bean>
    <bean id="B" class="model.Rule"><property name="size" values="10, 20"/></bean>
  </values></property>
  <property name="p" values="0, 1" dimension="ZIP"/>
  <property name="q" values="left, right" dimension="ZIP"/>
</bean>
"""


def test_a_parameter_is_tested_where_it_is_in_use_and_ties_hold_nothing_up(load):
    result = ChiSquare(load(TREE, MODEL).space(), classes=3).run()
    assert result.valid and result.runs <= 300
    assert result.pair("A.size", "B.size").status == "apart"
    assert result.pair("A.size", "only_large").status == "apart"
    assert result.pair("m.rule", "only_large").status == "linked"
    assert result.pair("m.rule", "A.size").reason == "m.rule decides whether A.size is in use."
    assert result.pair("p", "q").status == "linked"
    assert result.pair("A.size", "y").runs + result.pair("B.size", "y").runs == result.runs
    assert result.pair("A.size", "y").significant and not result.pair("B.size", "y").significant
    assert "cannot be told apart" in result.pair("q", "w").reason


def test_a_rare_branch_is_waited_for(load):
    others = "".join(f'<bean id="R{n}" class="model.Rule" p:size="{n}"/>' for n in range(4))
    beans = f"""<beans xmlns:p="http://www.springframework.org/schema/p">
    <bean id="m" class="model.Model"><property name="rng"><rng/></property>
      <property name="rule"><values>{others}
        <bean id="deep" class="model.Rule"><property name="inner"><values>{others.replace('"R', '"S')}
          <bean id="leaf" class="model.Rule"><property name="size" values="1, 2"/></bean>
        </values></property></bean>
      </values></property>
    </bean></beans>"""
    options = {"variables": ["leaf.size", "w", "m.rule"], "classes": 2, "batch": 20}
    result = ChiSquare(load(beans, MODEL).space(), **options).run()
    assert result.pair("leaf.size", "w").valid and result.pair("leaf.size", "w").runs >= 20
    assert result.pair("m.rule", "leaf.size").status == "linked"


def test_a_value_that_two_options_share_meets_the_fields_of_both(load):
    shared = '<property name="shared" ref="s"/></bean>'
    beans = '<values id="s"><value>1</value><value>2</value></values>'
    beans += TREE.replace("/></bean>", f"/>{shared}")
    result = ChiSquare(load(beans, MODEL).space(root="m"), classes=2).run()
    assert result.pair("s", "A.size").valid and result.pair("s", "B.size").valid


def test_a_ceteris_paribus_space_is_refused(load):
    with pytest.raises(psl.Error, match='search="grid"'):
        ChiSquare(load(TREE, MODEL).space(search="ceteris-paribus"))
