"""The bean that drives NetLogo through headless BehaviorSpace."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.dialect import NOT_IN_XML
from psl.docstrings import inherit_parameters
from psl.errors import Error, Place
from psl.executors import warn_about_input
from psl.external.launch import Launch
from psl.external.netlogo.code import tokens_of, uncommented
from psl.external.netlogo.headless import (
    DEFAULT_PROGRAM,
    NEW_FORM,
    SEED,
    SUB_EXPERIMENTS,
    NetLogoBatch,
    Protocol,
    installation_of,
    literal,
)
from psl.external.netlogo.model import Model
from psl.external.parameters import refusal
from psl.external.program import as_path, is_program
from psl.external.simulator import Batch, Point, Simulator
from psl.tables import distinct
from psl.validators import at_least, instance_of, require
from psl.watch import note_file

_WORLD = ("min-pxcor", "max-pxcor", "min-pycor", "max-pycor", "world-width", "world-height")
_is_code = instance_of(str, "NetLogo code as text")


def _are_reporters(_: object, field: attrs.Attribute[Any], metrics: Any) -> None:
    require("metrics", metrics, Collection, "a list of reporters, or a map from names to reporters")
    for code in metrics.values() if isinstance(metrics, Mapping) else metrics:
        require("A metric", code, str, "a NetLogo reporter as text")


@inherit_parameters
@attrs.define(eq=False, kw_only=True)
class NetLogo(Simulator):
    """A NetLogo model, run by headless BehaviorSpace in NetLogo 6.0 to 7.

    Parameters
    ----------
    model : path
        The .nlogo or .nlogox file. A copy of it is run, beside the files that its code names.
    metrics : sequence or mapping of str, optional
        The reporters to record, or a mapping from each output's name to its reporter.
    setup, go, post_run : str
        The code that starts a run, makes one step, and follows the last step. By default "setup",
        "go" and nothing.
    steps : int, default 0
        The most steps of a run. 0 is no limit.
    exit_condition : str, optional
        A reporter that ends the run once it is true.
    metrics_condition : str, optional
        With `series`, a reporter that says at which steps to record. It needs NetLogo 6.4,
        and NetLogo 7 also records the last step.
    program : str, default "NetLogo_Console"
        That program or netlogo-headless.sh (on Windows, .bat), by name or by path.
    """

    model: Path = attrs.field(converter=as_path)
    metrics: Sequence[str] | Mapping[str, str] = attrs.field(default=(), validator=_are_reporters)
    setup: str = attrs.field(default="setup", validator=_is_code)
    go: str = attrs.field(default="go", validator=_is_code)
    post_run: str = attrs.field(default="", validator=_is_code)
    steps: int = attrs.field(default=0, validator=at_least(0))
    exit_condition: str = attrs.field(default="", validator=_is_code)
    metrics_condition: str = attrs.field(default="", validator=_is_code)
    program: str = attrs.field(default=DEFAULT_PROGRAM, validator=is_program)

    _seed_name: ClassVar[str] = SEED

    def _protocol(self) -> Protocol:
        if isinstance(self.metrics, Mapping):
            metrics = dict(self.metrics)
        else:
            codes = [self.metrics] if isinstance(self.metrics, str) else self.metrics
            metrics = {
                name: code for name, [code] in distinct((c.strip(), [c]) for c in codes).items()
            }
        return Protocol(
            setup=self.setup or "",
            go=self.go or "",
            post_run=self.post_run or "",
            steps=self.steps,
            exit_condition=self.exit_condition or "",
            metrics=metrics,
            metrics_condition=self.metrics_condition or "",
            series=self.series,
        )

    def _declared(self) -> Model:
        return Model(self.model, self._protocol().code, self.files)

    def _check_model(self, declared: Model) -> None:
        protocol = self._protocol()
        if self.metrics_condition and not self.series:
            raise Error("metrics_condition picks the rows of a series. Set series to true.")
        for name, code in protocol.metrics.items():
            if name == "step" or not uncommented(code):
                raise Error(f"The metric {name!r} is empty, or named like the step. Change it.")
        for code in filter(NOT_IN_XML.search, protocol.code):
            raise Error(f"The code {code!r} has a control character. Remove it.")
        if self._needs_7():
            self._refuse_semicolons()
        for message, place, certain in declared.seeding():
            if certain:
                raise Error(message, place)
            warn_about_input(f"{place}: {message}")
        if not self.files and (token := declared.computed_read()):
            warn_about_input(
                f"{token.place}: The model works out the name of a file for {token.text}. It runs "
                "in a new folder, with the files that its code and parameters name in full or in "
                "part. List all that it reads in the property files, to be sure that it finds them."
            )

    def _needs_7(self) -> bool:
        return self.model.suffix.lower().startswith(".nlogox")

    def _refuse_semicolons(self) -> None:
        for name, code in self._protocol().metrics.items():
            if ";" in uncommented(code):
                raise Error(
                    f"The metric {name!r} has a ; in a string, and NetLogo 7 cuts a metric there. "
                    "Move the code into a to-report procedure of the model, and give its name."
                )

    def _point(self, declared: Model) -> Point:
        varied: dict[str, str] = {}
        for name, value in self.parameters.items():
            if name.lower() in map(str.lower, varied):
                raise Error(f"The parameter {name!r} is given twice, as NetLogo ignores case.")
            varied[name] = literal(value, name)
            if name.lower() in _WORLD and (type(value) not in (int, float) or value % 1):
                raise refusal(name, value, "NetLogo would truncate it. Give a whole number.")
        return Point(self.seed, varied)

    def _shape(self, point: Point) -> Hashable:
        installation = installation_of(str(self.program))
        version = "This is NetLogo {}.{}".format(*installation.version)
        if installation.version < SUB_EXPERIMENTS and self.metrics_condition:
            raise Error(f"{version}, and metrics_condition needs 6.4. Remove it, or upgrade.")
        if self._needs_7() and installation.is_known and installation.version < NEW_FORM:
            message = f"{version}, and only NetLogo 7 opens this model. Give that as program."
            raise Error(message, Place(self.model))
        if installation.version >= NEW_FORM:
            self._refuse_semicolons()
        if installation.version < SUB_EXPERIMENTS:
            return frozenset(point.varied.items())
        return point.shape

    def _batch(self, launch: Launch, points: Sequence[Point], declared: Model) -> Batch:
        installation = installation_of(str(self.program))
        for jar in installation.jars:
            note_file(jar)
        copy = declared.copy_to(launch, {text for point in points for text in _strings(point)})
        return NetLogoBatch(launch, points, self._protocol(), installation, copy)


def _strings(point: Point) -> Iterator[str]:
    for text in point.varied.values():
        yield from filter(None, (token.string for token in tokens_of(text, Path(), None)))
