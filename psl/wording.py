"""Counts and lists of names, as sentences hold them."""

from __future__ import annotations

from collections.abc import Iterable


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Iterable[object], most: int = 5, word: str = "and") -> str:
    """Beyond `most`, the others are counted, unless there is only one."""
    shown = list(map(str, names))
    if len(shown) > most + 1:
        shown[most:] = [f"{len(shown) - most:,} others"]
    return f" {word} ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def names_in(given: str | Iterable[object]) -> tuple[str, ...]:
    """A list of names, which may be written as one text with commas."""
    names = given.split(",") if isinstance(given, str) else map(str, given)
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))
