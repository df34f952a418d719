"""Taking the columns from a model's DataFrame, and the labels and units from its arrays."""

from __future__ import annotations

from typing import Any

from psl.errors import Error
from psl.outputs.binary import can_pack
from psl.tables import time_columns


def is_frame(value: Any) -> bool:
    # By its class, since some mappings give an attribute for any name.
    kind = type(value)
    return hasattr(kind, "to_pydict") or (hasattr(kind, "to_dict") and hasattr(kind, "columns"))


def is_labelled(value: Any) -> bool:
    """Whether this is a pandas Series whose index is more than the positions of its values."""
    return hasattr(type(value), "iloc") and value.ndim == 1 and _has_index(value)


def has_coordinates(value: Any) -> bool:
    """Whether this is an xarray DataArray."""
    return hasattr(type(value), "coords") and hasattr(type(value), "ndim")


def unit_of(value: Any) -> str:
    """The unit of a quantity of pint, astropy, unyt or xarray. Empty for other values."""
    if has_coordinates(value):
        return str(value.attrs.get("units", "")) or unit_of(value.data)
    is_array = hasattr(type(value), "__array__") and not hasattr(type(value), "isna")
    unit = getattr(value, "units", getattr(value, "unit", None)) if is_array else None
    return "" if unit is None else str(unit)


def _has_index(frame: Any) -> bool:
    import pandas

    index = frame.index
    return list(index.names) != [None] or not index.equals(pandas.RangeIndex(len(index)))


def columns_of(frame: Any, name: str) -> dict[str, Any]:
    """A named table's columns, its index first. Each is a numpy array or a list."""
    if hasattr(frame, "to_pydict"):
        pairs = [(n, frame.column(at).to_pylist()) for at, n in enumerate(frame.column_names)]
    elif not hasattr(type(frame), "iloc"):
        pairs = list(frame.to_dict(as_series=False).items())
    else:
        pairs = [(_label(label), _cells(column)) for label, column in frame.items()]
        pairs = [*_index_columns(frame, dict(pairs)), *pairs] if _has_index(frame) else pairs
    columns = dict(pairs)
    if len(columns) < len(pairs):
        raise Error(f"The table {name!r} has two columns of one name. Rename one.")
    return columns


def _index_columns(frame: Any, others: dict[str, Any]) -> list[tuple[str, Any]]:
    pairs = []
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        unnamed = "index" if frame.index.nlevels == 1 else f"level_{level}"
        name = unnamed if label is None else _label(label)
        if name not in others:
            pairs.append((name, _cells(values)))
        elif list(others[name]) != list(_cells(values)):
            pairs.append((f"index.{name}", _cells(values)))
    return pairs


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else [label]
    return ".".join(str(part) for part in parts if part != "")


def _cells(column: Any) -> Any:
    import numpy as np

    if isinstance(column.dtype, np.dtype) and can_pack(column.dtype):
        return column.to_numpy()
    gaps = np.asarray(column.isna()).tolist()
    return [None if gap else cell for cell, gap in zip(column.tolist(), gaps, strict=True)]


def as_series(frame: Any) -> Any:
    """A DataFrame that is a run's time series, with its index as a column if it says anything."""
    if len(set(frame.columns)) < len(frame.columns):
        raise Error("The DataFrame has two columns of one name. Rename one.")
    if not hasattr(frame, "index"):  # polars
        return frame
    if list(frame.index.names) == [None] and list(frame.index) != list(range(len(frame))):
        frame = frame.rename_axis("index" if "step" in frame.columns else "step")
    names = list(frame.index.names)
    named = names != [None] and any(name not in frame.columns for name in names)
    return frame.reset_index() if named else frame


def has_row_for_each_time(table: Any) -> bool:
    """Whether a DataFrame or a structured array has a column of times, with none repeated."""
    names = list(table.dtype.names if hasattr(type(table), "dtype") else table.columns)
    dated = [name for name in names if getattr(table[name].dtype, "kind", "") in ("M", "m")]
    for name in (*time_columns(names), *dated):
        times = list(table[name])
        # An index of names is called step too, if it has no name of its own.
        is_labels = name == "step" and any(isinstance(time, str) for time in times)
        if not is_labels and len(set(map(str, times))) == len(times):
            return True
    return False
