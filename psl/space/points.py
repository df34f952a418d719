"""Finding the leaf and the choices that a point stands for, also after it was kept in a file."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from psl.errors import LeafError, suggest
from psl.labels import Cell, as_cell, label_key
from psl.plan import Choices, Drawn, Numbers, Parameter
from psl.signatures import infer
from psl.space.constraints import Constraints
from psl.space.forks import Forks
from psl.space.worlds import Worlds
from psl.tree import ConstrainedTree, Fork, Tree, walk

_GAPS = ("", "null", "na", "n/a", "nan", "-")
_EMPTY_CELLS = ("", "None", "nan", "<NA>")
_WHY_NO_LEAF = {
    None: "its dimension is not in the space. Give its default.",
    "grid": "it has no such option.",
    "zip": "the values of a zip move in step. Give them the same position.",
    "ceteris-paribus": 'ceteris paribus leaves one default at a time. Use search="grid".',
}


def locate(
    layout: Forks, constraints: Constraints, tree: Tree | ConstrainedTree, point: Mapping[str, Any]
) -> tuple[int, Choices]:
    """Give the leaf of a point, and its choices. Random values that it leaves out stay undrawn."""
    positions: dict[str, int | None] = {}

    def option(fork: Fork) -> int:
        parameter = layout.parameters[fork.slot]
        if fork.search == "zip" and fork.dimension not in positions:
            positions[fork.dimension] = _position(layout, fork, point)
        position = positions[fork.dimension] if fork.search == "zip" else None
        if position is not None and parameter.world:
            return position
        if parameter.distribution or parameter.derived:
            return fork.default
        if not fork.search and parameter.name not in point:
            return fork.default
        found = _options_in(point, parameter)
        return position if position in found else found[0]

    options = walk(layout.top, option)
    _refuse_other_names(layout, point, options)
    choices = layout.completed(dict(options))
    for parameter in layout.randoms:
        if parameter.slot in choices and parameter.name in point:
            choices[parameter.slot] = Drawn(_number(parameter, point[parameter.name]))
    if constraints.active and (
        broken := constraints.broken(choices) or constraints.hopeless(choices)
    ):
        raise LeafError(
            f"The constraint {broken.text} ({broken.place}) forbids this point, where "
            f"{broken.inputs(choices) or 'it applies'}. Give values for which it holds."
        )
    index = tree.index(options)
    if isinstance(index, Fork):
        name = layout.parameters[index.slot].name
        raise LeafError(
            f"No leaf has {name} = {point.get(name)!r} with these other values: "
            + _WHY_NO_LEAF[index.search]
        )
    if layout.derived:
        _check_derived(layout, point, choices)
    return index, choices


def matches(cell: Cell, given: Any, tolerance: float = 1e-6) -> bool:
    """Whether a cell may have become `given` on its way through a file, a spreadsheet or pandas."""
    given = given.item() if hasattr(given, "item") else given
    given = None if str(given) in _EMPTY_CELLS and not isinstance(given, str) else given
    if cell == given or label_key(given) in map(label_key, _forms(cell)):
        return True
    given = infer(given) if isinstance(given, str) and not isinstance(cell, str) else given
    cell = infer(cell) if isinstance(cell, str) and not isinstance(given, str) else cell
    if isinstance(cell, int | float) and isinstance(given, int | float):
        with suppress(OverflowError):
            inexact = isinstance(cell, float) or isinstance(given, float)
            return math.isclose(cell, given, rel_tol=tolerance) if inexact else cell == given
    return False


def _forms(cell: Cell) -> list[Any]:
    """What a file may turn a cell into: the text 1.50 a number, and null a gap."""
    from psl.tables import csv_cell

    if not isinstance(cell, str):
        return [cell if cell == cell else None, str(cell), json.dumps(cell)]
    word = cell.strip().lower()
    read = None if word in _GAPS else math.inf if word in ("inf", "infinity") else infer(cell)
    return [csv_cell(cell), f"({cell})", f"'{cell}", cell.strip(), read]


def options_for(parameter: Parameter, label: Any) -> list[int]:
    """List the options that have a label, which may be as a file holds it."""
    found = parameter.options(label)
    if not found and isinstance(label, str):
        found = parameter.options(infer(label))
    if not found and not isinstance(parameter.labels, Numbers):
        cell: Any = None if label is None else as_cell(label, parameter.folder)
        cells = _cells_by_form(parameter).get(label_key(cell), ())
        found = parameter.options(*cells) if len(cells) == 1 else []
    return found


@lru_cache(maxsize=256)
def _cells_by_form(parameter: Parameter) -> dict[object, set[Cell]]:
    found: dict[object, set[Cell]] = {}
    for cell in map(parameter.cell, range(parameter.count)):
        for form in _forms(cell):
            found.setdefault(label_key(form), set()).add(cell)
    return found


def _options_in(point: Mapping[str, Any], parameter: Parameter) -> list[int]:
    if parameter.name not in point:
        raise LeafError(f"The point has no value for {parameter.name}. Add one.")
    label = point[parameter.name]
    if found := options_for(parameter, label):
        return found
    if label is None:
        raise _empty(parameter)
    labels = [str(parameter.cell(number)) for number in range(min(parameter.count, 50))]
    remedy = suggest(str(label), labels, "options")
    raise LeafError(f"{parameter.name} has no option {label!r}. {remedy}")


def _empty(parameter: Parameter) -> LeafError:
    return LeafError(f"{parameter.name} has no value. Fill it in, or remove the row.")


def _is_given(point: Mapping[str, Any], parameter: Parameter) -> bool:
    return str(point.get(parameter.name)) not in _EMPTY_CELLS


def _position(layout: Forks, fork: Fork, point: Mapping[str, Any]) -> int | None:
    """Give where a zip stands, if its values do not each tell that by themselves."""
    if worlds := layout.worlds.get(fork.dimension):
        return _world(worlds, point)
    members = layout.axes[layout.axis_of[fork.slot]]
    if not any(member.repeats for member in members):
        return None
    # An empty cell is a value that is not in use, or else a null option.
    given = [options_for(m, point[m.name]) for m in members if _is_given(point, m)]
    empty = [
        options_for(m, point[m.name])
        for m in members
        if m.name in point and not _is_given(point, m)
    ]
    rows = set(range(fork.count)).intersection(*given)
    for options in empty:
        rows = rows.intersection(options) or rows
    return min(rows, default=None)


def _world(worlds: Worlds, point: Mapping[str, Any]) -> int:
    given = [member for member in worlds.members if _is_given(point, member)]
    name = worlds.number.name
    candidates: Sequence[int] = range(worlds.sampling.samples)
    if numbered := _is_given(point, worlds.number):
        candidates = _options_in(point, worlds.number)
    elif not given:
        raise LeafError(f"The point has no value for {name}. Add the number of a world, from 0.")
    for world in candidates:
        choices = worlds.choices(world)
        other = next((m for m in given if not _has(m, choices[m.slot], point[m.name])), None)
        if other is None:
            return world
        if numbered:
            raise LeafError(
                f"World {world} of {name} has {other.name} = {other.cell(choices[other.slot])!r}, "
                f"not {point[other.name]!r}. Remove {other.name}: the world's number decides it."
            )
    raise LeafError(f"No world of {name} has these values. Give {name}, the number of a world.")


def _has(parameter: Parameter, choice: int | Drawn, label: Any) -> bool:
    if isinstance(choice, Drawn):
        return matches(parameter.cell(choice), label)
    return choice in options_for(parameter, label)


def _refuse_other_names(layout: Forks, point: Mapping[str, Any], options: Choices) -> None:
    used = {layout.parameters[slot].name for slot in options}
    for name, label in point.items():
        if name not in used and str(label) not in _EMPTY_CELLS:
            names = [parameter.name for parameter in layout.parameters.values()]
            if name in names:
                raise LeafError(f"{name} is not in use under this point's options. Remove it.")
            raise LeafError(f"There is no parameter {name!r}. {suggest(str(name), names)}")


def _check_derived(layout: Forks, point: Mapping[str, Any], choices: Choices) -> None:
    """A point may leave derived values out, but it cannot give them other values."""
    for slot, label in layout.derived_labels(choices).items():
        parameter = layout.parameters[slot]
        cell, given = as_cell(label, parameter.folder), point.get(parameter.name)
        if _is_given(point, parameter) and not matches(cell, as_cell(given, parameter.folder)):
            raise LeafError(
                f"{parameter.name} is derived, and at this point it is {cell!r}, not {given!r}. "
                "Remove it from the point."
            )


def _number(parameter: Parameter, given: Any) -> Any:
    value = given.item() if hasattr(given, "item") else given
    if parameter.numeric is None:
        return value
    if value is None:
        raise _empty(parameter)
    value = infer(value) if isinstance(value, str) else value
    if type(value) not in (int, float) or not math.isfinite(value):
        raise LeafError(f"{parameter.name} takes a number, not {given!r}. Correct the point.")
    if parameter.numeric is int:
        return int(value) if value == int(value) else value
    whole = parameter.distribution is not None and parameter.distribution.kind == "integer"
    return value if whole else float(value)
