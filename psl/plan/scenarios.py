"""The rows of a `<table>`, as the options of one swept value."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from psl import definitions as d
from psl.errors import Error, Place, suggest
from psl.labels import as_cell, label_key
from psl.plan import nodes
from psl.plan.arguments import NO_FIELD, InjectionPoint
from psl.plan.hashing import constant_text
from psl.plan.nodes import Node
from psl.signatures import Field, alternatives, infer, mapping_types, number_types

Resolve = Callable[[d.Definition, InjectionPoint], Node]


class Scenarios:
    """The rows that are swept, with their labels. A column is read when it is first used."""

    def __init__(self, written: d.Table) -> None:
        from psl.tables import TransposedTable  # not at the top: most experiments have no table

        self._table = table = written.contents
        self.file: Path = table.file
        self._in_columns = isinstance(table, TransposedTable)
        # What the file calls a scenario, and what it calls one of a scenario's values.
        self._row, self._column = ("column", "row") if self._in_columns else ("row", "column")
        if not len(table):
            raise Error(
                f"{self.file.name} has no {self._row}s of values. Add one for each scenario."
            )
        by_default = table.names[0] if self._in_columns else None
        labels = self._labels(written.label_column or by_default)
        self._rows = list(range(len(table)))
        if written.chosen is not None:
            self._rows = [_row_of(word, labels) for word in dict.fromkeys(written.chosen)]
        self.labels = tuple(labels[row] for row in self._rows)

    def _labels(self, column: str | None) -> list[Any]:
        if column is None:
            return list(range(len(self._table)))
        labels: list[Any] = self._table.identifiers(self.column(column))
        seen: dict[object, int] = {}
        for row, label in enumerate(labels):
            if label is None:
                raise Error(f"{self._place(row)} has no {column}. Give each {self._row} a label.")
            if (first := seen.setdefault(label_key(as_cell(label, self.file.parent)), row)) != row:
                raise Error(
                    f"{self._place(first)} and {self._place(row)} both have the {column} "
                    f"{label!r}. Give each {self._row} a label of its own, or remove label=."
                )
        return labels

    def _place(self, row: int) -> str:
        place = self._table.place(row)
        if self._in_columns:
            return f"The column {self._table.texts(self.columns[0])[row]!r} of {place}"
        return str(place) if place.line else f"row {row + 1} of {place}"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._table.names)

    def column(self, written: str) -> str:
        """Find a column. An underscore may stand for a space or a hyphen in its name."""
        alike = [n for n in self.columns if _as_name(n) == written]
        if found := self._table.find(written) or (alike[0] if len(alike) == 1 else None):
            return str(found)
        remedy = suggest(written, self.columns, f"{self._column}s")
        first = filter(None, self._table.texts(self.columns[0]))
        if _as_name(written).casefold() in (_as_name(name).casefold() for name in first):
            remedy = (
                f"It has a {self._row} of that name. If each {self._column} is a scenario, write "
                f'scenarios="{self._column}s" on the <table>.'
            )
        raise Error(f"{self.file.name} has no {self._column} {written!r}. {remedy}")

    def values(self, column: str) -> list[Any]:
        """Give a column's cells as numbers, truth values, text or None."""
        try:
            cells = self._table.column(column)
        except Error as problem:
            raise Error(str(problem)) from None
        # Each cell counts as it is written, so that editing one row retypes no other.
        texts = self._table.texts(column)
        return [
            int(cells[row])
            if type(cells[row]) is float and type(infer(texts[row])) is int
            else cells[row]
            for row in self._rows
        ]

    def cells(self, column: str, field: Field) -> list[d.Definition]:
        """Give a column's cells as if they were written in the experiment, for one field."""
        members = [member for member in number_types(field.type) if member is not type(None)]
        texts = self._table.texts(column)
        as_written = all(member is str or member is Path for member in members)
        values = [texts[row] for row in self._rows] if as_written else self.values(column)
        definitions: list[d.Definition] = []
        for row, value in zip(self._rows, values, strict=True):
            place: Place = (
                self._table.places[column] if self._in_columns else self._table.place(row)
            )
            if value is not None:
                kind = "str" if isinstance(value, str) and Any in members else None
                definitions.append(d.Text(text=str(value), type=kind, place=place))
            elif type(None) in alternatives(field.type) or field.default is None:
                definitions.append(d.Null(place=place))
            elif str in members:
                definitions.append(d.Text(text="", place=place))
            else:
                raise Error(
                    f"{self._place(row)} has no value for {column}. Fill it in, or let "
                    f"{field.name} take None."
                )
        return definitions

    def options(self, site: InjectionPoint, resolve: Resolve) -> tuple[Node, ...]:
        """Give what a ref to the table injects: each row as a dict, or for text its label."""
        field = site.field
        untyped = alternatives(field.type) == [Any]
        if field is NO_FIELD:
            return tuple(
                nodes.Fixed(v, constant_text(v, "", self.file.parent)) for v in self.labels
            )
        if not untyped and mapping_types(field.type) is None:
            place = Place(self.file)
            options: list[d.Definition] = [d.Text(text=str(v), place=place) for v in self.labels]
        else:
            options = self._as_maps(field)
        return tuple(
            resolve(option, site._replace(name=f"{site.name}.{row}", key=(*site.key, row)))
            for row, option in enumerate(options)
        )

    def _as_maps(self, field: Field) -> list[d.Definition]:
        place = Place(self.file)
        columns = []
        for name in self.columns:
            kind = (mapping_types(field.type, name) or (Any, Any))[1]
            of_cell = attrs.evolve(field, type=kind, default=None if kind is Any else field.default)
            key = d.Text(text=name, type="str", place=place)
            columns.append([(key, cell) for cell in self.cells(name, of_cell)])
        return [d.Entries(entries=row, place=place) for row in zip(*columns, strict=True)]


def _row_of(word: str, labels: list[Any]) -> int:
    for row, label in enumerate(labels):
        if str(label) == word or label == infer(word):
            return row
    raise Error(f"The table has no row {word!r}. {suggest(word, map(str, labels), 'rows')}")


def _as_name(heading: str) -> str:
    return heading.replace(" ", "_").replace("-", "_")
