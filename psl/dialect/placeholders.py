"""`${key}` and `${key:default}`, and the properties files that may define them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from functools import partial

from psl.dialect.given_lists import GivenLists
from psl.errors import Error, LimitError, suggest

MAX_NESTING = 20
MAX_LENGTH = 2**20
MAX_LOOKUPS = 10_000

_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_FORMULA = re.compile(r"""(?<!\\)#\{(?:'[^']*'|"[^"]*"|[^}])*+(\})?""")
_ENTRY = re.compile(r"((?:\\.|[^\\=:\s])+)\s*[=:]?\s*(.*)")


class Placeholders:
    """Looks a key up in the given properties, then the environment, then the files."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self.lists = GivenLists()
        self._given = given
        self.from_files: dict[str, str] = {}
        self.used: dict[str, str] = {}
        self._lookups = 0

    def fill(self, text: str) -> str:
        """Give the text with each placeholder replaced by its value. It cannot hold `#{…}`."""
        masked = self.fill_masked(text)
        if self.lists.holds_formula(masked):
            raise Error(
                f"{self.lists.unmask(masked)!r} holds an expression, but one can only be the value "
                "of a property, an argument, an item or an option. Write the value or a "
                "${placeholder} here. For plain text, write \\#{."
            )
        return self.lists.unmask(masked)

    def fill_masked(self, text: str) -> str:
        """Like `fill`, but expressions and the items of given lists are masked, to stay whole."""
        if "{" not in text:
            return text
        self._lookups = 0
        filled = self._fill(text, ())
        if "#{" not in filled:
            return filled
        return _FORMULA.sub(self._masked_formula, filled).replace("\\#{", "#{")

    def fill_item(self, text: str, within: tuple[str, ...] = ()) -> str:
        """Fill an item of a given list. One whose placeholders have no value is plain text."""
        if "${" not in text:
            return text
        if not within:
            self._lookups = 0
        try:
            return self.lists.unmask(self._fill(text, within))
        except LimitError:
            raise
        except Error:
            return text

    def _masked_formula(self, found: re.Match[str]) -> str:
        if not found[1]:
            raise Error(
                f"The expression in {self.lists.unmask(found.string)!r} is never closed. "
                "Add }, or write \\#{ for text."
            )
        return self.lists.mask_formula(found[0])

    def _fill(self, text: str, within: tuple[str, ...]) -> str:
        filled, position = "", 0
        while (start := text.find("${", position)) >= 0:
            if text[position:start].endswith("\\"):
                filled += text[position : start - 1] + "${"
                position = start + 2
                continue
            end = _closing_brace(text, start)
            filled += text[position:start] + self._value(text[start + 2 : end], within)
            position = end + 1
            self._lookups += 1
            if len(filled) > MAX_LENGTH or self._lookups > MAX_LOOKUPS:
                raise LimitError("Placeholders expand beyond the limit. Write the text out.")
        return filled + text[position:]

    def _value(self, body: str, within: tuple[str, ...]) -> str:
        if len(within) > MAX_NESTING:
            raise LimitError(f"Placeholders nest more than {MAX_NESTING} deep, the limit.")
        key, colon, default = _split_default(body)
        key = self.lists.unmask(self._fill(key, (*within, body))).strip()
        for source in (self._given, os.environ, self.from_files):
            if key in source:
                if f"${key}" in within:
                    raise Error(f"The placeholder ${{{key}}} contains itself. Give it a value.")
                inside = (*within, f"${key}")
                text = self.lists.mask(source[key], partial(self.fill_item, within=inside))
                value = self._fill(text, inside)
                self.used[key] = self.lists.quoted(value)
                return value
        if colon:
            return self._fill(default, (*within, body))
        known = [*self._given, *self.from_files]
        hint = f" {suggest(key, known, 'keys')}" if known else ""
        raise Error(
            f"The placeholder ${{{key}}} has no value. Give one with --set {key}=…, "
            f"load(properties=…) or the environment, or write ${{{key}:default}}.{hint}"
        )


def _closing_brace(text: str, start: int) -> int:
    depth = 0
    for position in range(start + 1, len(text)):
        depth += {"{": 1, "}": -1}.get(text[position], 0)
        if depth == 0:
            return position
    raise Error(f"The placeholder in {text!r} is never closed. Add }}, or write \\${{ for text.")


def _split_default(body: str) -> tuple[str, str, str]:
    depth = 0
    for position, character in enumerate(body):
        depth += {"{": 1, "}": -1}.get(character, 0)
        if character == ":" and depth == 0:
            return body[:position], ":", body[position + 1 :]
    return body, "", ""


def parse_properties(text: str) -> dict[str, str]:
    """Java's properties format: `key=value`, comments, continued lines and escapes."""
    uncommented = re.sub(r"(?m)^\s*[#!].*$", "", text)
    joined = re.sub(r"(?<!\\)((?:\\\\)*)\\\n\s*", r"\1", uncommented)
    entries = (_ENTRY.match(line.strip()) for line in joined.split("\n"))
    return {_unescape(entry[1]): _unescape(entry[2]) for entry in entries if entry}


def _unescape(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        return chr(int(escape[1], 16)) if escape[1] else _ESCAPES.get(escape[2], escape[2])

    return re.sub(r"\\(?:u([0-9a-fA-F]{4})|(.))", character, text)
