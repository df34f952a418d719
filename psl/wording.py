"""Counts, lists of names and commands, as messages write them."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Iterable[object], most: int = 5, word: str = "and") -> str:
    """Join names as in "a, b and c". Those beyond `most` are counted, unless only one is."""
    shown = list(map(str, names))
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most:,} others"]
    return f" {word} ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def names_in(given: str | Iterable[object]) -> tuple[str, ...]:
    """A list of names, which may be written as one text with commas."""
    names = given.split(",") if isinstance(given, str) else map(str, given)
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    # cmd.exe and PowerShell both know double quotes, and cmd.exe knows no others.
    return " ".join(_in_double_quotes(str(word)) for word in words)


def _in_double_quotes(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    escaped = re.sub(r'(\\*)"', r'\1\1\\"', word)
    return '"' + re.sub(r"(\\+)$", r"\1\1", escaped) + '"'
