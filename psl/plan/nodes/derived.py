"""A derived value, `#{…}`, and the special case of one that is a cell of a table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error
from psl.expressions import Term, Undefined, literal, subterms
from psl.plan.computed_values import converted
from psl.plan.descriptions import Description, Piece, constant_text
from psl.plan.nodes.base import BuildState, Compiler, Node, Supplier
from psl.plan.parameters import Choices, Parameter
from psl.plan.readings import Need, Undrawn, inputs_in, value_in
from psl.signatures import Field, alternatives


class DerivedError(Error):
    """A derived value cannot be computed in some leaf, or does not fit its field there."""


@attrs.define(eq=False, repr=False)
class Derived(Node):
    """A value that an expression computes from others, converted for the field at one site."""

    parameter: Parameter
    field: Field
    term: Term = attrs.Factory(lambda: literal(None))
    """With `Reading`s as its variables, and the derived values that it names written in."""
    named: tuple[Node, ...] = ()
    """The values that it brings into use, as refs would."""
    holders: tuple[Need, ...] = ()
    """The beans whose constants and refs it brings into use."""
    optional: tuple[tuple[str, Need, Term | bool], ...] = ()
    """For each name that lies under another option: what it needs, and when it is looked up."""
    reads: frozenset[str] = frozenset()
    """The names in it and in the derived values that it names."""
    folders: dict[str, Path] = attrs.Factory(dict)
    """What a text is relative to, as a path, if that is not the experiment's folder."""

    def children(self) -> Iterator[Node]:
        return iter(self.named)

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        return iter(())  # it reads their choices, and builds none of them

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def value(self, choices: Choices) -> Any:
        """Give the value as the field takes it. Raises `DerivedError` or `Undrawn`."""
        try:
            value = value_in(self.term, choices)
            folder = self.folders.get(value) if isinstance(value, str) else None
            return converted(value, self.field, folder or self.parameter.folder)
        except Undefined as problem:
            message = (
                f"has no value: {problem.message}. Change the expression, or leave such leaves "
                "out with a <constraint>."
            )
        except Error as problem:
            message = f"does not fit: {problem.message}"
        inputs = inputs_in(self.term, choices)
        where = f", where {inputs}," if inputs else ""
        parameter = self.parameter
        raise DerivedError(
            f"#{{{parameter.formula}}}{where} {message}", parameter.place, parameter.path
        )

    def label(self, choices: Choices) -> Any:
        """Give the value as a point shows it."""
        return self.value(choices)

    def hash_text(self) -> Iterable[Piece]:
        return (self._text_in,)

    def _text_in(self, description: Description) -> Sequence[Piece]:
        whole = description.whole
        if not whole or not any(whole(reading.parameter) for reading in self.term.variables):
            try:
                value = self.value(description.choices)
            except (DerivedError, Undrawn):  # its run fails, or its random values are yet to come
                return self._as_written(description)
            text = constant_text(value, str(value), self.parameter.folder)
            return (text, value) if isinstance(value, Path) else (text,)
        return self._as_written(description)

    def _as_written(self, description: Description) -> list[Piece]:
        """Give the text of the expression and of what it reads, for want of a value."""
        pieces: list[Piece] = [f"derived({term_text(self.term)}"]
        for reading in self.term.variables:
            parameter, choice = reading.parameter, description.choices.get(reading.parameter.slot)
            if description.whole and description.whole(parameter):
                search = description.describer.dimensions.get(parameter.dimension)
                options = parameter.distribution or reading.values
                pieces.append(
                    f";{parameter.name},{parameter.dimension},{search},{parameter.default},"
                    f"{parameter.default_value},{options},{parameter.restrictions}"
                )
            else:
                try:
                    pieces.append(f";{reading.value(choice)!r}")
                except Undrawn:
                    pieces.append(f";random:{parameter.site}:{choice or parameter.distribution}")
            if parameter.distribution and parameter.distribution.bean:
                pieces.extend(parameter.distribution.bean.hash_text())
        return [*pieces, ")"]

    def supplier(self, compiler: Compiler) -> Supplier:
        randoms = [r.parameter for r in self.term.variables if r.parameter.distribution]

        def supply(build: BuildState) -> Any:
            try:
                return self.value(build.choices)
            except Undrawn:  # a bean that is asked for by name has no leaf to draw them
                for parameter in randoms:
                    compiler.choice_of(parameter, build)
                return self.value(build.choices)

        return supply

    def misfit(self, field: Field) -> None:
        return None  # the kinds that it can give are known only once its names are resolved

    def variation(self) -> str | None:
        return f"the derived value {self.parameter.name}" if self.term.variables else None

    def shape(self) -> Hashable:
        return (self.parameter, repr(alternatives(self.field.type)), self.field.managed)

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        if self.parameter.slot not in choices:
            yield self.parameter.slot, None
            return
        try:
            yield self.parameter.slot, (self.label(choices),)
        except Undrawn:
            yield self.parameter.slot, None


@attrs.define(eq=False, repr=False)
class Cell(Derived):
    """`#{table.column}` alone. Each cell is converted at load, as if it were written there."""

    cells: tuple[Node, ...] = ()
    labels: tuple[Any, ...] = ()

    def _row(self, choices: Choices) -> int:
        table: Parameter = self.term.content.parameter
        row: int = choices.get(table.slot, table.default)
        return row

    def label(self, choices: Choices) -> Any:
        return self.labels[self._row(choices)]

    def _text_in(self, description: Description) -> Sequence[Piece]:
        if description.whole and description.whole(self.term.content.parameter):
            cells = [piece for cell in self.cells for piece in (*description.text_of(cell), ";")]
            return [*self._as_written(description), *cells]
        return description.text_of(self.cells[self._row(description.choices)])

    def supplier(self, compiler: Compiler) -> Supplier:
        cells = [compiler.of(cell) for cell in self.cells]
        return lambda build: cells[self._row(build.choices)](build)


def term_text(term: Term) -> str:
    """Write a term for a hash: its constants by value, and its variables by number."""
    numbers: dict[Term, int] = {}
    lines = []
    for part in subterms(term):
        numbers[part] = len(numbers)
        if part.operands:
            lines.append(f"{part.operation}{[numbers[operand] for operand in part.operands]}")
        else:
            known = part.operation == "literal"
            lines.append(repr(part.content) if known else f"${term.variables.index(part.content)}")
    return " ".join(lines)
