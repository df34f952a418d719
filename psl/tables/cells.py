"""Turning the texts of a column into numbers, truth values and missing values."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from psl.tables.table_file import how_to_state

_GAPS = {"na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "null", ".", "-", "–", "—"}
_USUAL_GAPS = ("NA", "nan", "NaN", "N/A", "n/a")
_TRUTHS = {"true": True, "false": False}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑‒－", "-")
    | dict.fromkeys("\xa0\u202f\u2009’'", " ")
    | dict(zip("０１２３４５６７８９．，＋", "0123456789.,+", strict=True))
)
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_WHOLE = re.compile(r"[+-]?[0-9]{1,4000}")
_PLAIN = re.compile(rf"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+){_EXPONENT}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PADDED = re.compile(r"\n0[0-9]+\n")
_NO_THOUSANDS = re.compile(r"\n-?0[.,]|[.,](?![0-9]{3}\n)")
_SPREADSHEET_ERROR = re.compile(r"#+|#[A-Z/0]+[!?]|Err:[0-9]+")
_ACCOUNTING = re.compile(r"\([0-9][0-9.,]*\)|[0-9][0-9.,]*-")
_NOT_SIMPLE = re.compile(r"[^0-9eE+\-.\n]")
_OTHER = {".": ",", ",": "."}


class Unclear(Exception):
    """A cell could be misread. `reason` follows "NAME is TEXT, " in the message."""

    def __init__(self, text: str, reason: str) -> None:
        self.text = text
        self.reason = reason


def is_gap(text: str) -> bool:
    """Whether a cell is empty, or has one of the usual marks for a missing value."""
    return not text or text.lower() in _GAPS


def is_error(text: str) -> bool:
    """Whether this is what a spreadsheet shows for a formula that failed, such as #DIV/0!."""
    return bool(_SPREADSHEET_ERROR.fullmatch(text))


def with_plain_signs(text: str) -> str:
    """A number with ASCII in place of typographic signs, spaces and full-width digits."""
    return text if text.isascii() and "'" not in text else text.translate(_SIGNS)


