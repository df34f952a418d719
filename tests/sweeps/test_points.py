import numpy as np
import pandas as pd
import pytest

import psl
from psl.errors import InputWarning
from tests.studies.test_results import shown

MODEL = "def add(a: float, b: float): return {'y': a + b}"
GRID = """<bean id="m" class="model.add">
  <property name="a" values="1, 2.5"/><property name="b" values="10, 20"/></bean>"""
DRAWN = """<bean id="m" class="model.add"><property name="a"><random low="0" high="5"/></property>
  <property name="b"><random low="0" high="50"/></property></bean>"""
TABLE = pd.DataFrame({"m.b": [20, 10], "m.a": [2.5, 1]})


def means(result):
    return [line.outputs["y"].mean for line in result.summary()]


@pytest.mark.parametrize("beans", [GRID, DRAWN])
@pytest.mark.parametrize(
    "points",
    [
        TABLE,
        TABLE.to_dict("list"),
        TABLE.to_dict("records"),
        TABLE.to_records(index=False),
        TABLE.assign(leaf=0, replication=0, status="ok"),
        np.array([[2.5, 20], [1, 10]]),
        [(2.5, 20), (1, 10)],
    ],
)
def test_each_row_of_any_table_has_its_own_line_in_the_order_given(load, beans, points):
    assert means(psl.Sweep(load(beans, MODEL).space(), points=points).run()) == [22.5, 11]


@pytest.mark.parametrize(
    "points", [[3, 0], np.array([3, 0]), pd.Series([3, 0]), range(3, -1, -3), {"leaf": [3, 0]}]
)
def test_points_may_be_leaf_numbers(load, points):
    assert means(psl.Sweep(load(GRID, MODEL).space(), points=points).run()) == [22.5, 11]


@pytest.mark.parametrize("name", ["p.csv", "p.xlsx", "p.parquet"])
def test_points_may_be_a_file(load, tmp_path, name):
    file = tmp_path / name
    writers = {".csv": TABLE.to_csv, ".xlsx": TABLE.to_excel, ".parquet": TABLE.to_parquet}
    writers[file.suffix](file, index=False)
    space = load(DRAWN, MODEL).space()
    for points in (file, str(file), psl.tables.TableFile(file)):
        assert means(psl.Sweep(space, points=points).run()) == [22.5, 11]


@pytest.mark.parametrize(
    "written", ['value="p.csv"/>', "><list><value>3</value><value>0</value></list></property>"]
)
def test_in_xml_points_are_a_file_beside_the_experiment_or_a_list(write, cli, written):
    study = f"""<space id="all" root="m"/><bean class="psl.Sweep">
      <property name="space" ref="all"/><property name="points" {written}</bean>"""
    file = write(GRID + study, MODEL)
    file.with_name("p.csv").write_text("m.a;m.b\n2,5;20\n1;10\n", encoding="utf-8")
    done = cli("run", file, "--workers", 1)
    assert ["3", "2.5", "20", "22.5"] in [line.split() for line in done.output.splitlines()]


def test_a_column_of_remarks_is_ignored_with_a_warning(load):
    with pytest.warns(InputWarning, match="ignored: remarks"):
        result = psl.Sweep(load(DRAWN, MODEL).space(), points=TABLE.assign(remarks="x")).run()
    assert means(result) == [22.5, 11]


def test_points_in_one_leaf_are_told_apart_in_the_terminal(load):
    printed = shown(psl.Sweep(load(DRAWN, MODEL).space(), points=TABLE).run())
    assert [line.split() for line in printed.splitlines()[-2:]] == [
        ["0", "2.5", "20", "22.5"],
        ["1", "1", "10", "11"],
    ]


@pytest.mark.parametrize(
    ("points", "said"),
    [
        (7, "Give a list of leaf numbers"),
        (np.ones((1, 1, 2)), "Give a list of leaf numbers"),
        ({"m.a": 1, "m.b": 10}, "single point"),
        ([0, 4], "Point 1: There is no leaf 4"),
        ([0.5], "neither a leaf number nor a point"),
        (np.array([True, False]), "neither a leaf number nor a point"),
        (np.ones((2, 3)), "one for each of m.a, m.b"),
        (TABLE.rename(columns={"m.a": "m.aa"}), "column 'm.aa'.*'m.a'"),
        (TABLE.assign(**{"m.a": [1, 3]}), "row 2: m.a has no option 3"),
        (TABLE.assign(**{"m.a": [1, None]}), "row 2: m.a has no value"),
        (TABLE[:0], "no points"),
    ],
)
def test_bad_points_are_refused_with_their_place(load, points, said):
    with pytest.raises(psl.Error, match=said):
        psl.Sweep(load(GRID, MODEL).space(), points=points).run()
