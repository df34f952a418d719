import csv
import re
import shutil

import numpy as np
import pytest

from psl.analysis import analyse

MODEL = """
@attrs.define
class Model:
    rng: object
    x: float
    rule: str

    def run(self):
        return {"y": self.x + self.rng.normal(0, 0.1), "[red]flat\\x1b": 1}
"""
BEANS = """
<bean id="m" class="model.Model">
  <property name="rng"><rng/></property>
  <property name="x"><random low="0" high="1"/></property>
  <property name="rule" values="a, b"/>
</bean>
<space id="S" root="m"/>
<bean class="psl.analysis.ChiSquare">
  <property name="space" ref="S"/>
  <property name="workers" value="1"/>
  <property name="isolate" value="false"/>
  <property name="max_runs" value="${max_runs:1000}"/>
  <property name="variables">
    <list>
      <value>*</value>
      <bean class="psl.analysis.Variable">
        <property name="name" value="y"/>
        <property name="edges" value="-inf, 0.5, inf"/>
      </bean>
    </list>
  </property>
</bean>
"""


def test_a_study_shows_its_matrix_drivers_and_account_and_writes_its_pairs(cli, write, tmp_path):
    file = write(BEANS, MODEL)
    done = cli("run", file, "--output", tmp_path / "pairs.csv")
    assert done.exit_code == 0, done.output
    assert re.search(r"2 m\.x +<\.001\*", done.output)
    assert re.search(r"\ny +m\.x +\d\d% \(", done.output)
    assert "[red]flat? is always 1" in done.output
    assert "All 3 tests are valid" in done.output
    with (tmp_path / "pairs.csv").open(encoding="utf-8") as stream:
        rows = {(row["a"], row["b"]): row for row in csv.DictReader(stream)}
    pair = analyse(file.with_suffix(".sqlite")).pair("x", "y")
    assert len(rows) == 6 and float(rows["m.x", "y"]["p_value"]) == pair.p_value
    assert cli("export", file).output == (tmp_path / "pairs.csv").read_text(encoding="utf-8")

    shown = cli("analyse", file, "--pair", "y", "x").output
    assert f"{pair.observed[0, 0]}/{pair.expected[0, 0]:.1f}+" in shown
    assert "under 0.5" in shown and "9 degrees of freedom" in shown
    assert "1.000*" in cli("analyse", file, "--one-minus-p").output
    assert "1 degree of freedom" in cli("analyse", file, "--classes", 2, "--pair", "x", "y").output


def test_a_study_that_ends_short_shows_no_p_and_fails(cli, write):
    file = write(BEANS, MODEL)
    done = cli("run", file, "--set", "max_runs=60")
    assert done.exit_code == 1 and re.search(r"2 m\.x +\?", done.output)
    shown = cli("analyse", file, "--pair", "x", "y")
    assert shown.exit_code == 1 and "no valid test" in shown.output and "Holm" not in shown.output


def test_check_finds_a_mistake_in_the_classes(cli, write):
    done = cli("check", write(BEANS.replace("-inf", "0.7"), MODEL))
    assert done.exit_code == 2 and "rising numbers" in done.output


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    return [(x, rng.integers(2), round(x + rng.random(), 2)) for x in rng.integers(3, size=200)]


def test_a_table_as_a_spreadsheet_saves_it_gives_the_clean_ones_result(cli, tmp_path, runs):
    lines = ["x,rule,y", *(f"{x},{'éa'[rule]},{y}" for x, rule, y in runs)]
    clean, saved = tmp_path / "clean.csv", tmp_path / "saved.csv"
    clean.write_text("\n".join(lines), encoding="utf-8")
    saved.write_text("\r\n".join(lines).replace(",", ";").replace(".", ","), encoding="utf-16")
    options = "--parameters", "x,rule", "--classes", 4
    done = cli("analyse", clean, *options, "--report")
    assert done.exit_code == 0 and re.search(r"\ny +x +\d\d% \(", done.output)
    assert clean.with_suffix(".analysis.html").is_file()
    assert done.output.startswith(cli("analyse", saved, *options).output)
    assert cli("analyse", clean, "--output", clean).exit_code == 2
    assert "Did you mean 'rule'" in cli("analyse", clean, "--pair", "x", "rul").output


def test_a_log_counts_the_last_row_of_each_run(tmp_path, runs):
    head = ['"BehaviorSpace results (NetLogo 6.2.0)"', '"m.nlogo"', '"experiment"', '"01/01/2020"']
    head += ['"min-pxcor","max-pxcor","min-pycor","max-pycor"', '"-1","1","-1","1"']
    head += ['"[run number]","x","rule","[step]","y"']
    rows = [
        f'"{run}","{x}","{rule}","{step}","{y * step}"'
        for step in (0, 1)
        for run, (x, rule, y) in enumerate(runs, 1)
    ]
    log = tmp_path / "table.csv"
    log.write_text("\n".join(head + rows) + "\n")
    result = analyse(log, classes=4)
    table = analyse(dict(zip(("x", "rule", "y"), zip(*runs, strict=True), strict=True)), classes=4)
    assert result.runs == 200 and [pair.a for pair in result.drivers("y")] == ["x"]
    assert result.pair("x", "y").statistic == table.pair("x", "y").statistic


@pytest.mark.slow
def test_the_example_fits_80_columns(cli, examples, tmp_path, monkeypatch):
    shutil.copytree(examples / "labour_market", tmp_path / "market")
    monkeypatch.chdir(tmp_path / "market")
    monkeypatch.setenv("COLUMNS", "79")
    done = cli("run", "experiment.xml", "coarse", "--workers", 1)
    assert done.exit_code == 0 and "All 91 tests are valid" in done.output
    assert "Not shown: 45 pairs of parameters" in " ".join(done.output.split())
    assert re.search(r"\n14 market.max_local_bonus( +<?\.\d+\*?){4} *\n", done.output)
