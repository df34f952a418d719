"""Reading the `points` of a sweep: leaf numbers, mappings, an array, a table or a file."""

from __future__ import annotations

import re
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psl.errors import Error, InputWarning, LeafError, Place, suggest
from psl.plan import Choices
from psl.space import Space, layout_of
from psl.wording import listed

if TYPE_CHECKING:
    from psl.tables import UserTable

_EXPORTED = ("leaf", "replication", "status")
_WANTED = (
    "Give a list of leaf numbers or of points, a DataFrame, an array with a column for each "
    "parameter, or the path of a table."
)


def check_points(_: object, __: object, points: Any) -> None:
    """A validator for the field. The points themselves are read when the sweep runs."""
    if points is None or _is_table(points):
        return
    if not _is_list(points) or getattr(points, "ndim", 1) not in (1, 2):
        raise Error(f"points is {reprlib.repr(points)}. {_WANTED}")


def choices_at(space: Space, points: Any) -> list[Choices]:
    """Give the choices of each point, in order."""
    if isinstance(points, Mapping) and not any(map(_is_list, points.values())):
        raise Error("points is a single point. Put it in a list: [point].")
    if _is_table(points):
        from psl.tables import read_table

        return _of_table(space, read_table(points))
    choices = []
    for number, point in enumerate(points.tolist() if hasattr(points, "tolist") else points):
        try:
            choices.append(_of_item(space, point))
        except LeafError as problem:
            raise LeafError(f"Point {number}: {problem.message}") from None
    return choices


def _of_item(space: Space, point: Any) -> Choices:
    from psl.tables import row_of

    layout = layout_of(space)
    if hasattr(point, "items"):
        return layout.locate(point)[1]
    if (record := row_of(point)) is not None and set(record) <= set(space.names):
        return layout.locate(record)[1]
    if not _is_list(point):
        return layout.leaf(_leaf_number(point))
    cells = [None if cell != cell else cell for cell in _plain(point)]
    names = [parameter.name for parameter in space.parameters if parameter.axis]
    if len(cells) != len(names):
        raise LeafError(
            f"It has {len(cells)} values. Give one for each of {', '.join(names)}, in that order, "
            "or give a table whose columns have names."
        )
    return layout.locate(space.read_point(dict(zip(names, cells, strict=True))))[1]


def _of_table(space: Space, table: UserTable) -> list[Choices]:
    layout, place = layout_of(space), Place(Path(table.file)) if table.file else None
    headers = {name: header for name in space.names if (header := table.find(name))}
    if others := [name for name in table.names if name not in (*headers.values(), *_EXPORTED)]:
        # A random parameter whose column is misspelt would be drawn, and nobody would know.
        if any(one.axis and not one.world and one.name not in headers for one in space.parameters):
            raise Error(
                f"The points have a column {others[0]!r}, which is no parameter. Rename or remove "
                f"it. {suggest(others[0], space.names, 'parameters')}",
                place,
            )
        message = (
            f"These columns of the points are no parameters, and are ignored: {listed(others)}."
        )
        warnings.warn(message, InputWarning, stacklevel=5)
    if not len(table) or not (headers or "leaf" in table.names):
        raise Error("The table holds no points. Give a row for each, under a header.", place)
    columns = {name: table.column(header) for name, header in (headers or {"": "leaf"}).items()}
    choices = []
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        try:
            if headers:
                point = space.read_point(dict(zip(columns, cells, strict=True)))
                choices.append(layout.locate(point)[1])
            else:
                choices.append(layout.leaf(_leaf_number(cells[0])))
        except LeafError as problem:
            raise table.error(row, problem.message) from None
    return choices


def _leaf_number(given: Any) -> int:
    if isinstance(given, str) and re.fullmatch(r"\s*\d+\s*", given):
        return int(given)
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise LeafError(f"{reprlib.repr(given)} is neither a leaf number nor a point. {_WANTED}")
    return int(given)


def _is_table(points: Any) -> bool:
    from psl.tables import as_table_file

    named = hasattr(points, "columns") or getattr(getattr(points, "dtype", None), "names", None)
    return bool(named or isinstance(points, Mapping) or as_table_file(points))


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _plain(row: Any) -> Sequence[Any]:
    return list(row.tolist() if hasattr(row, "tolist") else row)
