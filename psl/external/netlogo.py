"""NetLogo: a BehaviorSpace setup file in, a headless launch, and the table output out."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs
from lxml import etree

from psl.dialect import NOT_IN_XML
from psl.errors import Error
from psl.external.batch import Batch, Point, whole_lines
from psl.external.launch import Launch, ProgramError, program_path, require_file
from psl.external.parameters import refusal, text_of
from psl.external.program import as_path
from psl.external.simulator import Simulator
from psl.tables import Log, distinct
from psl.tables import netlogo as log_format
from psl.validators import at_least

_SEED = "random-seed"
_WORLD = ("min-pxcor", "max-pxcor", "min-pycor", "max-pycor", "world-width", "world-height")
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": r"\r", "\t": r"\t"})

# After a runtime error BehaviorSpace goes on with the next step, and logs the run like any other.
# NetLogo 7 does not even print the error. So each piece of code is put between two marks: if the
# second is missing, the code broke off.
_MARK = re.compile(r"\{psl:(setup|go|post_run|done|end)(?: (\d+))?\}")
_STOP = re.compile(r"(?<![^\s\[])stop(?![^\s\];])", re.IGNORECASE)
_ERROR = re.compile(r"Run #(\d+), (?:RUNTIME ERROR|JAVA EXCEPTION): (.*)")
_FAILED_METRIC = re.compile(r"<\w*(?:Exception|Error)\w*>|org\.nlogo\.[\w.$]*Exception\b.*")

_NOT_STARTED = (
    "did not start the run. Check that each parameter is a global of the model and may have this "
    "value, and that the code of setup, go and the metrics compiles."
)


@attrs.define(eq=False, kw_only=True)
class NetLogo(Simulator):
    """A NetLogo model, named by its file. docs/external.md explains each option."""

    model: Path = attrs.field(converter=as_path)
    metrics: Sequence[str] | Mapping[str, str] = ()
    setup: str = "setup"
    go: str = "go"
    post_run: str = ""
    steps: int = attrs.field(default=0, validator=at_least(0))
    exit_condition: str = ""
    metrics_condition: str = ""
    program: str = "NetLogo_Console"

    _seed_name: ClassVar[str] = _SEED

    def _reporters(self) -> dict[str, str]:
        if isinstance(self.metrics, Mapping):
            return dict(self.metrics)
        metrics = [self.metrics] if isinstance(self.metrics, str) else self.metrics
        return {name: code for name, [code] in distinct((m.strip(), [m]) for m in metrics).items()}

    def _declared(self) -> None:
        require_file(self.model)
        if self.metrics_condition and not self.series:
            raise Error("metrics_condition picks the rows of a series. Set series to true.")
        for name, code in self._reporters().items():
            if name == "step" or not code.partition(";")[0].strip():
                raise Error(f"The metric {name!r} is empty, or named like the step. Change it.")

    def _point(self, declared: None) -> Point:
        varied: dict[str, str] = {}
        for name, value in self.parameters.items():
            if name.lower() in map(str.lower, varied):
                raise Error(f"The parameter {name!r} is given twice, as NetLogo ignores case.")
            varied[name] = _literal(value, name)
            if name.lower() in _WORLD and (type(value) not in (int, float) or value % 1):
                raise refusal(name, value, "NetLogo would truncate it. Give a whole number.")
        return Point(self.seed, varied)

    def _batch(self, launch: Launch, points: Sequence[Point], declared: None) -> Batch:
        root = etree.Element("experiments")
        every_step = text_of(self.series and not self.metrics_condition)
        experiment = etree.SubElement(
            root, "experiment", name="psl", repetitions="1", runMetricsEveryStep=every_step
        )

        def add(tag: str, code: str) -> None:
            if code:
                etree.SubElement(experiment, tag).text = code

        add("setup", _marked("setup", self.setup, "done"))
        add("go", _marked("go", self.go, "done"))
        add("final", _marked("post_run", self.post_run, "end"))  # all versions know this name
        etree.SubElement(experiment, "timeLimit", steps=str(self.steps))
        add("exitCondition", self.exit_condition)
        for code in self._reporters().values():
            add("metric", code)
        add("runMetricsCondition", self.metrics_condition)
        for point in points:
            # A single run needs no sub-experiment, which came only with NetLogo 6.4.
            holder = etree.SubElement(experiment, "subExperiment") if points[1:] else experiment
            for name in (_SEED, *points[0].varied):
                values = etree.SubElement(holder, "enumeratedValueSet", variable=name)
                etree.SubElement(values, "value", value=point.varied.get(name, str(point.seed)))
        file = launch.scratch / "experiment.xml"
        file.write_bytes(etree.tostring(root, pretty_print=True))  # ASCII, with no declaration
        return _Batch(launch, points, self, file)


def _marked(first: str, code: str, last: str) -> str:
    numbered = '(word "{psl:setup " behaviorspace-run-number "}")'
    opening = numbered if first == "setup" else f'"{{psl:{first}}}"'
    return f'print {opening}\n{code}\nprint "{{psl:{last}}}"'


def _literal(value: Any, name: str) -> str:
    if isinstance(value, list):
        return f"[{' '.join(_literal(item, name) for item in value)}]"
    if isinstance(value, str | Path):
        if NOT_IN_XML.search(str(value)):
            raise refusal(name, value, "XML cannot hold a control character. Remove it.")
        return f'"{str(value).translate(_ESCAPES)}"'
    if abs(value) > 2**53 if isinstance(value, int) else not math.isfinite(value):
        raise refusal(name, value, "NetLogo has no such number. Give a finite one, up to 2^53.")
    return text_of(value)


class _Batch(Batch):
    def __init__(self, launch: Launch, points: Sequence[Point], model: NetLogo, file: Path) -> None:
        super().__init__(launch, points, series=model.series)
        self._table = launch.scratch / "table.csv"
        words = ["--model", model.model, "--setup-file", file, "--experiment", "psl"]
        words += ["--table", self._table, "--threads", "1"]
        self.command = [program_path(model.program), "--headless", *map(str, words)]
        self._names = list(model._reporters())
        # A stop that stands in the code itself, not in a procedure, skips the second mark too.
        codes = {"setup": model.setup, "go": model.go, "post_run": model.post_run}
        self._may_stop = {part for part, code in codes.items() if _STOP.search(code)}
        self._printed: deque[str] = deque(maxlen=40)
        self._started = 0
        self._open = ""
        self._ended = False
        self._causes: dict[int, str] = {}

    def look(self) -> None:
        for line in self.launch.new_lines():
            if error := _ERROR.search(line):
                self._causes[int(error[1])] = f"met a runtime error: {error[2]}"
            if mark := _MARK.search(line):
                if mark[2]:
                    self._close_runs(int(mark[2]) - 1)
                    self._started, self._open = int(mark[2]), ""
                self._pass(mark[1])
            if printed := _MARK.sub("", line):
                self._printed.append(printed)
        if self.launch.status == 0:
            self._close_runs(self._started)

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
        return log.columns[_SEED][row] if _SEED in log.columns else None

    def why_unfinished(self) -> str:
        if self.launch.status == 0 and not self._started:
            return self._causes.get(1, _NOT_STARTED)
        return super().why_unfinished()


def _broke_off(part: str) -> str:
    return f"met a runtime error in {part}. To see it, try these values in NetLogo itself."
