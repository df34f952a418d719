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


@pytest.mark.slow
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


COLUMNS = "name,mild,usual,severe\nzone,007,1.50,12\nbeta,0.1,0.25,1\nlength of stay,3,,5\n"
IN_COLUMNS = 'scenarios="columns"'


def test_scenarios_in_columns_are_the_same_leaves_as_in_rows(experiment):
    fields = {"beta": "#{s.beta}", "zone": "#{s.zone}", "days": "#{s.length_of_stay}"}
    spaces = [
        psl.load(experiment(*table, anything="s", **fields)).space()
        for table in [(), (COLUMNS, IN_COLUMNS)]
    ]
    in_rows, in_columns = ([(s.point(n), vars_of(s.build(n))) for n in range(3)] for s in spaces)
    assert in_columns == in_rows


def vars_of(model):
    return [(value, type(value)) for value in (model.beta, model.zone, model.days, model.anything)]


@pytest.mark.filterwarnings("error::psl.errors.InputWarning")
@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",2030,2050\nbeta,0.1,0.4\n", [2030, 2050]),
        ("name;a;b\npolicy;none;strict\nbeta;0,1;0,4\nlimit;1;2\ntotal;3;4\n", ["a", "b"]),
        ("beta,0.1,0.4\nbeds,100,60\n", [0.1, 0.4]),
    ],
)
def test_the_first_row_labels_scenarios_in_columns_whatever_it_holds(experiment, text, labels):
    space = psl.load(experiment(text, IN_COLUMNS)).space()
    assert [(space.point(n)["s"], space.build(n).beta) for n in range(2)] == [
        *zip(labels, [0.1, 0.4], strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (COLUMNS, "", "no column 'beta'. It has a row of that name.* scenarios=\"columns\""),
        ("n,a,b\nkind,x,y\nbeta,0.1,0.4\n", "", 'row of units.* scenarios="columns"'),
        (ROWS, IN_COLUMNS, "no row 'beta'. It has a column of that name.* scenarios=\"rows\""),
        (COLUMNS, 'scenarios="across"', 'Write "rows" or "columns"'),
        (COLUMNS.replace("0.25", "high"), IN_COLUMNS, "s.csv:3: .*'high' is not a number"),
        (COLUMNS.replace("0.25", "#REF!"), IN_COLUMNS, "s.csv:3: beta is #REF!"),
        (COLUMNS.replace("0.25", ""), IN_COLUMNS, "column 'usual' of .* has no value for beta"),
        (COLUMNS + "beta,1,1,1\n", IN_COLUMNS, "s.csv:5: s: Two rows are named 'beta'"),
    ],
)
def test_a_fault_in_either_layout_is_named_with_its_remedy(experiment, text, table, message):
    with pytest.raises(psl.Error, match=message):
        psl.load(experiment(text, table))
