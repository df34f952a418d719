import re
import shlex
import subprocess
import sys

import pytest

import psl

MODEL = """
    import random

    def m(x, u, rng, limit=9.0, stop=False):
        draw = rng.random() + random.random()
        if stop:
            breakpoint()
        if u > limit:
            raise ValueError(f"at {x} {u!r} {draw!r}")
        return {"draw": draw}
"""
BEANS = """<bean id="m" class="model.m"><property name="x" values="1, 2, 3"/>
    <property name="u"><random low="0" high="1"/></property><property name="rng"><rng/></property>
    <property name="limit" value="${limit:9}"/><property name="stop" value="${stop:false}"/></bean>
    <space id="all"/>"""
STUDY = '<bean id="s" class="psl.analysis.{}"><property name="space" ref="all"/>{}</bean>'


def test_one_leaf_is_the_sweeps_own_run_and_nothing_is_stored(write, cli):
    file = write(BEANS, MODEL)
    row = list(psl.Sweep(psl.load(file).space(), seed=4, replications=2).run().rows())[3]
    done = cli("run", file, "--leaf", 1, "--replication", 1, "--seed", 4)
    assert done.exit_code == 0 and repr(row["draw"]) in done.output
    assert not list(file.parent.glob("*.sqlite*"))


@pytest.mark.parametrize(
    ("study", "flags"),
    [
        ("", ["--replications", 2, "--seed", 3]),
        ("", ["--samples", 9, "--common-random-numbers"]),
        (STUDY.format("Sobol", '<property name="samples" value="16"/>'), []),
        (STUDY.format("ChiSquare", '<property name="around" value="0.5"/>'), []),
    ],
)
def test_a_failed_run_prints_a_command_that_fails_in_the_same_way(write, cli, study, flags):
    file = write(BEANS + study, MODEL)
    printed = cli("run", file, "--set", "limit=0.6", "--workers", 1, "--fail-fast", *flags).output
    [command] = set(re.findall(r"psl (run .*) --pdb", printed))
    again = cli(*(word.strip('"') for word in shlex.split(command, posix=sys.platform != "win32")))
    assert again.exit_code == 1 and re.search("ValueError: at .*", printed)[0] in again.output
    assert "model.py" in re.search("File .*", again.output)[0]


@pytest.mark.parametrize("flags", [["--set", "stop=true"], ["--set", "limit=-1", "--pdb"]])
def test_the_debugger_can_look_at_the_models_variables(write, launch, flags):
    process = launch("run", write(BEANS, MODEL), "--leaf", 2, *flags, stdin=subprocess.PIPE)
    assert "(Pdb) 300" in process.communicate("p x * 100\ncontinue\n")[0]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--pdb"], "Say which with --leaf"),
        (["--leaf", 3], "no leaf 3"),
        (["--leaf", 0, "--report"], "--report does not apply"),
        (["--leaf", 0, "--value", "m.x=2"], "no random value 'm.x'"),
    ],
)
def test_flags_that_do_not_fit_are_refused(write, cli, flags, said):
    done = cli("run", write(BEANS, MODEL), *flags)
    assert done.exit_code == 2 and said in done.output


@pytest.mark.slow
def test_a_store_is_read_without_its_model(write, cli):
    file = write(BEANS, MODEL)
    for replications in (1, 2):
        cli("run", file, "--workers", 1, "--replications", replications)
    file.with_name("model.py").unlink()
    assert type(psl.read_store(file)) is psl.SweepResult
    assert [psl.read_store(file.with_suffix(".sqlite"), study).runs for study in (None, 1)] == [
        6,
        3,
    ]


def test_progress_true_shows_failures_as_they_come(load, capsys):
    space = load(BEANS, MODEL, properties={"limit": -1}).space()
    assert psl.Sweep(space, progress=True).run().failed == 3
    assert "leaf 2, replication 0" in capsys.readouterr().err
