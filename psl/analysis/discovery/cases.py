"""The condition `when`, and the runs in which it holds."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from psl import expressions
from psl.effects.codes import Floats
from psl.effects.runs import RunTable
from psl.errors import Error, suggest
from psl.expressions import Kind, Term, Undefined
from psl.validators import require

FAILURE_NAMES = frozenset(["failed", "status"])
_REDUCTION = re.compile(r"\b(min|max|mean|median|sd|sum|count|first|last)\([\w.]+\)")
_EXAMPLE = "lowest_stock lt 100"


class Condition:
    """A test of one run. It may name outputs, aggregates, parameters, `failed` and `status`."""

    def __init__(self, when: Any) -> None:
        require("when", when, str, f'a test of the outputs as text, such as "{_EXAMPLE}"')
        self.text = when.strip()
        try:
            self._term = expressions.parse(self.text)
        except Error as problem:
            remedy = ""
            if call := _REDUCTION.search(self.text):
                remedy = f' To reduce a series, name it in aggregate, as in {{"a": "{call[0]}"}}.'
            raise Error(f"when: {problem.message}{remedy}") from None
        self.names: tuple[str, ...] = self._term.variables
        if "true or false" not in self._term.kinds or not self.names:
            raise self._no_test(self._term.kinds)

    def _no_test(self, kinds: Iterable[Kind]) -> Error:
        gives = " or ".join(sorted(kinds)) if self.names else "the same in every run"
        return Error(
            f"when must be true in some runs and false in others, but {self.text!r} is {gives}. "
            f'Compare an output with something, as in "{_EXAMPLE}".'
        )

    def asks_for_failures(self, table: RunTable) -> bool:
        return bool(FAILURE_NAMES.intersection(self.names) - table.columns.keys())

    def holds_in(self, table: RunTable) -> Floats:
        """Give 1 or 0 for each run, and NaN where it has no value or the run is left out."""
        columns = {name: self._cells(table, name) for name in self.names}
        kinds = {name: _kinds(cells) for name, cells in columns.items()}
        try:
            term = expressions.bind(self._term, lambda n: expressions.variable(n, kinds[n]))
        except Error as problem:
            raise Error(f"when is {self.text!r}. {problem.message}") from None
        if term.kinds - {"true or false", "null"}:
            raise self._no_test(term.kinds)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        truths = np.array([_truth(term, row) for row in rows], float)
        return truths if self.asks_for_failures(table) else np.where(table.failed, math.nan, truths)

    def _cells(self, table: RunTable, name: str) -> list[Any]:
        if name not in table.columns:
            if name in FAILURE_NAMES:
                words = (False, True) if name == "failed" else ("ok", "failed")
                return [words[failed] for failed in table.failed.tolist()]
            if table.failed.all():
                return [None] * len(table)
            remedy = suggest(name, [*table.outputs, "failed"], "outputs")
            raise Error(f"when names {name!r}, which no run has. {remedy}")
        column = table.columns[name]
        cells = column.cells()
        listed = next((cell for cell in cells if isinstance(cell, list | dict)), None)
        if column.has_arrays or listed is not None:
            what = "an array" if listed is None else reprlib.repr(listed)
            raise Error(
                f"when names {name}, which is {what}. Reduce it to a number with an aggregate, "
                f'such as {{"lowest": "min({name})"}}, and name that.'
            )
        return cells


def _kinds(cells: list[Any]) -> set[Kind]:
    examples = {type(cell): cell for cell in cells}.values()
    kinds: set[Kind] = {expressions.kind_of(cell) for cell in examples}
    return kinds if kinds - {"null"} else {"a number", "true or false", "text", "null"}


def _truth(term: Term, row: Mapping[str, Any]) -> bool | None:
    """None stands for not known. So `x lt 1 or failed` holds in a failed run, which has no x."""
    if term.operation in ("and", "or"):
        decisive = term.operation == "or"
        parts = [_truth(operand, row) for operand in term.operands]
        return decisive if decisive in parts else None if None in parts else not decisive
    if term.operation == "not":
        inner = _truth(term.operands[0], row)
        return None if inner is None else not inner
    asks_for_null = any(o.operation == "literal" and o.content is None for o in term.operands)

    def value_of(name: str) -> Any:
        cell = row[name] if row[name] == row[name] else None
        if cell is None and not asks_for_null:
            raise Undefined("a value is missing")
        return expressions.exact(cell) if type(cell) is float else cell

    try:
        return bool(expressions.evaluate(term, value_of))
    except Undefined:
        return None
