"""Any program as a model: parameters as arguments or in a file, outputs printed or in a file."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal, get_args

import attrs

from psl.docstrings import inherit_parameters
from psl.errors import Error, suggest
from psl.executors import time_limit
from psl.external.launch import Launch, require_file, split_words
from psl.external.parameters import value_of
from psl.external.program import Outcomes, Outputs, Program, Row, as_path, as_seed, one_by_one
from psl.external.templates import Filler
from psl.tables import read_table, read_text
from psl.validators import is_path, require

_SHELL_WORDS = re.compile(r"\|\|?|&&?|;|[12]?>>?(&[12])?|<")
_PLACEHOLDER = re.compile(r"\{\{[^{}]*\}\}")
_FILE_NAME = re.compile(r"[\w.][\w./\\-]{0,200}\.[A-Za-z]\w{0,4}")
_DRAFT_SUFFIXES = (".template", ".in")

Format = Literal["json", "csv", "lines"]

_BY_SUFFIX: dict[str, Format] = {".json": "json", ".jsonl": "json", ".csv": "csv", ".tsv": "csv"}
_PAIR = re.compile(r"\s*([^\W\d][\w.?%/\[\]-]*)\s*=(.*)")
_ANOTHER_PAIR = re.compile(r"[\s,;][^\W\d][\w.-]*\s*=")
_JSON_START = re.compile(r'^(?:\{\s*"|\[\s*\{)', re.MULTILINE)


def _as_words(command: Any) -> tuple[str, ...]:
    """Split a command into words. Values are put in later, so that each stays one argument."""
    require("command", command, Iterable, "text, or a list of the program and its arguments")
    if not isinstance(command, str):
        return tuple(os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in command)
    whole = _PLACEHOLDER.sub(lambda at: at[0].replace(" ", "\0"), command)
    words = tuple(word.replace("\0", " ") for word in split_words(whole))
    for word in filter(_SHELL_WORDS.fullmatch, command.split()):
        if word in words:
            raise Error(
                f"The command has {word!r}, but no shell runs it. Put such steps in a script, or "
                "quote the word if the program is to get it."
            )
    return words


@inherit_parameters
@attrs.define(eq=False)
class Command(Program):
    """Any program as a model. It is started once for each run, without a shell.

    Parameters
    ----------
    command : str or sequence of str
        The program and its arguments. Text is split at the spaces outside quotes. `{{name}}` stands
        for a parameter's value, and `{{*}}` for `--name=value` of all the others. Numbers have no
        exponent, truth values are true and false, and a list is joined by commas.
    seed : int, optional
        Passed on as the parameter `seed`. In an experiment, give `<seed/>`.
    template : path, optional
        An input file with placeholders. It is filled in and written to the run's folder under its
        own name, without a last `.template` or `.in`.
    output : str, optional
        The file in the run's folder that holds the outputs. By default, what the program prints.
    format : {"json", "csv", "lines"}, optional
        How the outputs are written. By default the file's extension decides, or else its text.
        JSON is a number, objects or a list of them. In `name=value` lines, a repeated name starts
        the next row of a series. Other printed lines are skipped, except in CSV.

    Examples
    --------
    >>> import sys
    >>> from psl.external import Command
    >>> code = "import sys; print('area =', int(sys.argv[1]) ** 2)"
    >>> Command([sys.executable, "-c", code, "{{side}}"], parameters={"side": 3}).run()
    {'area': 9}
    """

    command: str | Sequence[str] = attrs.field(converter=_as_words)
    seed: int | None = attrs.field(default=None, kw_only=True, converter=as_seed)
    template: Path | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(as_path)
    )
    output: str | None = attrs.field(default=None, kw_only=True, validator=is_path)
    format: Format | None = attrs.field(default=None, kw_only=True)

    shares_launches: ClassVar[bool] = False  # so a study shares out its runs like any quick model's

    def __attrs_post_init__(self) -> None:
        if not self.command:
            raise Error("The command is empty. Give the program and its arguments.")
        if self.format not in (None, *get_args(Format)):
            remedy = suggest(str(self.format), get_args(Format), "formats")
            raise Error(f"format is {self.format!r}. {remedy}")
        if self.seed is not None and "seed" in self.parameters:
            raise Error("seed is given twice, as a property and as a parameter. Remove one.")
        if self.output and (Path(self.output).anchor or ".." in Path(self.output).parts):
            raise Error(
                f"output is {self.output!r}, which other runs would write too. Give a path within "
                "the run's own folder."
            )

    @classmethod
    def _outcomes(cls, models: Sequence[Any]) -> Outcomes:
        return one_by_one(models, Command._run)

    def _run(self) -> Outputs:
        filler = Filler(self.parameters | ({} if self.seed is None else {"seed": self.seed}))
        inputs = {}
        if self.template:
            draft = self.template.suffix in _DRAFT_SUFFIXES and "." in self.template.stem
            name = self.template.stem if draft else self.template.name
            inputs[name] = filler.file(read_text(require_file(self.template)), Path(name).suffix)
        words = filler.arguments(self.command)
        with Launch(self.files) as launch:
            for name, text in inputs.items():
                (launch.folder / name).write_text(text, encoding="utf-8")
            output = launch.folder / self.output if self.output else launch.output
            if self.output:  # a copy from an earlier run must not pass for this one's
                output.unlink(missing_ok=True)
                output.parent.mkdir(parents=True, exist_ok=True)
            launch.start(words, errors_apart=True)
            limit = time_limit.get()
            if not launch.wait(limit):
                launch.stop()
                raise launch.failure(f"took more than {limit:g} s.")
            if launch.status != 0:
                raise launch.failure(f"{launch.ending()}.{_missing_file(self.command, launch)}")
            return self._outputs(launch, output)

    def _outputs(self, launch: Launch, file: Path) -> Outputs:
        if not file.is_file():
            raise launch.failure(f"exited with status 0, but wrote no {self.output}.")
        try:
            text = read_text(file)
            rows = _rows_in(text, file, self.format, series=self.series) if text.strip() else []
        except Error as problem:
            line = f"line {problem.place.line}: " if problem.place and problem.place.line else ""
            raise launch.failure(f"gave unreadable outputs: {line}{problem.message}") from None
        if not rows:
            raise launch.failure(
                "exited with status 0, but gave no outputs. Print JSON or name=value lines, or "
                "set the properties output and format."
            )
        return rows if self.series else rows[-1]


def _missing_file(words: Sequence[str], launch: Launch) -> str:
    """Return a hint for `python sim.py`, where sim.py is not in the run's folder."""
    printed = launch.tail()
    for word in filter(_FILE_NAME.fullmatch, words[1:]):
        if word in printed and not (launch.folder / word).exists():
            return f" A run starts in a new folder: if it needs {word}, list that in files."
    return ""