def looks_like_number(text: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    word = with_plain_signs(text.strip())
    return bool(_PLAIN.fullmatch(word) or _GROUPED.fullmatch(word))


def unambiguous(number: str) -> str:
    """A decimal number in a form that cannot be taken for thousands: 1.234 becomes 1.2340."""
    return number + "0" if _EITHER.fullmatch(number) else number


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show for certain: 0,5 shows one, but 1,234 does not."""
    marks = set()
    for word in map(with_plain_signs, texts):
        if ("." not in word and "," not in word) or _EITHER.fullmatch(word):
            continue
        if grouped := _GROUPED.fullmatch(word):
            marks |= {_OTHER[grouped[1]]} if grouped[1] != " " else set(word) & set(_OTHER)
        elif _PLAIN.fullmatch(word):
            marks |= set(word) & set(_OTHER)
    return marks


class Notation:
    """How one file writes numbers.

    `decimal` is the decimal mark, if it was stated. Otherwise `marks` is called, when a column
    leaves it in doubt, for the decimal marks that the whole file shows.
    """

    def __init__(
        self,
        separator: str = ",",
        marks: Callable[[], set[str]] = set,
        decimal: str | None = None,
        in_workbook: bool = False,
    ) -> None:
        self._separator = separator
        self._marks = marks
        self._decimal = decimal
        self._in_workbook = in_workbook

    def typed(self, texts: Sequence[str]) -> list[Any]:
        """A column's values. A column with codes such as 007 stays text, so that 007 is not 7."""
        joined = "\n".join(["", *texts, ""])
        if _PADDED.search(joined):
            return [text or None for text in texts]
        if (simple := self._simple(texts, joined)) is not None:
            return simple
        values = self.values(texts)
        return [values[text] for text in texts]

    def values(self, texts: Sequence[str]) -> dict[str, Any]:
        """The value of each distinct text of a column."""
        distinct = dict.fromkeys(texts)
        numeric = {text: with_plain_signs(text) for text in distinct if looks_like_number(text)}
        marks = decimal_marks(numeric.values())
        if marks == {","} and self._separator == "," and self._has_points():
            numeric = {text: word for text, word in numeric.items() if "," not in word}  # lists
        grouping = {
            found[1]
            for word in numeric.values()
            if (found := _GROUPED.fullmatch(word)) and not _EITHER.fullmatch(word)
        }
        values: dict[str, Any] = {}
        for text in distinct:
            if text in numeric:
                number = self._number(numeric[text], text, marks, grouping)
                values[text] = text if number in (math.inf, -math.inf) else number
            elif (numeric or (self._in_workbook and text.strip("#"))) and is_error(text):
                raise Unclear(text, "a spreadsheet's error. Mend the cell, or empty it.")
            elif numeric and _ACCOUNTING.fullmatch(text):
                raise Unclear(
                    text, "which may be negative. Write it plainly, with any minus first."
                )
            elif _INFINITY.fullmatch(text):
                values[text] = float(text)
            else:
                values[text] = _TRUTHS.get(text.lower(), text or None)
        return _alike(values)

    def _has_points(self) -> bool:
        return self._decimal is None and "." in self._marks()

    def _simple(self, texts: Sequence[str], joined: str) -> list[Any] | None:
        """A quick way for a column of plain numbers. None if its cells need a closer look."""
        if gaps := [gap for gap in _USUAL_GAPS if f"\n{gap}\n" in joined]:
            texts = ["" if text in gaps else text for text in texts]
            joined = "\n".join(["", *texts, ""])
        if self._decimal and _OTHER[self._decimal] in joined:
            return None
        if ("." in joined or "," in joined) and not _NO_THOUSANDS.search(joined):
            return None
        if "," in joined and "." not in joined and self._separator != ",":
            joined = joined.replace(",", ".")
            texts = [text.replace(",", ".") for text in texts]
        if _NOT_SIMPLE.search(joined):
            return None
        kind = float if "." in joined or "e" in joined or "E" in joined else int
        try:
            values = [kind(text) if text else None for text in texts]
        except ValueError:
            return None
        if kind is float and max(map(abs, filter(None, values)), default=0) >= 2**53:
            return None
        return values

    def _number(self, word: str, text: str, marks: set[str], grouping: set[str]) -> int | float:
        if self._decimal and decimal_marks([word]) - {self._decimal}:
            raise Unclear(
                text, f"but decimal is stated as {self._decimal!r}. Correct one of the two."
            )
        if either := _EITHER.fullmatch(word):
            if self._is_decimal(either[1], text, marks, grouping):
                return float(word.replace(",", "."))
            return int(word.replace(either[1], ""))
        if grouped := _GROUPED.fullmatch(word):
            word = word.replace(grouped[1], "")
        return int(word) if _WHOLE.fullmatch(word) else float(word.replace(",", "."))

    def _is_decimal(self, mark: str, text: str, marks: set[str], grouping: set[str]) -> bool:
        """Whether the mark in a cell such as 1,234 is decimal, by its column, else by its file."""
        if self._decimal:
            return mark == self._decimal
        if marks == {mark}:
            return True
        if marks == {_OTHER[mark]} and mark in grouping:
            return False
        proved = self._marks()
        if proved == {mark} or (mark == "." and not proved and self._separator != ";"):
            return True
        if "." in proved and self._separator == "," and "," not in marks:
            return mark == "."
        whole = re.sub("[.,]", "", text)
        raise Unclear(
            text,
            f"which may mean {whole} or have three decimals, and the other cells do not settle "
            f"it. Write {whole}, or {text}0. If it has decimals, {how_to_state('decimal', mark)}. "
            f"If not, state {_OTHER[mark]!r}.",
        )


def _alike(values: dict[str, Any]) -> dict[str, Any]:
    """Give a column one type: NA is missing unless the rest is text, and 1 among floats is 1.0."""
    words = [value for value in values.values() if type(value) is str]
    if len(words) < len(values) - ("" in values) or all(map(is_gap, words)):
        values = {text: None if is_gap(text) else value for text, value in values.items()}
    kinds = set(map(type, values.values())) - {type(None)}
    if kinds != {int, float}:
        return values
    return {t: float(v) if type(v) is int and abs(v) <= 2**53 else v for t, v in values.items()}
