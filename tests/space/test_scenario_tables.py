import pickle

import pytest

import psl

MODEL = """
import pathlib
@attrs.define
class M:
    beta: float = psl.managed(0.0, high=1)
    zone: str = psl.managed("")
    days: int | None = psl.managed(None)
    anything: object = psl.managed(None)
    data: pathlib.Path | None = psl.managed(None)
    def run(self): return {"y": self.beta}
"""
ROWS = "name,beta,zone,length of stay\nmild,0.1,007,3\nusual,0.25,1.50,\nsevere,1,12,5\n"


@pytest.fixture
def experiment(write, tmp_path):
    def experiment(rows=ROWS, table='label="name"', more="", **fields):
        (tmp_path / "s.csv").write_text(rows, encoding="utf-8")
        properties = "".join(
            f'<property name="{name}" {"ref" if text == "s" else "value"}="{text}"/>'
            for name, text in (fields or {"beta": "#{s.beta}"}).items()
        )
        beans = f'<table id="s" resource="s.csv" {table}/>\n<bean id="m" class="model.M">{properties}</bean>'
        return write(beans + more, MODEL)

    return experiment


def test_each_row_is_an_option_and_its_cells_are_converted_for_their_fields(experiment):
    file = experiment(beta="#{s.beta}", zone="#{s.zone}", days="#{s.length_of_stay}")
    space = pickle.loads(pickle.dumps(psl.load(file).space()))
    assert [(m.beta, m.zone, m.days) for m in space] == [
        (0.1, "007", 3),
        (0.25, "1.50", None),
        (1, "12", 5),
    ]
    assert space.point(0) == {"s": "mild", "m.beta": 0.1, "m.zone": "007", "m.days": 3}
    assert (space.axes, space.index({"s": "severe"})) == (("s",), 2)


def test_cells_serve_expressions_and_constraints(experiment):
    more = "<constraint test=\"s.beta lt 1 and s ne 'mild'\"/>"
    assert [m.beta for m in psl.load(experiment(beta="#{2 * `s.beta`}", more=more)).space()] == [
        0.5
    ]


def test_a_ref_gives_the_row_or_for_text_its_label(experiment):
    built = psl.load(experiment(anything="s", zone="s")).space().build(0)
    assert built.anything == {"name": "mild", "beta": 0.1, "zone": "007", "length of stay": 3}
    assert built.zone == "mild"


def test_it_takes_a_dimension_and_a_default_and_can_be_set(experiment):
    file = experiment(
        table='label="name" dimension="S" default="usual"', more='<dimension id="S"/>'
    )
    assert [m.beta for m in psl.load(file).space(dimensions="default")] == [0.25]
    assert [m.beta for m in psl.load(file, {"s": "severe,mild"}).space()] == [1, 0.1]


def test_editing_one_row_runs_only_that_row(cli, experiment):
    def run(rows):
        return cli("run", experiment(rows, anything="#{s.n}"), "--workers", 1).output

    assert "3 new, 0 from the store" in run("name,n\na,1\nb,2\nc,3\n")
    assert "1 new, 2 from the store" in run("name,n\na,1\nb,2.5\nc,3\n")
    assert "0 new, 3 from the store" in run("name,n,remark\nc,3,x\nfirst,1,y\nb,2.5,z\n")


def test_the_options_of_the_reader_can_be_stated(experiment):
    table = 'header="2" separator="semicolon" decimal="comma" last-line="4" encoding="utf-8"'
    space = psl.load(experiment("a;b\nname;beta\nx;0,125\ny;0,250\nsum;0,375\n", table)).space()
    assert [space.point(leaf) for leaf in (0, 1)] == [
        {"s": 0, "m.beta": 0.125},
        {"s": 1, "m.beta": 0.25},
    ]
    assert space.size == 2


def test_a_sheet_of_a_workbook_is_a_table(write, tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    sheet = workbook.create_sheet("Wave 2")
    for row in (["name", "beta"], ["x", 0.5], ["y", 0.75]):
        sheet.append(row)
    workbook.save(tmp_path / "s.xlsx")
    beans = """<table id="s" resource="s.xlsx" sheet="Wave 2" label="name"/>
    <bean id="m" class="model.M"><property name="beta" value="#{s.beta}"/></bean>"""
    assert [m.beta for m in psl.load(write(beans, MODEL)).space()] == [0.5, 0.75]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"beta": "#{s.betta}"}, r"xml:2: .*s.csv has no column 'betta'. Did you mean 'beta'"),
        ({"table": 'label="title"'}, r"xml:1: .*no column 'title'"),
        ({"rows": "name,beta\na,0.5\nb,2\n"}, r"s.csv:3: .*out of bounds"),
        ({"rows": "name,beta\na,0.5\nb,high\n"}, r"s.csv:3: .*'high' is not a number"),
        ({"rows": "name,beta,c\na,0.5,1\nb,,1\n"}, r"s.csv:3 has no value for beta. Fill it in"),
        ({"rows": "name,beta\na,0.5\na,1\n"}, r"s.csv:2 and .*s.csv:3 both have the name 'a'"),
        ({"rows": "name,beta\n"}, r"no rows"),
    ],
)
def test_a_mistake_gives_its_file_line_and_remedy_at_load(experiment, given, message):
    with pytest.raises(psl.ExperimentError, match=message) as caught:
        psl.load(experiment(**given))
    assert len(caught.value.faults) == 1
