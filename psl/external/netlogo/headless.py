"""Headless BehaviorSpace: asking its version, writing its setup file, and following its runs.

| Version | Form of the setup file | Runs that can share a launch |
|---|---|---|
| up to 6.3 | checked against a DTD | those that differ only in their seeds |
| 6.4 | the same, with more elements | any, as sub-experiments |
| 7 | metrics, constants and sub-experiments in groups | any, as sub-experiments |
"""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import attrs
from lxml import etree

from psl.dialect import NOT_IN_XML, Element
from psl.executors import warn_about_input
from psl.external.launch import Launch, ProgramError, find_program, program_path
from psl.external.netlogo.code import on_one_line
from psl.external.parameters import refusal, text_of
from psl.external.simulator import Batch, Point, whole_lines
from psl.tables import Log
from psl.tables import netlogo as log_format
from psl.wording import listed

Version = tuple[int, int]

DEFAULT_PROGRAM = "NetLogo_Console"
_SCRIPTS = ("netlogo-headless.sh", "netlogo-headless.bat")
_ASSUMED = (6, 4)
_VERSION = re.compile(r"^NetLogo (?:3D )?(\d+)\.(\d+)", re.MULTILINE)
_ANSWER_SECONDS = 60

NAME, SEED = "psl", "random-seed"
SUB_EXPERIMENTS, NEW_FORM = (6, 4), (7, 0)
"""The versions that brought them. runMetricsCondition came with sub-experiments."""

_DOCTYPE = '<!DOCTYPE experiments SYSTEM "behaviorspace.dtd">'
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": r"\r", "\t": r"\t"})

_MARK = re.compile(r"\{psl:(setup|go|post_run|done|end)(?: (\d+))?\}")
_STOP = re.compile(r"(?<![^\s\[])stop(?![^\s\];])", re.IGNORECASE)
_ERROR = re.compile(r"Run #(\d+), (?:RUNTIME ERROR|JAVA EXCEPTION): (.*)")
_UNCAUGHT = re.compile(r'Exception in thread "main" (.*)')
_NOT_COMPILED = re.compile(r"\bCompilerException\b|at org\.nlogo\.(?:compiler?|parse)\.")
_FAILED_METRIC = re.compile(r"<\w*(?:Exception|Error)\w*>|org\.nlogo\.[\w.$]*Exception\b.*")

_NOT_STARTED = (
    "did not start the run. Check that each parameter is a global of the model and may have this "
    "value, and that the code of setup, go and the metrics compiles."
)


@attrs.frozen
class Installation:
    command: tuple[str, ...]
    """The program, with --headless if it takes that."""
    version: Version
    is_known: bool = True
    """False if the program did not say its version."""

    @property
    def jars(self) -> list[Path]:
        """NetLogo itself, since an upgrade need not change the program that starts it."""
        program = find_program(self.command[0], Path.cwd())
        if program is None:
            return []
        folder = program.resolve().parent
        return [jar for place in ("app", "lib/app") for jar in folder.glob(f"{place}/netlogo*.jar")]


def installation_of(program: str) -> Installation:
    """Return what the program says of itself. Each process asks it once."""
    program = program_path(program)
    found = find_program(program, Path.cwd())
    if found is None and program == DEFAULT_PROGRAM:  # it came with NetLogo 6.3
        found = next(filter(None, (find_program(name, Path.cwd()) for name in _SCRIPTS)), None)
    if found is None:
        return Installation((program, "--headless"), _ASSUMED, is_known=False)
    return _ask(str(found), found.stat().st_mtime_ns)


@cache
def _ask(program: str, changed: int) -> Installation:
    # The scripts are headless anyway, and refuse the flag before 6.3. Without the flag,
    # NetLogo_Console opens a window.
    command = (program,) if Path(program).name.lower() in _SCRIPTS else (program, "--headless")
    answer = _answer(command)
    if "unknown argument: --headless" in answer:
        command = (program,)
        answer = _answer(command)
    if found := _VERSION.search(answer):
        return Installation(command, (int(found[1]), int(found[2])))
    return Installation(command, _ASSUMED, is_known=False)


def _answer(command: tuple[str, ...]) -> str:
    with Launch() as launch:
        launch.start([*command, "--version"])
        launch.wait(_ANSWER_SECONDS)
        return launch.tail()


@attrs.frozen
class Protocol:
    """What an experiment does in each run, as the bean's properties say."""

    setup: str
    go: str
    post_run: str
    steps: int
    exit_condition: str
    metrics: Mapping[str, str]
    metrics_condition: str
    series: bool

    @property
    def code(self) -> list[str]:
        conditions = (self.exit_condition, self.metrics_condition)
        return [self.setup, self.go, self.post_run, *conditions, *self.metrics.values()]


