import textwrap

import pytest

import psl

MODEL = """
    import enum, pathlib, typing
    import attrs, numpy as np, psl

    def lake(b=0.42, years: int = 10, name="007", text="${a} <b>", seed=None, table=()):
        assert name == "007" and text == "${a} <b>" and isinstance(seed, int)
        peak, utility = b * years, 1.0
        return peak, utility

    class Kind(enum.Enum):
        FAST = 1

    @attrs.define
    class Desk:
        speed: float = psl.managed(low=2, high=4, help="customers -- an hour")

    @attrs.define
    class Bank:
        rng: np.random.Generator
        desk: Desk
        kind: Kind
        queue: typing.Literal["one", "many"]
        def simulate(self): return {"speed": self.desk.speed, "draw": self.rng.random()}
        def plot(self): ...

    def reads(data: pathlib.Path): return 1
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(textwrap.dedent(MODEL), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("folder", [".", "new/study"])
@pytest.mark.parametrize(("name", "output", "value"), [("lake", "peak", 4.2), ("Bank", "speed", 3)])
def test_the_experiment_runs_as_it_is_written(here, cli, folder, name, output, value):
    said = cli("new", folder, "--from", f"theirs.{name}").output
    assert ("are guesses: speed, kind and queue" in said) == (name == "Bank")
    done = cli("run", here / folder / "experiment.xml", "--workers", 1)
    assert done.exit_code == 0, done.output
    [row] = psl.read_store(here / folder / "experiment.sqlite").rows()
    assert row[output] == pytest.approx(value)


def test_the_suggested_sweep_runs(here, cli):
    *_, last = cli("new", ".", "--from", "theirs.lake").output.splitlines()
    assert "2 runs: 2 new" in cli(*last.replace('"', "").split()[1:], "--workers", 1).output


def test_what_cannot_be_guessed_is_asked_for(here, cli):
    assert "before you run it: data (Path)" in cli("new", ".", "--from", "theirs.reads").output
    assert "--set data=" in cli("check", "experiment.xml").output


def test_a_misspelt_model_writes_nothing(here, cli):
    done = cli("new", "study", "--from", "theirs.Bnak")
    assert done.exit_code == 2 and "Did you mean 'Bank'" in done.output
    assert not (here / "study").exists()


@pytest.mark.parametrize("name", ["Schelling", "BoltzmannWealth", "WolfSheep"])
def test_a_mesa_model_gets_a_stepper_and_a_seed(here, cli, name):
    pytest.importorskip("mesa")
    cli("new", "study", "--from", f"mesa.examples.{name}")
    space = psl.load("study/experiment.xml", {"run.steps": 3}).space()
    first, again = (list(psl.Sweep(space, replications=2).run().rows()) for _ in range(2))
    assert first == again and first[0]["status"] == "ok" and first[0]["step"] == 3
