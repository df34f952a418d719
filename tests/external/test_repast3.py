import shutil
import subprocess

import pytest

import psl
from psl.external.repast3.classfiles import setters

both = pytest.mark.parametrize("probe", ["repast3", "real_repast3"], indirect=True)


@pytest.mark.parametrize(
    "value", ["a b", "a,b", "it's", "$HOME", "true", "5", "", "a//b", float("nan"), 2**53 + 1, [1]]
)
def test_a_value_that_the_file_cannot_hold_is_refused_before_any_launch(repast3, value):
    with pytest.raises(psl.Error, match="The parameter 'Mode' is"):
        repast3(Mode=value).run()
    assert repast3.launches == []


@both
def test_text_that_no_list_can_hold_goes_in_as_a_constant(probe):
    results = probe.run_many([{"Mode": "v1.2"}, {"Mode": "plain"}, {"Mode": "v1.3"}])
    assert [result["seen"].split()[-1] for result in results] == ["v1.2", "plain", "v1.3"]


@both
def test_a_path_arrives_as_a_copy_with_a_name_that_the_file_can_hold(probe, tmp_path):
    data = tmp_path / "my data, 2.csv"
    data.write_text("12345")
    assert probe(Mode=data).run()["seen"] == "-1 false psl_Mode.csv 5"


@both
def test_a_run_that_is_missing_from_the_log_fails_alone(probe):
    first, silent, last = probe.run_many([{"Mode": "a"}, {"Mode": "silent"}, {"Mode": "b"}])
    assert (first["seen"], last["seen"]) == ("-1 false a", "-1 false b")
    assert "has no row for this run" in str(silent)
    assert "exit status: 0" in str(silent)


@both
def test_a_row_that_cannot_be_read_fails_only_its_own_run(probe):
    first, comma, last = probe.run_many([{"Mode": "a"}, {"Mode": "comma"}, {"Mode": "b"}])
    assert (first["seen"], last["seen"]) == ("-1 false a", "-1 false b")
    assert "A value holds the separator" in str(comma)


@both
def test_a_seed_may_be_the_clocks(probe):
    assert 0 < probe(seed=942167868231).run()["draw"] < 1


def test_a_class_path_that_names_nothing_is_refused(repast3, tmp_path):
    for entry, words in [("absent.jar", "no such file"), ("*", "Give the folder without")]:
        with pytest.raises(psl.Error, match=words):
            repast3(options={"class_path": tmp_path / entry}).run()


def test_an_old_log_among_the_files_is_not_taken_for_the_new_one(repast3, tmp_path):
    old = tmp_path / "old.txt"
    old.write_text('Timestamp: then\n\n"run","tick","seen"\n1,1.0,stale\n')
    assert repast3(options={"files": old}).run()["seen"] == "-1 false fine"


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    if not shutil.which("javac"):
        pytest.skip("there is no javac")
    folder = tmp_path_factory.mktemp("java")
    (folder / "Probe.java").write_text("""
        class Base { public void setRate(double rate) {} }
        public class Probe extends Base implements Cloneable {
            static final long BIG = 1L << 40; static final double HALF = 0.5;
            Runnable task = () -> System.out.println("é" + this);
            public void setCount(int count) {}
            public Probe setMode(String mode) { return this; }
            public void setFlag(Boolean flag) {}
            public void setPair(int a, int b) {}
            void setHidden(int hidden) {}
        }""", encoding="utf-8")  # fmt: skip
    subprocess.run(["javac", "-encoding", "UTF-8", "-d", folder / "out", folder / "Probe.java"], check=True)  # fmt: skip
    return folder / "out"


def test_setters_are_read_from_folders_and_jars(classes, tmp_path):
    expected = {"Count": {"int"}, "Mode": {"string"}, "Flag": {"boolean"}, "Rate": {"double"}}
    jar = tmp_path / shutil.make_archive(tmp_path / "model", "zip", classes)
    assert setters("Probe", [tmp_path, classes]) == setters("Probe", [jar]) == expected
    jar.rename(tmp_path / "model.jar")
    assert setters("Probe", [tmp_path / "*"]) == expected
    assert setters("Absent", [classes]) == {}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"count": 2.7}, "'count' is 2.7, but the model takes a Java int"),
        ({"Count": 2**31}, "Java int"),
        ({"Flag": 1}, "Java boolean"),
        ({"Rate": "high"}, "Java double"),
        ({"Mode": 5}, "starts with a letter"),
        ({"Cuont": 1}, "no setter for the parameter 'Cuont'. Did you mean 'Count'?"),
        ({"Count": 1, "count": 2}, "given twice"),
    ],
)
def test_what_repast_would_silently_change_is_refused(repast3, classes, parameters, words):
    with pytest.raises(psl.Error, match=words):
        repast3(options={"class_path": classes}, **parameters).run()
    assert repast3.launches == []


def test_the_examples_chi_square_study_ends_on_real_repast(real_repast3, examples, tmp_path):
    text = (examples / "external/repast/experiment.xml").read_text()
    class_path = ", ".join(map(str, real_repast3.options["class_path"]))
    (tmp_path / "experiment.xml").write_text(text.replace("classes, lib", class_path))
    properties = {"JAVA": real_repast3.options["java"]}
    result = psl.load(tmp_path / "experiment.xml", properties=properties).get("study").run()
    assert result.complete
    assert result.pair("share", "rumour.Chance").significant
    assert result.pair("share", "rumour.Denied").significant
    assert not result.pair("share", "rumour.Colour").significant


def test_the_example_is_checked_without_repast(cli, examples):
    assert cli("check", examples / "external/repast/experiment.xml").exit_code == 0


def test_a_study_with_one_such_value_stops_before_anything_starts(repast3, write, cli):
    options = {"model": "Probe", "class_path": "classes", "java": repast3.options["java"]}
    file = write(
        f"""<bean class="psl.external.Repast3">
        {"".join(f'<property name="{name}" value="{value}"/>' for name, value in options.items())}
        <property name="seed"><seed/></property>
        <property name="parameters"><map>
          <entry key="Mode" values="plain, two words, other"/>
          <entry key="Count"><range from="1" to="1000" step="1"/></entry>
        </map></property></bean>"""
    )
    file.with_name("classes").mkdir(exist_ok=True)
    for command in ("check", "run"):
        done = cli(command, file)
        assert (done.exit_code, "'Mode' is 'two words'" in done.output) == (2, True)
    assert repast3.launches == []
