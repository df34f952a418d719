import pytest

import psl
from psl.analysis import Variable

SIMPLE = '<bean id="m" class="model.Model"><property name="rate" values="1, 2"/></bean>'
STUDY = """<beans>
  <bean id="m" class="model.Model"><property name="rate" values="1, 2"/></bean>
  <space id="S"/>
  <bean id="study" class="psl.analysis.ChiSquare">
    <property name="space" ref="S"/>{}
  </bean>
</beans>"""
LISTED = """
    <property name="variables">
      <list>
        <value>m.rate</value> <!-- the cause -->
        <bean class="psl.analysis.Variable">
          <property name="name" value="total"/>
          <property name="edges"><list><value>0</value><value>5</value><value>9</value></list></property>
        </bean>
      </list>
    </property>"""


NEEDED = {
    "sweep": {},
    "chi-square": {},
    "sobol": {},
    "optimise": {"minimise": "total"},
    "fit": {"observed": "observed.csv"},
    "discover": {"when": "total lt 3"},
}


def variables_of(session):
    session.editor.save()
    return psl.load(session.file).get("study").variables


def test_variables_and_classes_reach_the_study(editing):
    session = editing(STUDY.format(""))
    assert session.row("study", "variables")["variables"] == [{"name": "*"}]
    chosen = [
        {"name": "m.rate"},
        {"name": "total", "classes": "4", "low": "0", "high": "8", "outside": "drop"},
        {"name": "double", "edges": "0, 1.5, 4"},
    ]
    session.do("variables", "study", "variables", variables=chosen)
    assert variables_of(session) == [
        "m.rate",
        Variable("total", classes=4, low=0, high=8, outside="drop"),
        Variable("double", edges=[0, 1.5, 4]),
    ]
    assert session.row("study", "variables")["variables"] == chosen


def test_one_variables_edit_changes_only_its_own_line(editing):
    session = editing(STUDY.format(LISTED))
    listed = session.row("study", "variables")["variables"]
    assert listed == [{"name": "m.rate"}, {"name": "total", "edges": "0, 5, 9"}]
    session.do(
        "variables",
        "study",
        "variables",
        variables=[listed[0], {"name": "total", "edges": "0, 6, 9"}],
    )
    assert session.saved() == STUDY.format(LISTED.replace(">5<", ">6<"))


@pytest.mark.parametrize("before", [LISTED, '\n<property name="variables" value="m.rate, total"/>'])
def test_variables_come_go_and_get_classes_in_one_edit(editing, before):
    session = editing(STUDY.format(before))
    session.do(
        "variables",
        "study",
        "variables",
        variables=[{"name": "m.rate", "classes": "2"}, {"name": "double"}],
    )
    assert variables_of(session) == [Variable("m.rate", classes=2), "double"]


@pytest.mark.parametrize(
    "wrong",
    [{"classes": "1"}, {"low": "3", "high": "2"}, {"edges": "0,5; 1,5"}, {"edges": "3, 2, 1"}],
)
def test_wrong_classes_are_a_mistake_shown_at_the_variables(editing, wrong):
    session = editing(STUDY.format(LISTED))
    session.do(
        "variables", "study", "variables", variables=[{"name": "*"}, {"name": "total", **wrong}]
    )
    (fault,) = session.shown["faults"]
    assert fault["keys"] == [session.row("study", "variables")["key"]]


def test_a_class_that_is_only_named_like_the_chi_square_study_gets_no_table(written, session):
    code = "def model(): ...\n@attrs.define\nclass ChiSquare(psl.Study):\n    variables: str = ''\n"
    text = '<bean id="m" class="model.model"/><space id="S"/><bean id="study" class="model.ChiSquare"><property name="space" ref="S"/></bean>'
    assert "variables" not in session(written(text, code)).row("study", "variables")


@pytest.mark.parametrize("kind", list(NEEDED))
def test_every_option_of_a_study_has_help_and_can_be_set(editing, kind):
    session = editing(SIMPLE)
    session.do("add-study", kind=kind)
    for option, text in NEEDED[kind].items():
        assert session.faults
        session.set(kind, option, text=text)
    assert session.leaves == "2"
    for row in session.row(kind)["bean"]["fields"]:
        assert row["help"], row["name"]
        assert row["modes"] or row["additions"] or row.get("spaces"), row["name"]


def test_precision_and_aggregate_are_given_entry_by_entry(editing):
    session = editing(SIMPLE)
    session.do("add-study", kind="sweep")
    for option, key, text in (("precision", "total", "5%"), ("aggregate", "peak", "max(total)")):
        session.do("add", "sweep", option, id="entry")
        assert session.shown["faults"][0]["keys"] == [session.row("sweep", option)["key"]]
        session.do("rename", "sweep", option, 0, name=key)
        session.set("sweep", option, 0, text=text)
    session.saved()
    sweep = psl.load(session.file).get("sweep")
    assert (sweep.precision, sweep.aggregate) == ({"total": "5%"}, {"peak": "max(total)"})
    assert session.shown["form"]["targets"][0]["runs"] is None


@pytest.mark.parametrize("kind", ["model.Model", "model.Missing", "nowhere.Study", ""])
def test_a_class_that_is_no_study_is_not_added(editing, kind):
    session = editing(SIMPLE)
    with pytest.raises(psl.Error):
        session.do("add-study", kind=kind)
    assert session.shown["changes"] == []


def test_a_study_can_be_added_to_a_file_without_a_space_and_removed(editing):
    session = editing(SIMPLE)
    session.do("add-study", kind="sweep")
    session.set("sweep", "replications", text="3")
    assert session.shown["form"]["targets"][0]["runs"] == "6"
    assert session.row("sweep", "replications")["modes"] == ["constant"]
    session.do("remove-study", "sweep")
    assert "Sweep" not in session.saved()