def literal(value: Any, name: str) -> str:
    """Return a parameter's value as NetLogo code, or refuse one that NetLogo cannot hold."""
    if isinstance(value, list):
        return f"[{' '.join(literal(item, name) for item in value)}]"
    if isinstance(value, str | Path):
        if NOT_IN_XML.search(str(value)):
            raise refusal(name, value, "XML cannot hold a control character. Remove it.")
        return f'"{str(value).translate(_ESCAPES)}"'
    if abs(value) > 2**53 if isinstance(value, int) else not math.isfinite(value):
        raise refusal(name, value, "NetLogo has no such number. Give a finite one, up to 2^53.")
    return text_of(value)


def setup_file(protocol: Protocol, points: Sequence[Point], version: Version) -> bytes:
    """Return the XML of an experiment whose runs are these points, in order."""
    is_new = version >= NEW_FORM
    root = etree.Element("experiments")
    every_step = text_of(protocol.series and not protocol.metrics_condition)
    experiment = etree.SubElement(
        root, "experiment", name=NAME, repetitions="1", runMetricsEveryStep=every_step
    )

    def add(tag: str, code: str, parent: Element = experiment) -> None:
        if code:
            etree.SubElement(parent, tag).text = code

    def group(tag: str) -> Element:
        return etree.SubElement(experiment, tag) if is_new else experiment

    add("setup", _marked("setup", protocol.setup, "done"))
    add("go", _marked("go", protocol.go, "done"))
    add("postRun" if is_new else "final", _marked("post_run", protocol.post_run, "end"))
    if is_new:
        experiment.set("sequentialRunOrder", "true")
        experiment.set("timeLimit", str(protocol.steps))
    else:
        etree.SubElement(experiment, "timeLimit", steps=str(protocol.steps))
    # NetLogo 7 compiles only the first line of this, and drops a metric that starts with a comment.
    add("exitCondition", on_one_line(protocol.exit_condition))
    metrics = group("metrics")
    for code in protocol.metrics.values():
        add("metric", on_one_line(code), metrics)
    add("runMetricsCondition", on_one_line(protocol.metrics_condition))
    if version < SUB_EXPERIMENTS or len(points) == 1:
        _add_values(group("constants"), [point.seed for point in points], points[0].varied)
    else:
        holder = group("subExperiments")
        for point in points:
            varied = {name: point.varied[name] for name in points[0].varied}
            _add_values(etree.SubElement(holder, "subExperiment"), [point.seed], varied)
    # In ASCII, because NetLogo reads the file in the system's own encoding.
    return etree.tostring(root, pretty_print=True, doctype="" if is_new else _DOCTYPE).lstrip()


def _add_values(holder: Element, seeds: Sequence[int], varied: Mapping[str, str]) -> None:
    for name, texts in [(SEED, list(map(str, seeds))), *((n, [t]) for n, t in varied.items())]:
        values = etree.SubElement(holder, "enumeratedValueSet", variable=name)
        for text in texts:
            etree.SubElement(values, "value", value=text)


def _marked(first: str, code: str, last: str) -> str:
    """Put code between two printed marks. If the second is missing, the code broke off.

    After a runtime error BehaviorSpace goes on with the next step, and logs the run like any other.
    NetLogo 7 does not even print the error.
    """
    numbered = '(word "{psl:setup " behaviorspace-run-number "}")'
    opening = numbered if first == "setup" else f'"{{psl:{first}}}"'
    return f'print {opening}\n{code}\nprint "{{psl:{last}}}"'


