"""The canonical text of a configuration, from which its hash is taken.

Stores and published seeds rest on every byte of these texts. Golden tests pin them.
"""

from __future__ import annotations

import datetime
import enum
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from psl.labels import portable_path
from psl.plan.parameters import Choices, Parameter

if TYPE_CHECKING:
    from psl.plan.nodes import Node

Piece = str | Path | Callable[["Description"], Sequence["Piece"]]
"""Text, an input file of the run, or a function that gives the pieces for one configuration."""

_OPTION_TYPES = frozenset((int, type(None)))
_MOST_TEMPLATES = 1024


class Composite(Protocol):
    """A node with an identity: it is written out once, and referred to by number."""

    def contents(self, ignored: Set[str]) -> Iterable[Piece]:
        """Give the pieces of the line on which the node is written out."""


def constant_text(value: Any, written: str, folder: Path) -> str:
    """How a constant stands in the hash: by its value, or if it has none to show, its name."""
    if type(value) is int or type(value) is float:  # the usual case, once for each value of a run
        return repr(value)
    match value:
        case enum.Enum():
            return f"{type(value).__name__}.{value.name}"
        case None | bool():
            return repr(value)
        case str():
            return json.dumps(value)
        case int():
            return repr(int(value))
        case float():
            return repr(float(value))
        case Path():
            return f"path:{json.dumps(portable_path(value, folder))}"
        case Decimal() | Fraction() | complex() | datetime.date() | datetime.time():
            return f"{type(value).__name__}:{value}"
    return f"name:{json.dumps(written)}"


class Blank:
    """A plain value's place in the text. Its choice decides it, and it decides nothing else."""

    def __init__(self, slot: int, text: Callable[[Any], str]) -> None:
        self.slot = slot
        self.text = text

    def __call__(self, description: Description) -> Sequence[Piece]:
        if description.blanks is None:
            return (self.text(description.choices.get(self.slot)),)
        description.blanks.append((len(description.text), self))
        return ("",)


class _Template(NamedTuple):
    parts: list[str]
    blanks: list[tuple[int, Blank]]
    paths: list[Path]
    live: bool


class _WatchedChoices(Mapping[int, Any]):
    """Notes which choices are read. `read` becomes None if they are gone through as a whole."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self.read: set[int] | None = set()

    def __getitem__(self, slot: int) -> Any:
        if self.read is not None:
            self.read.add(slot)
        return self._choices[slot]

    def __iter__(self) -> Iterator[int]:
        self.read = None
        return iter(self._choices)

    def __len__(self) -> int:
        self.read = None
        return len(self._choices)


class Describer:
    """Writes out what a root bean is made of.

    Beans are numbered as they are met, so ids play no part, and one object that is used twice
    differs from two equal ones. An argument whose `affects` is among `ignored` counts as not
    written.
    """

    def __init__(
        self, dimensions: Mapping[str, str], ignored: Set[str] = frozenset(["nothing"])
    ) -> None:
        self.dimensions = dimensions
        self._ignored = ignored
        self._texts: dict[Node, list[Piece]] = {}
        self._contents: dict[Composite, list[Piece]] = {}
        self._templates: dict[Node, tuple[tuple[int, ...] | None, dict[object, _Template]]] = {}
        """By root: the slots whose choices decide the text's shape, and a template for each."""

    def fingerprint(self, option: Node) -> str:
        """Give a text that is equal for two options that could only ever build the same thing."""
        description = Description(self, {}, lambda _: True, follow_refs=False)
        description.write(self.text_of(option))
        return description.finish()

    def describe(
        self, root: Node, choices: Choices, whole: Callable[[Parameter], bool] | None = None
    ) -> tuple[str, list[Path], bool]:
        """Give the text of a root bean, the paths in it, and whether it has `<live/>`.

        A parameter for which `whole` holds is written with all its options.
        """
        if whole is None and (template := self._template(root, choices)):
            parts = template.parts.copy()
            for position, blank in template.blanks:
                parts[position] = blank.text(choices.get(blank.slot))
            return "".join(parts), template.paths.copy(), template.live
        description = Description(self, choices, whole, follow_refs=True)
        description.reference(cast(Composite, root), has_id=True)
        return description.finish(), description.paths, description.live

    def _template(self, root: Node, choices: Choices) -> _Template | None:
        """The text without its plain values, which is the same for all leaves of one branch."""
        slots, templates = self._templates.get(root) or ((), {})
        if slots is None:
            return None
        key = tuple(map(choices.get, slots))
        if not _OPTION_TYPES.issuperset(map(type, key)):  # a drawn value never comes again
            return None
        if key in templates or len(templates) >= _MOST_TEMPLATES:
            return templates.get(key)
        watched = _WatchedChoices(choices)
        description = Description(self, cast(Choices, watched), None, follow_refs=True)
        description.blanks = []
        description.reference(cast(Composite, root), has_id=True)
        description.finish()
        template = _Template(
            description.text, description.blanks, description.paths, description.live
        )
        if watched.read is not None and watched.read.issubset(slots):
            templates[key] = template
            self._templates.setdefault(root, (slots, templates))
        else:  # more choices decide the text than was known, so the keys so far are too short
            self._templates[root] = (
                None if watched.read is None else (*{*slots, *watched.read},),
                {},
            )
        return template

    def text_of(self, node: Node) -> list[Piece]:
        """Give `node.hash_text()`, cached."""
        if node not in self._texts:
            self._texts[node] = _joined(node.hash_text())
        return self._texts[node]

    def contents_of(self, node: Composite) -> list[Piece]:
        """Give `node.contents()`, cached."""
        if node not in self._contents:
            self._contents[node] = _joined(node.contents(self._ignored))
        return self._contents[node]


class Description:
    """The text of one configuration while it is written."""

    def __init__(
        self,
        describer: Describer,
        choices: Choices,
        whole: Callable[[Parameter], bool] | None,
        *,
        follow_refs: bool,
    ) -> None:
        self.describer = describer
        self.text_of = describer.text_of
        self.choices = choices
        self.whole = whole
        """Says which parameters are written with all their options, and not as chosen."""
        self.follow_refs = follow_refs
        self.numbers: dict[object, int] = {}
        self.paths: list[Path] = []
        self.live = False
        self._queue: list[Composite] = []
        self.text: list[str] = []
        self.blanks: list[tuple[int, Blank]] | None = None
        """If it is a list, plain values are left out of the text, and their places noted here."""

    def reference(self, node: Composite, *, has_id: bool) -> Sequence[Piece]:
        """Give the text that refers to a node, and see that its contents are written once."""
        if has_id and not self.follow_refs:
            return (f"@{id(node)}",)
        if node not in self.numbers:
            self.numbers[node] = len(self.numbers)
            self._queue.append(node)
        return (f"#{self.numbers[node]}",)

    def write(self, pieces: Iterable[Piece]) -> None:
        """Add pieces to the text."""
        for piece in pieces:
            if isinstance(piece, str):
                self.text.append(piece)
            elif callable(piece):
                self.write(piece(self))
            else:
                self.paths.append(piece)

    def finish(self) -> str:
        """Write a line for each node that is referred to, and give the whole text."""
        for node in self._queue:  # grows as the lines refer to more nodes
            self.write(self.describer.contents_of(node))
            self.text.append("\n")
        return "".join(self.text)


def _joined(pieces: Iterable[Piece]) -> list[Piece]:
    joined: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, str) and joined and isinstance(joined[-1], str):
            joined[-1] += piece
        else:
            joined.append(piece)
    return joined