def _rows_in(text: str, file: Path, format: Format | None, *, series: bool) -> list[Row]:
    """Read the rows of `file`, whose text is given. With no format, detect it."""
    format = format or _BY_SUFFIX.get(file.suffix.lower())
    if format == "csv":
        table = read_table(file)
        columns = [table.column(name) for name in table.names]
        return [dict(zip(table.names, row, strict=True)) for row in zip(*columns, strict=True)]
    if format == "json":
        return _json_rows(text)
    pairs = _pair_rows(text, series) if format or not _JSON_START.search(text) else []
    return pairs or ([] if format else _json_rows(text))


def _json_rows(text: str) -> list[Row]:
    """Read each JSON document that starts a line, and skip the lines of other text."""
    with suppress(ValueError):
        if type(alone := json.loads(text)) in (int, float):
            return [{"value": alone}]
    rows: list[Any] = []
    text, position = text.strip(), 0
    while start := _JSON_START.search(text, position):
        try:
            document, position = json.JSONDecoder().raw_decode(text, start.start())
        except ValueError as problem:
            raise Error(f"its JSON is not valid: {problem}.") from None
        rows += document if isinstance(document, list) else [document]
    if not all(isinstance(row, dict) for row in rows):
        raise Error("its JSON list holds more than objects.")
    return rows


def _pair_rows(text: str, series: bool) -> list[Row]:
    """Read `name=value` lines. A repeated name starts a series' next row, or else overwrites."""
    rows: list[Row] = []
    for pair in filter(None, map(_PAIR.fullmatch, text.splitlines())):
        name, value = pair[1], pair[2].strip()
        more = _ANOTHER_PAIR.search(value)
        if more and not isinstance(value_of(value[: more.start()].rstrip(",;")), str):
            raise Error(f"the line {pair[0].strip()!r} has several values. Print one a line.")
        if not rows or (series and name in rows[-1]):
            rows.append({})
        rows[-1][name] = value_of(value)
    return rows
