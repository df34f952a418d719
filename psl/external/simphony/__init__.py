"""Repast Simphony: an unrolled parameter file in, its InstanceRunner, and a file sink out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple

import attrs
from lxml import etree

from psl.dialect import NOT_IN_XML, documents
from psl.docstrings import inherit_parameters
from psl.errors import Error, suggest
from psl.external.java import JavaSimulator, java_text, java_type
from psl.external.launch import Launch, ProgramError, require_file
from psl.external.parameters import refusal
from psl.external.program import as_path
from psl.external.simulator import Batch, Point, root_cause, whole_lines
from psl.tables import Log
from psl.tables import simphony as log_format
from psl.validators import instance_of

_MAIN = "repast.simphony.batch.InstanceRunner"
_SEED = "randomSeed"
_NO_DEFAULT = "__NULL__"
# Simphony exits with 0 however it ends, and never says that a run is over. So the last line of the
# unrolled file has this for its run number, and the complaint about it shows that all runs are.
_END = "psl-end-of-runs"
_LOGGING = """\
log4j.rootLogger = warn, console
log4j.appender.console = org.apache.log4j.ConsoleAppender
log4j.appender.console.layout = simphony.util.messages.MessageCenterLayout
log4j.appender.console.layout.conversionPattern = %p %m%n
"""


class _Declared(NamedTuple):
    kind: str
    default: str = _NO_DEFAULT
    converter: str | None = None


@inherit_parameters
@attrs.define(eq=False, kw_only=True)
class Simphony(JavaSimulator):
    """A Repast Simphony model, run by Simphony's InstanceRunner.

    The model must end its runs itself, and have a file sink with a relative path.

    Parameters
    ----------
    scenario : path
        The model's `.rs` folder. Its parameters.xml gives the names, types and defaults.
    types : mapping, optional
        The Java type of each parameter that parameters.xml lacks, by name.
    """

    scenario: Path = attrs.field(converter=as_path)
    types: Mapping[str, str] = attrs.field(
        factory=dict, validator=instance_of(Mapping, "a map from names to Java types")
    )

    _seed_name: ClassVar[str] = _SEED
    # Simphony makes classes as it runs, which Java 17 allows only on request and Java 8 always.
    _own_options: ClassVar[Sequence[str]] = (
        "-XX:+IgnoreUnrecognizedVMOptions",
        *(f"--add-opens=java.base/java.{p}=ALL-UNNAMED" for p in ("lang", "lang.reflect", "util")),
    )

    def _declared(self) -> dict[str, _Declared]:
        """Read parameters.xml. A batch run ignores its defaults, so psl must pass them on."""
        declared = {}
        file = require_file(self.scenario) / "parameters.xml"
        if file.is_file():
            root = documents.parse(documents.read_bytes(file), file).root
            for element in root.iter("parameter"):
                declared[element.get("name", "")] = _Declared(
                    java_type(element.get("type", "string")),
                    element.get("defaultValue", _NO_DEFAULT),
                    element.get("converter"),
                )
        for name, kind in self.types.items():
            declared[name] = declared.get(name, _Declared(kind))._replace(kind=java_type(kind))
        declared.pop(_SEED, None)
        return declared

    def _point(self, declared: Mapping[str, _Declared]) -> Point:
        texts = {name: it.default for name, it in declared.items() if it.default != _NO_DEFAULT}
        fixed = {name: text for name, text in texts.items() if name not in self.parameters}
        varied = {}
        for name, value in self.parameters.items():
            if name not in declared:
                raise Error(
                    f"The scenario's parameters.xml has no {name!r}, nor has the property types. "
                    + suggest(name, declared, "parameters")
                )
            text = java_text(name, value, declared[name].kind)
            if NOT_IN_XML.search(text):
                raise refusal(name, value, "XML cannot hold a control character. Remove it.")
            # What a line of the unrolled file cannot hold goes in the XML, once for a launch.
            fits = all(word and word == word.strip() for word in (name, text))
            if fits and not set(name + text) & set(",\t\r\n"):
                varied[name] = text
            else:
                fixed[name] = text
        return Point(self.seed, varied, fixed)

    def _batch(
        self, launch: Launch, points: Sequence[Point], declared: Mapping[str, _Declared]
    ) -> Batch:
        sweep = etree.Element("sweep", runs="1")
        for name, text in {_SEED: "0", **points[0].varied, **points[0].fixed}.items():
            kind, _, converter = declared.get(name, _Declared("int"))
            element = etree.SubElement(
                sweep, "parameter", name=name, type="constant", constant_type=kind, value=text
            )
            if converter and "." in kind:
                element.set("converter", converter)
        schema = launch.scratch / "batch_params.xml"
        schema.write_bytes(etree.tostring(sweep, xml_declaration=True, encoding="UTF-8"))
        unrolled = launch.scratch / "unrolledParamFile.txt"
        with unrolled.open("w", encoding="utf-8", newline="\n") as stream:
            for number, point in enumerate(points, 1):
                pairs = {_SEED: point.seed, **point.varied}.items()
                stream.write(f"{number}\t" + ",".join(f"{n}\t{text}" for n, text in pairs) + "\n")
            stream.write(f"{_END}\t{_SEED}\t0\n")
        (launch.scratch / "MessageCenter.log4j.properties").write_text(_LOGGING, encoding="ascii")
        command = self._java(
            _MAIN, "-pxml", schema, "-scenario", self.scenario, "-id", "1", "-pinput", unrolled
        )
        return _Batch(launch, points, self, command)


class _Batch(Batch):
    """Follows Simphony by its parameter map, which lists a run once that has logged a row."""

    knows_current_run = False

    def __init__(
        self, launch: Launch, points: Sequence[Point], model: Simphony, command: list[str]
    ) -> None:
        super().__init__(launch, points, series=model.series)
        self.command = command
        self._log = Path(model.log) if model.log else None
        self._copied = set(launch.folder.rglob("*"))
        self._maps: dict[Path, Log] = {}
        self._sizes: dict[Path, int] = {}

    def look(self) -> None:
        for file in set(self.launch.folder.rglob(f"*{log_format.MAP}*")) - self._copied:
            with suppress(OSError, Error):  # half written: the next look reads it again
                if self._is_wanted(file) and (size := file.stat().st_size) != self._sizes.get(file):
                    self._maps[file] = log_format.parse_one(whole_lines(file), file)
                    self._sizes[file] = size
        self.progress = max((run for log in self._maps.values() for run in log.runs()), default=0)
        self.over = max(self.progress - 1, 0)
        noted = self.launch.folder / "FAILURE_1"
        report = whole_lines(noted) if noted.is_file() else ""
        if _END in report:
            self.over, self.broken = len(self.points), ""
        elif report:
            self.broken = f"failed: {root_cause(report)}"

    def _is_wanted(self, file: Path) -> bool:
        """A sink's name may have a time stamp before its extension."""
        return self._log is None or file.name.startswith(f"{self._log.stem}.")

    def logs(self) -> Iterator[Log]:
        for file in sorted(self._maps):
            sink = file.with_name(file.name.replace(log_format.MAP, ""))
            if sink.is_file():
                yield log_format.parse_one(whole_lines(sink), sink)

    def seed_in(self, log: Log, row: int) -> str | None:
        known = self._maps[log_format.map_of(log.file)]
        runs = known.columns["run"]
        run = log.columns["run"][row]
        return known.columns[_SEED][runs.index(run)] if run in runs else None

    def why_no_rows(self) -> str:
        return (
            f"finished, but {self._log or 'its file sink'} has no row for this run. The scenario "
            "needs a file sink with a relative path."
        )

    def failure(self, cause: str) -> ProgramError:
        printed = self.launch.tail()
        own = printed.rpartition("ERROR Error while running model")[0] if _END in printed else None
        return self.launch.failure(cause, own)
