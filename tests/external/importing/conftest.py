"""Imports through the command, and reads the runs off the simulators that psl then builds."""

from functools import cached_property
from pathlib import Path

import attrs
import pytest
from lxml import etree

import psl


def runs_in(file, study="sweep"):
    """What each run of a sweep gives its simulator. A seed counts if the file sets it."""
    sweep = psl.load(file).get(study)
    prefix = "" if study == "sweep" else f"{study}-"
    drawn = etree.parse(file).find(f"bean[@id='{prefix}simulator']/property[@name='seed']/seed")
    runs = []
    for leaf in range(sweep.space.size) if sweep.points is None else sweep.points:
        simulator = sweep.space.build(leaf)
        seed = {"seed": simulator.seed} if drawn is None else {}
        runs += [{**simulator.parameters, **seed}] * sweep.replications
    return runs


@attrs.define(slots=False)
class Imported:
    file: Path
    printed: str

    @property
    def xml(self):
        return self.file.read_text(encoding="utf-8")

    @property
    def notes(self):
        return "\n".join(line for line in self.printed.splitlines() if ": note: " in line)

    @cached_property
    def container(self):
        return psl.load(self.file)

    @cached_property
    def runs(self):
        return runs_in(self.file)

    def runs_of(self, study):
        return runs_in(self.file, study)

    @property
    def variables(self):
        return list(self.container.get("chi-square").variables)


@pytest.fixture
def attempt(cli, tmp_path):
    def attempt(source, *words, name="source.txt"):
        if not isinstance(source, Path):
            content, source = source, tmp_path / name
            source.parent.mkdir(exist_ok=True)
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        output = tmp_path / "imported.xml"
        output.unlink(missing_ok=True)
        return cli("import", source, "--output", output, *words), output

    return attempt


@pytest.fixture
def imported(attempt, cli):
    """Imports a path or a text. Whatever is written must pass `psl check` without a warning."""

    def imported(*source, **options):
        done, output = attempt(*source, **options)
        assert done.exit_code == 0, done.output
        checked = cli("check", output)
        assert checked.exit_code == 0, checked.output
        assert "warning" not in checked.output
        return Imported(output, done.output)

    return imported


@pytest.fixture
def refusal(attempt):
    def refusal(*source, **options):
        done, output = attempt(*source, **options)
        assert (done.exit_code, output.exists()) == (2, False), done.output
        return done.output

    return refusal
