"""One launch of NetLogo: following its runs by what it prints, and reading its table."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from psl.executors import warn_about_input
from psl.external.batch import Batch, Point, whole_lines
from psl.external.launch import Launch, ProgramError
from psl.external.netlogo_installation import Installation
from psl.external.netlogo_setup import NAME, SEED, Protocol, setup_file
from psl.tables import Log
from psl.tables import netlogo as log_format
from psl.wording import listed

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