class NetLogoBatch(Batch):
    def __init__(
        self,
        launch: Launch,
        points: Sequence[Point],
        protocol: Protocol,
        installation: Installation,
        model: Path,
    ) -> None:
        super().__init__(launch, points, series=protocol.series)
        self._table, file = launch.scratch / "table.csv", launch.scratch / "experiment.xml"
        file.write_bytes(setup_file(protocol, points, installation.version))
        words = ["--model", model, "--setup-file", file, "--experiment", NAME]
        words += ["--table", self._table, "--threads", "1"]
        self.command = [*installation.command, *map(str, words)]
        self._installation = installation
        self._copied = _files_in(launch.folder)
        self._names = list(protocol.metrics)
        # A stop that stands in the code itself, not in a procedure, skips the second mark too.
        codes = {"setup": protocol.setup, "go": protocol.go, "post_run": protocol.post_run}
        self._may_stop = {part for part, code in codes.items() if _STOP.search(code)}
        self._printed: deque[str] = deque(maxlen=40)
        self._started = self._continued = 0
        self._open = ""
        self._ended = False
        self._causes: dict[int, str] = {}

    def look(self) -> None:
        for line in self.launch.new_lines():
            if error := _ERROR.search(line):
                self._causes[int(error[1])] = f"met a runtime error: {error[2]}"
            elif self._continued:  # as after "Global variable does not exist:"
                self._causes[self._continued] += f" {line}"
            self._continued = int(error[1]) if error and line.endswith(":") else 0
            if uncaught := _UNCAUGHT.search(line):  # up to 6.4, the JVM stays up after this
                self._stop_for(uncaught[1])
            elif _NOT_COMPILED.search(line) and not self._started:
                self.broken = self.broken or self._causes.get(1, f"cannot compile: {line.strip()}")
                self.unloadable = True
            if mark := _MARK.search(line):
                if mark[2]:
                    self._close_runs(int(mark[2]) - 1)
                    self._started, self._open = int(mark[2]), ""
                self._pass(mark[1])
            if (printed := _MARK.sub("", line)) and not printed.lstrip().startswith("at "):
                self._printed.append(printed)
        if self.launch.status == 0:
            self._close_runs(self._started)
        elif self.launch.status == 1 and not self._started and not self.broken:
            self._stop_for(self._printed[-1] if self._printed else "it exited with status 1")
        if self.launch.status is not None:
            self._warn_of_written_files()

    def _stop_for(self, reason: str) -> None:
        if self._started or self._causes:
            # A run that ends in an exception keeps its workspace, so that the next one has none.
            self._close_runs(max([self._started, *self._causes]))
            self.broken = self.broken or f"failed: {reason}"
        else:
            self.unloadable = True
            self.broken = f"cannot load the model or the experiment: {reason}"
            if not self._installation.is_known:
                self.broken += " (It did not say its version, so psl took it for NetLogo 6.4.)"

    def _warn_of_written_files(self) -> None:
        written = _files_in(self.launch.folder) - self._copied
        if written and not self.launch.is_kept:
            kinds = sorted({re.sub(r"\d+", "N", file.name) for file, _ in written})
            warn_about_input(
                f"The NetLogo model writes {listed(kinds, 3)} beside itself, in a folder that psl "
                "removes. To keep a file, have the model write it in a folder that a parameter "
                "names, and give that parameter <folder/>."
            )

    def _pass(self, mark: str) -> None:
        closes = mark in ("done", "end")
        stopped = self._open in self._may_stop and (self._open, mark) != ("go", "go")
        if self._open and not closes and not stopped:
            self._causes.setdefault(self._started, _broke_off(self._open))
        self._open = "" if closes else mark
        self._ended = mark == "end" or (mark == "post_run" and mark in self._may_stop)

    def _close_runs(self, last: int) -> None:
        """The table is flushed after the last mark, so a run is over only when another begins."""
        for number in range(self.over + 1, min(last, len(self.points)) + 1):
            if number != self._started:
                self._causes.setdefault(number, _NOT_STARTED)
            elif not self._ended:
                self._causes.setdefault(number, _broke_off(self._open or "a metric or condition"))
            if number in self._causes:
                self.faults[number] = self.failure(self._causes[number])
            self.over = self.progress = number

    def failure(self, cause: str) -> ProgramError:
        return self.launch.failure(cause, "\n".join(self._printed))

    def logs(self) -> Iterator[Log]:
        if self._table.is_file():
            yield log_format.parse(whole_lines(self._table), self._table)

    def outputs(self, log: Log) -> Mapping[str, str]:
        columns = list(log.columns)[2 + len(log.parameters) :]
        if len(columns) != len(self._names):
            raise self.failure(f"logged {len(columns)} of the {len(self._names)} metrics.")
        return dict(zip(self._names, columns, strict=True))

    def value(self, name: str, text: str) -> Any:
        if _FAILED_METRIC.fullmatch(text):
            raise self.failure(f"met a runtime error in the metric {name!r}: {text}")
        return super().value(name, text)

    def seed_in(self, log: Log, row: int) -> str | None:
        return log.columns[SEED][row] if SEED in log.columns else None

    def why_unfinished(self) -> str:
        if self.launch.status == 0 and not self._started:
            return self._causes.get(1, _NOT_STARTED)
        return super().why_unfinished()


def _files_in(folder: Path) -> set[tuple[Path, int]]:
    """Each file with the time of its last change."""
    return {(file, file.stat().st_mtime_ns) for file in folder.rglob("*") if file.is_file()}


def _broke_off(part: str) -> str:
    return (
        f"met a runtime error in {part}. To see it, try these values in NetLogo itself. If the "
        "model reads a file, check that it is in the property files."
    )
