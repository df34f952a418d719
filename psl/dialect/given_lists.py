"""Expressions, and items of lists in `properties=`, which stay whole within an experiment's text.

While placeholders are filled and commas split, each is masked by a token that holds neither.
"""

from __future__ import annotations

import enum
import json
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import attrs

from psl import definitions as d
from psl.dialect.commas import split_commas

_TOKEN = re.compile("\0(\\d+)\0")  # neither XML nor the environment can hold this character
_NEEDS_NO_MASK = re.compile(r"[\w.+-]+")


class GivenLists:
    """The masked expressions and list items of one experiment."""

    def __init__(self) -> None:
        self._items: dict[str, str] = {}
        self._inner_lists: set[str] = set()
        self.formulas: set[str] = set()
        """The tokens that stand for expressions."""

    def mask_formula(self, written: str) -> str:
        """Give the token for one `#{…}`."""
        text = self.unmask(written)
        token = f"\0{len(self._items)}\0"
        self._items[token] = text
        self.formulas.add(token)
        return token

    def holds_formula(self, masked: str) -> bool:
        """Say whether there is an expression anywhere in the text."""
        return bool(self.formulas) and not self.formulas.isdisjoint(
            token[0] for token in _TOKEN.finditer(masked)
        )

    def mask(self, value: object, fill: Callable[[str], str] = str) -> str:
        """Give a property as text. A list becomes its masked items, with commas between them."""
        items = items_of(value)
        return str(value) if items is None else ", ".join(self._mask_item(i, fill) for i in items)

    def _mask_item(self, item: object, fill: Callable[[str], str]) -> str:
        is_list = items_of(item) is not None
        text = self.mask(item, fill) if is_list else fill(str(item))
        if not is_list and _NEEDS_NO_MASK.fullmatch(text):
            return text
        token = f"\0{len(self._items)}\0"
        self._items[token] = text
        if is_list:
            self._inner_lists.add(token)
        return token

    def unmask(self, masked: str) -> str:
        """The text with the items in place of their tokens."""

        def item(token: re.Match[str]) -> str:
            text = self._items.get(token[0], token[0])
            return self.unmask(text) if token[0] in self._inner_lists else text

        return _TOKEN.sub(item, masked) if self._items else masked

    def quoted(self, masked: str) -> str:
        """The text for a reader, with quotes or brackets where an item's ends would be unclear."""

        def item(token: re.Match[str]) -> str:
            text = self._items.get(token[0], token[0])
            if token[0] in self._inner_lists:
                return f"[{self.quoted(text)}]"
            unclear = "," in text or not text or text != text.strip()
            return json.dumps(text, ensure_ascii=False) if unclear else text

        return _TOKEN.sub(item, masked)

    def text(self, masked: str, **fields: Any) -> d.Text | d.Formula:
        """The definition of a value, which remembers the items in it for `split_items`."""
        text = self.unmask(masked)
        if self.formulas and masked.strip() in self.formulas:
            return d.Formula(text=text.strip()[2:-1].strip(), **fields)
        if text == masked:
            return d.Text(text=text, **fields)
        return _TextWithItems(text=text, masked=masked, lists=self, **fields)

    def split(self, masked: str, **fields: Any) -> tuple[d.Text | d.Formula, ...]:
        """A definition for each part between commas. An inner list can be split in its turn."""
        parts = split_commas(masked)
        opened = (self._items[part] if part in self._inner_lists else part for part in parts)
        return tuple(self.text(part, **fields) for part in opened)


@attrs.frozen(eq=False, kw_only=True)
class _TextWithItems(d.Text):
    masked: str
    lists: GivenLists


def holds_formula(text: d.Text) -> bool:
    """Say whether an expression is a part of this text, rather than the whole of a value."""
    return isinstance(text, _TextWithItems) and text.lists.holds_formula(text.masked)


def split_items(text: d.Text | d.Formula) -> tuple[d.Text | d.Formula, ...]:
    """Split a value at its commas, except within an expression or an item of a given list."""
    if isinstance(text, d.Formula):
        return (text,)
    fields: dict[str, Any] = {"place": text.place, "type": text.type, "label": text.label}
    if isinstance(text, _TextWithItems):
        return text.lists.split(text.masked, **fields)
    return tuple(d.Text(text=part, **fields) for part in split_commas(text.text))


def items_of(value: Any) -> list[Any] | None:
    """The items of a list, an array or the like. None for a single value."""
    single = isinstance(value, str | bytes | Mapping | enum.Enum) or getattr(value, "ndim", 1) == 0
    if single or not isinstance(value, Collection):
        return None
    if isinstance(value, set | frozenset):  # their own order differs between processes
        return sorted(value, key=lambda v: (0, v) if isinstance(v, int | float) else (1, str(v)))
    return list(value)
