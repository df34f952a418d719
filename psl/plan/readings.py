"""How expressions read the parameters of a configuration."""

from __future__ import annotations

from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error, Place
from psl.expressions import Term, Undefined, Value, evaluate, exact, shown
from psl.labels import as_cell
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.ranges import Numbers

Need = Hashable
"""What must be in use for a name to be: its `Parameter`, or else the `Bean` that holds it."""


class Undrawn(Exception):
    """An expression needs a random value that is not drawn yet."""


def as_operand(value: Any, folder: Path) -> Value:
    """Give a value as an expression sees it: a number exactly, and any other as its label."""
    if value is None or type(value) in (bool, int, str):
        return value  # type: ignore[no-any-return]
    if isinstance(value, Decimal | Fraction):
        return exact(value)
    cell = as_cell(value, folder)
    return exact(cell) if isinstance(cell, float) else cell


@attrs.frozen(eq=False, repr=False)
class Reading:
    """A variable of an expression: a parameter, with the value that each option stands for."""

    name: str
    parameter: Parameter
    values: tuple[Value, ...] | Numbers = ()

    def value(self, choice: Any) -> Value:
        """Give the value for a choice. None stands for the parameter's default."""
        parameter = self.parameter
        if choice is None:
            held = parameter.default_value is not None
            choice = Drawn(parameter.default_value) if held else parameter.distribution
            choice = choice or parameter.default
        if isinstance(choice, Drawn):
            return as_operand(choice.value, parameter.folder)
        if type(choice) is not int:
            raise Undrawn
        if isinstance(self.values, Numbers) and self.values.kind is not int:
            return self.values.exact(choice)
        return self.values[choice]


def value_in(term: Term, choices: Choices) -> Value:
    """Compute a term whose variables are `Reading`s. Raises `Undefined` or `Undrawn`."""
    return evaluate(term, lambda reading: reading.value(choices.get(reading.parameter.slot)))


def inputs_in(term: Term, choices: Choices) -> str:
    """Write out, for a message, the values that a term's variables have."""
    parts = {}
    for reading in term.variables:
        choice = choices.get(reading.parameter.slot)
        if type(choice) is int and reading.name == reading.parameter.name:
            parts[reading.name] = repr(reading.parameter.cell(choice))
        elif type(choice) in (int, Drawn):
            parts[reading.name] = shown(reading.value(choice))
    return ", ".join(f"{name} = {value}" for name, value in parts.items())


@attrs.frozen(eq=False)
class Constraint:
    """A constraint with its names resolved. It applies wherever all of `needs` are in use."""

    text: str
    place: Place
    test: Term
    needs: frozenset[Need]

    @property
    def parameters(self) -> set[Parameter]:
        """The swept and random values that it tests, directly or through derived ones."""
        return {reading.parameter for reading in self.test.variables}

    def undefined(self, choices: Choices, problem: Undefined) -> Error:
        """Give the error for choices at which the test has no value."""
        return Error(
            f"{self.text} has no value where {self.inputs(choices) or 'it applies'}: "
            f"{problem.message}. Change it, or rule that out first: `b ne 0 and a / b lt 1`.",
            self.place,
            ["constraint"],
        )

    def inputs(self, choices: Choices) -> str:
        """Write out, for a message, the values that it tests."""
        return inputs_in(self.test, choices)
