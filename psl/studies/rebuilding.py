"""Finding the run that a row of a table came from, and building its object again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from psl.errors import Error
from psl.executors import build_model
from psl.labels import Cell
from psl.space import layout_of, matches
from psl.store import Failure, Origin, Record, Run

# pandas reads the last digits of a float in a CSV file inexactly, and a spreadsheet keeps 15.
_TOLERANCE = 1e-12


def build_run(origin: Origin, run: Run) -> Any:
    """The root object of a run, built as its study built it."""
    layout, (seed, common) = layout_of(origin.space), origin[1:]
    drawn = layout.drawn(run.point, seed, run.replication, common)
    return build_model(layout, layout.begin(drawn, seed, run.replication, common))


def run_for(record: Record, row: Any) -> Run:
    """The stored run of a row. Its point is exact, whatever a file or pandas did to the row's."""
    cells = _cells_of(row)
    if "replication" not in cells:
        raise Error(
            "The row has no replication, so it names no run. Give a row of the table of runs, or "
            "one of iter_runs()."
        )
    leaf = _whole(cells, "leaf") if "leaf" in cells else None
    given = {name: cells[name] for name in record.names if name in cells}
    found: dict[str, Run] = {}
    for run in record.runs_at(leaf, _whole(cells, "replication")):
        if all(matches(run.point[n], given[n], _TOLERANCE) for n in given.keys() & run.point):
            found[repr(run.point)] = run
    if len(found) > 1:
        exact = {key: run for key, run in found.items() if _is_exactly(run.point, given)}
        found = exact or found
    if not found:
        raise Error(
            "No run of this result has the row's leaf, replication and parameters. Give one of "
            "its own rows, or use space.build() for another point."
        )
    if len(found) > 1:
        raise Error(
            f"The row fits {len(found):,} different runs. Give it with its leaf and all of its "
            "parameters."
        )
    return found.popitem()[1]


def _cells_of(row: Any) -> Mapping[str, Any]:
    if isinstance(row, Run | Failure):
        return {"leaf": row.leaf, "replication": row.replication, **row.point}
    if hasattr(row, "_asdict"):  # from itertuples
        return dict(row._asdict())
    if getattr(row, "ndim", None) == 2 and hasattr(row, "iloc"):
        if len(row) != 1:
            raise Error(f"row is a table of {len(row):,} rows. Give one, such as frame.iloc[0].")
        return {name: column.iloc[0] for name, column in row.items()}
    if not hasattr(row, "items"):
        raise Error(
            f"row is a {type(row).__name__}. Give a row of rows() or to_frame(), or one of "
            "iter_runs()."
        )
    return dict(row.items())


def _whole(cells: Mapping[str, Any], name: str) -> int:
    cell = cells[name]
    try:
        if float(cell) % 1 == 0 and (name == "leaf" or abs(int(cell)) < 2**63):
            return int(cell)
    except (TypeError, ValueError, OverflowError):
        pass
    raise Error(f"The row's {name} is {cell!r}. Give a whole number.")


def _is_exactly(point: Mapping[str, Cell], given: Mapping[str, Any]) -> bool:
    return all(str(cell) == str(given.get(name)) for name, cell in point.items())
