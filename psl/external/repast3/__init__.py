"""RePast 3: a parameter file in, a batch run, and the DataRecorder's log out."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.docstrings import inherit_parameters
from psl.errors import Error, suggest
from psl.external.java import JavaSimulator, java_text
from psl.external.launch import Launch, ProgramError, require_file
from psl.external.parameters import refusal
from psl.external.program import is_text
from psl.external.repast3.classfiles import setters
from psl.external.simulator import Batch, Point, root_cause, whole_lines
from psl.tables import Log, is_log
from psl.tables import repast3 as log_format

_MAIN = "uchicago.src.sim.engine.SimInit"
_SEED = "RngSeed"
_RESERVED = ("true", "false", "input", "output")
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
# Every version reads this as one word after set_string. In a list, a dot would split it.
_LONGER_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_.]*")
_LISTS = {"boolean": "set_boolean_list", "string": "set_string_list"}
_UNCAUGHT = 'Exception in thread "'


def is_word(text: str) -> bool:
    """Whether a parameter file can hold this text."""
    return bool(_LONGER_WORD.fullmatch(text)) and text.lower() not in _RESERVED


@inherit_parameters
@attrs.define(eq=False, kw_only=True)
class Repast3(JavaSimulator):
    """A RePast 3 model, run in batch mode. RePast 3 needs Java 11 or older.

    The model must stop itself, and its DataRecorder write to a relative path at each run's end.
    A parameter's text starts with a letter, and holds only letters, digits, `_` and `.`. A path
    arrives as a copy of the file. RePast may change the last digits of a 17-digit number.

    Parameters
    ----------
    model : str
        The model's Java class, with its package.
    """

    model: str = attrs.field(validator=is_text)

    _seed_name: ClassVar[str] = _SEED
    _seed_bits: ClassVar[int] = 53

    def _declared(self) -> dict[str, set[str]]:
        return setters(self.model, list(self._classes()))

    def _point(self, declared: Mapping[str, set[str]]) -> Point:
        varied: dict[str, str] = {}
        fixed: dict[str, str | Path] = {}
        kinds: dict[str, str] = {}
        for name, value in self.parameters.items():
            if not _WORD.fullmatch(name) or name.lower() in _RESERVED:
                raise Error(f"A RePast parameter file cannot hold the name {name!r}. Rename it.")
            if name.lower() in map(str.lower, kinds):
                raise Error(f"The parameter {name!r} is given twice, as RePast ignores case.")
            kind = kinds[name] = self._kind(name, value, declared)
            text = java_text(name, value, kind)
            if kind != "string":
                if isinstance(value, int) and float(value) != value:
                    raise refusal(
                        name, value, "RePast loses digits past 2^53. Give a smaller number."
                    )
                varied[name] = text
            elif isinstance(value, Path):
                fixed[name] = require_file(value)
            elif not is_word(text):
                reason = (
                    "text in a RePast parameter file starts with a letter, holds only letters, "
                    "digits, _ and . and is not true, false, input or output. Change it, or if "
                    'it names a file give it type="path".'
                )
                raise refusal(name, value, reason)
            elif _WORD.fullmatch(text):
                varied[name] = text
            else:
                fixed[name] = text
        return Point(self.seed, varied, fixed, kinds)

    def _kind(self, name: str, value: Any, declared: Mapping[str, set[str]]) -> str:
        kinds = {k for known in declared if known.lower() == name.lower() for k in declared[known]}
        if declared and not kinds:
            remedy = suggest(name, declared, "setters")
            raise Error(f"{self.model} has no setter for the parameter {name!r}. {remedy}")
        if len(kinds) == 1:
            return kinds.pop()
        if isinstance(value, bool):
            return "boolean"
        return "double" if isinstance(value, int | float) else "string"

    def _batch(self, launch: Launch, points: Sequence[Point], declared: Any) -> Batch:
        # Lists at the top of a file advance together, so each position is one run.
        lines = ["runs: 1", f"{_SEED} {{ set_list: {' '.join(str(p.seed) for p in points)} }}"]
        for name in points[0].varied:
            keyword = _LISTS.get(points[0].kinds[name], "set_list")
            lines.append(f"{name} {{ {keyword}: {' '.join(p.varied[name] for p in points)} }}")
        for name, value in points[0].fixed.items():
            word = value
            if isinstance(value, Path):  # RePast cannot read a slash, so give it a plain name
                word = f"psl_{name}{re.sub(r'[^.A-Za-z0-9]', '', ''.join(value.suffixes))}"
                launch.copy_in(value, word)
            lines.append(f"{name} {{ set_string: {word} }}")
        file = launch.scratch / "parameters.pf"
        file.write_text("\n".join(lines) + "\n", encoding="ascii")
        return _Batch(launch, points, self, self._java(_MAIN, "-b", self.model, file))


class _Batch(Batch):
    def __init__(
        self, launch: Launch, points: Sequence[Point], model: Repast3, command: list[str]
    ) -> None:
        super().__init__(launch, points, series=model.series)
        self.command = command
        self._log = model.log
        self._copied = set(launch.folder.rglob("*"))
        self._started = 0
        self._trace: list[str] = []
        if model.log:  # RePast does not make the log's folder
            (launch.folder / model.log).parent.mkdir(parents=True, exist_ok=True)

    def look(self) -> None:
        for line in self.launch.new_lines():
            if self._trace or _UNCAUGHT in line:
                self._trace.append(line)
            elif line.endswith(f"Run: {self._started + 1}") and self._started < len(self.points):
                self.over, self._started = self._started, self._started + 1
            elif line.endswith("Batch Done"):
                self.over = self._started
        self.progress = self.over
        if self._trace:
            self.broken = f"failed: {root_cause(self._report())}"

    def _report(self) -> str:
        """Return the error from repast.log. What RePast prints is only that no dialog opened."""
        noted = self.launch.folder / "repast.log"
        return whole_lines(noted) if noted.is_file() else "\n".join(self._trace)

    def failure(self, cause: str) -> ProgramError:
        if "IllegalAccessError" in cause and ".trove." in cause:
            cause = "is too new for RePast 3. Give Java 11 or older as the property java."
        if "HeadlessException" in cause and ".setParameters(" in self._report():
            cause = "could not set a parameter. Check that getInitParam() lists each, and that its "
            cause += "setter takes this value."
        return self.launch.failure(cause, self._report() or None)

    def logs(self) -> Iterator[Log]:
        written = sorted(set(self.launch.folder.glob(self._log or "**/*")) - self._copied)
        files = [file for file in written if file.is_file() and is_log(file)]
        # RePast 3.0 records the parameters of its own accord, in a file that ends in .out.
        for file in [file for file in files if file.suffix != ".out"] or files:
            yield log_format.parse(whole_lines(file), file)

    def outputs(self, log: Log) -> Mapping[str, str]:
        echoes = {
            next((column for column in log.columns if column.lower() == name.lower()), None)
            for name in self.points[0].varied
        }
        return {name: name for name in log.outputs if name not in echoes}

    def seed_in(self, log: Log, row: int) -> str | None:
        return log.columns[_SEED][row] if _SEED in log.columns else None

    def why_no_rows(self) -> str:
        return (
            f"finished, but {self._log or 'its log'} has no row for this run. The model's "
            "DataRecorder must write to a relative path, and call writeToFile at each run's end."
        )
