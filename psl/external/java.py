"""Starting a model on the Java virtual machine, and what Java's types can hold."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.errors import Error, Place
from psl.external.launch import program_path, require_file, split_words
from psl.external.parameters import refusal, text_of
from psl.external.program import as_paths, is_program
from psl.external.simulator import Simulator
from psl.validators import is_path, require

INTEGER_BITS = {"byte": 7, "short": 15, "int": 31, "long": 63}
"""Each of Java's integer types, with its number of bits besides the sign."""
_FLOATS = (2.0**-149, 3.4028234663852886e38)
# Headless, so that an error cannot open a dialog and wait. English, for decimal points in logs.
_SETTINGS = (
    "-Djava.awt.headless=true",
    "-Duser.language=en",
    "-Duser.country=US",
    "-Dfile.encoding=UTF-8",
)


def _as_words(options: Any) -> tuple[str, ...]:
    require("java_options", options, Iterable, "text, or a list of options")
    return split_words(options) if isinstance(options, str) else tuple(map(str, options))


@attrs.define(eq=False, kw_only=True)
class JavaSimulator(Simulator):
    """A simulator that runs on the Java virtual machine.

    Parameters
    ----------
    class_path : path or sequence of paths
        The jars and folders of the simulator and the model. A folder stands for its classes and
        for the jars in it.
    log : str, optional
        The name of the file that the model records to. It is needed if there are several. For
        RePast 3, `*` matches any text. For Simphony, leave out the time stamp.
    java : str, default "java"
        The Java program, by name or by path.
    java_options : str or sequence of str, optional
        Options for it, such as "-Xmx4g". Text is split at the spaces outside quotes.
    """

    class_path: Sequence[Path] = attrs.field(converter=as_paths)
    log: str | None = attrs.field(default=None, validator=is_path)
    java: str = attrs.field(default="java", validator=is_program)
    java_options: str | Sequence[str] = attrs.field(default=(), converter=_as_words)

    _own_options: ClassVar[Sequence[str]] = ()

    def _classes(self) -> Iterator[Path]:
        """Yield the entries of Java's class path, with `folder/*` for a folder's jars."""
        for entry in self.class_path:
            if entry.name == "*":  # a study would not notice that these files have changed
                raise Error("Give the folder without the *. Its jars are found.", Place(entry))
            yield require_file(entry)
            if entry.is_dir() and any(entry.glob("*.jar")):
                yield entry / "*"

    def _java(self, *arguments: str | Path) -> list[str]:
        classes = os.pathsep.join(map(str, self._classes()))
        options = [*_SETTINGS, *self._own_options, *self.java_options]
        return [program_path(self.java), *options, "-cp", classes, *map(str, arguments)]


def java_type(name: str) -> str:
    """Return `int` for java.lang.Integer, and so on. Other classes keep their names."""
    short = name.removeprefix("java.lang.").lower().replace("integer", "int")
    return short if short in (*INTEGER_BITS, "float", "double", "boolean", "string") else name


def java_text(name: str, value: Any, kind: str) -> str:
    """Spell a value for a field of this type, or refuse one that Java would silently change."""
    if isinstance(value, list):
        raise refusal(name, value, "this simulator takes no lists. Give a single value.")
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if kind in INTEGER_BITS:
        if (
            not is_number
            or not -(2 ** INTEGER_BITS[kind]) <= value < 2 ** INTEGER_BITS[kind]
            or value % 1
        ):
            reason = f"the model takes a Java {kind}. Give a whole number that fits one."
            raise refusal(name, value, reason)
        return str(int(value))
    if kind in ("float", "double"):
        if not is_number or not math.isfinite(value):
            raise refusal(name, value, f"the model takes a Java {kind}. Give a finite number.")
        if kind == "float" and value and not _FLOATS[0] <= abs(value) <= _FLOATS[1]:
            raise refusal(name, value, "a Java float cannot hold that. Make the field a double.")
    if kind == "boolean" and not isinstance(value, bool):
        raise refusal(name, value, "the model takes a Java boolean. Give true or false.")
    return text_of(value)
