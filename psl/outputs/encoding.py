"""Turning what a run returns into what the store keeps: JSON text, and bytes for arrays and tables.

The text is an object, or for a time series a list of them. `psl.outputs.returned` reads it back.
"""

from __future__ import annotations

import json
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from psl.errors import Error
from psl.labels import NAMED_TYPES, as_cell
from psl.outputs import frames
from psl.outputs.binary import Packer, can_pack
from psl.tables import row_of

OWN_COLUMNS = ("leaf", "replication", "status")

_PLAIN = frozenset((float, int, str, bool, type(None)))
_NUMPY_TYPES = {float: "float64", int: "int64", bool: "bool"}
_WRITTEN_AS_TEXT = ("Interval", "Period", "Timedelta", "timedelta")
_NUMBERS = frozenset(_NUMPY_TYPES.values())
_LONG = 64
"""A list or a time series with at least this many items is stored as binary."""


def _json_encoder() -> Callable[[Any], str]:
    """Set up json's C encoder once. JSONEncoder.encode does so at each call, which is slow."""
    usual = json.JSONEncoder(separators=(",", ":"), check_circular=False)
    module: Any = json.encoder
    try:
        quote = module.encode_basestring_ascii
        pieces = module.c_make_encoder(
            None, usual.default, quote, None, ":", ",", False, False, True
        )
    except (AttributeError, TypeError):  # another Python has it differently, or not at all
        return usual.encode
    return lambda value: "".join(pieces(value, 0))


encode_json = _json_encoder()


class Outcome(NamedTuple):
    """How a run ended. `text` is its outputs as JSON, or if it failed, its cause and detail."""

    ok: bool
    text: str
    seconds: float
    data: bytes = b""
    """The arrays and tables that `text` refers to."""
    used: str = ""
    """What the run was seen to use, as one line of text."""
    retries: int = 0
    """How many attempts failed before this one."""


class RowWithNotes(dict[str, Any]):
    """A run's outputs, with sentences that the study's summary shows."""

    notes: Sequence[str] = ()


class Records(list[Any]):
    """Records that are the rows of a named table."""

    def columns(self) -> dict[str, list[Any]]:
        rows = [row_of(record) or {} for record in self]
        names = dict.fromkeys(name for row in rows for name in row)
        return {str(name): [row.get(name) for row in rows] for name in names}


class SeriesWithTables(list[dict[str, Any]]):
    """A run's time series, with named tables, and sentences that the study's summary shows."""

    tables: Mapping[str, Any] = {}
    notes: Sequence[str] = ()


def encode_returned(returned: Any, taken: Set[str]) -> tuple[str, bytes]:
    """The text and the data of an `Outcome`. `taken` are the names of the table's other columns."""
    if _is_flat(returned) and taken.isdisjoint(returned):
        return encode_json(returned), b""
    encoder = _Encoder(taken)
    return encode_json(encoder.encode(returned)), encoder.packer.finish()


def check_storable(value: Any) -> None:
    """Raise the error that this value would give as a cell of a time series or of a table."""
    _Encoder(frozenset()).flat({"value": value})


def with_folder(text: str, folder: str, taken: Set[str]) -> str:
    """Add the run's own folder to its outputs."""
    outputs = json.loads(text)
    rows = outputs if isinstance(outputs, list) else [outputs]
    name = "run_folder" if "folder" in taken or any("folder" in row for row in rows) else "folder"
    for row in rows:
        row[name] = folder
    return encode_json(outputs)


def check_names(names: Iterable[str], taken: Set[str], added: Iterable[str] = ()) -> None:
    for name in names:
        if name in taken:
            own = name in (*OWN_COLUMNS, *added)
            other = "one of the table's own columns" if own else "a parameter"
            raise Error(
                f"The output {name!r} is named like {other}. Rename the output, or list those "
                'to keep in outputs="…" on the model\'s bean.'
            )


def _is_flat(value: Any) -> bool:
    return (
        type(value) is dict
        and _PLAIN.issuperset(map(type, value.values()))
        and {str}.issuperset(map(type, value))
    )


class _Encoder:
    """Encodes the outputs of one run. In the text, {"array": n} stands for the nth array."""

    def __init__(self, taken: Set[str]) -> None:
        self.packer = Packer()
        self._taken = taken

    def encode(self, returned: Any) -> Any:
        if isinstance(returned, RowWithNotes | SeriesWithTables) and returned.notes:
            self.packer.header["notes"] = list(returned.notes)
        if isinstance(returned, SeriesWithTables):
            for name, frame in returned.tables.items():
                self._add_table(name, frame)
        if (record := _as_record(returned)) is not None:
            return self.flat(self._apart_from_own_columns(record), tables=True)
        if frames.is_frame(returned):
            if hasattr(returned, "to_pydict"):
                return self._series(returned.to_pylist(), returned)
            return self._frame_series(frames.as_series(returned))
        if (array := _as_array(returned)) is not None:
            self._note_dropped(returned, "value")
            if array.ndim > 1 or array.dtype.kind == "c":
                return self.flat({"value": array})
            if array.dtype.names:
                self._note_if_timeless(array)
            elif len(array) > 1:
                self.packer.header["doubt"] = "array"
            if len(array) >= _LONG and _is_plain_number(array.dtype):
                return self._binary_series({"value": array})
        if isinstance(returned, Iterable) and not isinstance(returned, str | bytes | Set):
            if type(returned) is tuple and len(returned) > 1:
                self.packer.header["doubt"] = "tuple"
            return self._series(returned, returned)
        raise _cannot_record(returned)

    def _apart_from_own_columns(self, record: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """A solver's `status` is worth keeping, and its user cannot rename it."""
        renamed = {
            name: f"model_{name}"
            for name in OWN_COLUMNS
            if name in self._taken and name in record and f"model_{name}" not in record
        }
        for name, other in renamed.items():
            self._note(
                f"The model's output {name} is named {other}, since psl has a column {name}."
            )
        return {renamed.get(k, k): value for k, value in record.items()} if renamed else record

    def _frame_series(self, frame: Any) -> list[dict[str, Any]]:
        self._note_if_timeless(frame)
        if not hasattr(frame, "index"):  # polars
            return self._series(frame.to_dicts(), frame)
        is_plain = all(type(n) is str and _is_plain_number(t) for n, t in frame.dtypes.items())
        if is_plain and len(frame) >= _LONG and len(frame.columns):
            return self._binary_series({name: cells.to_numpy() for name, cells in frame.items()})
        return self._series(frame.to_dict("records"), frame)

    def _note_if_timeless(self, table: Any) -> None:
        if len(table) > 1 and not frames.has_row_for_each_time(table):
            self.packer.header["doubt"] = "table"

    def _series(self, steps: Iterable[Any], returned: Any) -> list[dict[str, Any]]:
        rows = []
        for step in steps:  # copied as it comes, since a generator may yield one changing object
            if (record := _as_record(step)) is None:
                raise _cannot_record(returned)
            rows.append(self.flat(record))
        names = list(rows[0]) if len(rows) >= _LONG else []
        if names and all(list(row) == names for row in rows):
            columns = {name: [row[name] for row in rows] for name in names}
            if all(_PLAIN.issuperset(map(type, cells)) for cells in columns.values()):
                return self._binary_series(columns)
        return rows

    def _binary_series(self, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The text keeps only the last row."""
        check_names(columns, self._taken)
        self.packer.header["series"] = {n: self._column(c, n) for n, c in columns.items()}
        return [{name: self._plain(cells[-1], name) for name, cells in columns.items()}]

    def flat(self, record: Mapping[Any, Any], *, tables: bool = False) -> dict[str, Any]:
        """Nested mappings and records become dotted names."""
        flat: dict[str, Any] = {}
        self._flatten(record, "", flat, tables)
        if not self._taken.isdisjoint(flat):
            check_names(flat, self._taken)
        return flat

    def _flatten(
        self, record: Mapping[Any, Any], prefix: str, flat: dict[str, Any], tables: bool
    ) -> None:
        for key, value in record.items():
            name = prefix + (key if type(key) is str else str(as_cell(key, Path())))
            coordinates = {}
            if (kind := type(value)).__module__ == "numpy":  # the usual case, which is kept quick
                value = value.item() if kind.__name__ in _NUMBERS else self._cell(value, name)
            elif kind not in _PLAIN:
                if tables and (frames.is_frame(value) or type(value) is Records):
                    self._add_table(name, value)
                    continue
                if (nested := row_of(value)) is not None:
                    self._flatten(nested, name + ".", flat, tables)
                    continue
                # An array has no place for an index or for coordinates, so they go beside it.
                if tables and frames.is_labelled(value):
                    self._add_table(name, value.to_frame("value"))
                    value = value.reset_index(drop=True)
                elif frames.has_coordinates(value):
                    coordinates = self._coordinates(value, name)
                    value = value.drop_vars(list(value.coords))
                value = self._cell(value, name)
            if name in flat:
                raise Error(f"Two outputs are named {name!r}. Rename one.")
            flat[name] = value
            for label, cell in coordinates.items():
                flat.setdefault(label, cell)

    def _coordinates(self, array: Any, name: str) -> dict[str, Any]:
        cells = {}
        for label, coordinate in array.coords.items():
            try:
                check_names([column := f"{name}.{label}"], self._taken)
                cells[column] = self._cell(coordinate.to_numpy(), column)
            except Error:
                self._note(f"The output {name} is stored without its coordinate {label}.")
        return cells

    def _cell(self, value: Any, name: str) -> Any:
        if (array := _as_array(value)) is not None:
            self._note_dropped(value, name)
            return {"array": self.packer.add(array, name)}
        plain = self._plain(value, name)
        is_long = type(plain) is list and len(plain) >= _LONG
        if is_long and (array := number_array(plain)) is not None:
            return {"list": self.packer.add(array, name)}
        return plain

    def _plain(self, value: Any, name: str) -> Any:
        """The value as JSON values."""
        if type(value) in _PLAIN:
            return value
        if type(value) in (list, tuple):
            is_plain = _PLAIN.issuperset(map(type, value))
            return list(value) if is_plain else [self._plain(item, name) for item in value]
        if isinstance(value, Mapping):
            return {str(key): self._plain(item, name) for key, item in value.items()}
        self._note_dropped(value, name)
        return self._plain(_simpler(value, name), name)

    def _note_dropped(self, value: Any, name: str) -> None:
        """Say what is lost when only the bare numbers of this value are stored."""
        if type(value).__module__ == "numpy":
            return
        if unit := frames.unit_of(value):
            self._note(f"The output {name} is stored without its unit, {unit}.")
        has_labels = frames.has_coordinates(value) and len(value.coords)
        if has_labels or frames.is_labelled(value) or hasattr(type(value), "_fields"):
            self._note(
                f"The output {name} is stored without the labels of its values. To keep them, "
                "return a DataFrame in a mapping."
            )

    def _note(self, note: str) -> None:
        if note not in (notes := self.packer.header.setdefault("notes", [])):
            notes.append(note)

    def _add_table(self, name: str, frame: Any) -> None:
        tables = self.packer.header.setdefault("tables", {})
        if name in tables:
            raise Error(f"Two tables are named {name!r}. Rename one.")
        columns = frame.columns() if type(frame) is Records else frames.columns_of(frame, name)
        tables[name] = {n: self._column(cells, f"{name}.{n}") for n, cells in columns.items()}

    def _column(self, cells: Any, name: str) -> Any:
        """The number of an array, texts with the array that indexes them, or a JSON list."""
        import numpy as np

        if not isinstance(cells, list):
            return self.packer.add(cells, name)
        cells = self._plain(cells, name)
        if (array := number_array(cells)) is not None:
            return self.packer.add(array, name)
        if not set(map(type, cells)) <= {str, type(None)}:
            return cells
        codes = {text: code for code, text in enumerate(dict.fromkeys(cells))}
        indexes = np.array([codes[text] for text in cells], np.min_scalar_type(len(codes)))
        return {"texts": list(codes), "codes": self.packer.add(indexes, name)}


def _cannot_record(returned: Any) -> Error:
    what = "None" if returned is None else f"a {type(returned).__name__}"
    remedy = (
        'Name its values with outputs="a, b" on the model\'s bean, or return a mapping.'
        if isinstance(returned, tuple | list)
        else "Return a mapping, a record, a number or an array, or for a time series a sequence "
        'of rows or a DataFrame. Or name attributes of the result or of the model with outputs="a, '
        "b.c\" on the model's bean."
    )
    return Error(f"run() returned {what} that psl cannot record. {remedy}")


def _is_plain_number(dtype: Any) -> bool:
    """Whether a Python bool, float or 64-bit int holds every value of this dtype."""
    import numpy as np

    if not isinstance(dtype, np.dtype) or not can_pack(dtype):
        return False
    return dtype.kind in "bif" or (dtype.kind == "u" and dtype.itemsize < 8)


def number_array(cells: list[Any]) -> Any:
    """An array whose `tolist` gives these cells again. None if there is no such array."""
    import numpy as np

    kinds = set(map(type, cells))
    if len(kinds) != 1 or (dtype := _NUMPY_TYPES.get(kinds.pop())) is None:
        return None
    try:
        return np.array(cells, dtype)
    except OverflowError:
        return None


def _as_array(value: Any) -> Any:
    """The value as a numpy array that can be stored as binary. None if it is no such array."""
    if not hasattr(type(value), "__array__") or not getattr(value, "ndim", 0):
        return None
    import numpy as np

    # Masks, units and pandas' missing values would be lost in a plain array.
    is_pandas = hasattr(type(value), "isna")
    if is_pandas and (value.ndim > 1 or not isinstance(value.dtype, np.dtype)):
        return None
    if any(hasattr(type(value), name) for name in ("recordmask", "unit", "magnitude")):
        return None
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):  # such as a tensor on a GPU
        return None
    return array if can_pack(array.dtype) else None


def _as_record(value: Any) -> Mapping[Any, Any] | None:
    if type(value) is dict or isinstance(value, Mapping):
        return value
    if frames.has_coordinates(value):
        return {"value": value}
    if isinstance(value, numbers.Real | Decimal) or getattr(value, "ndim", None) == 0:
        fields = getattr(getattr(value, "dtype", None), "names", None)  # of a structured array
        return {name: value[name] for name in fields} if fields else {"value": value}
    if (row := row_of(value)) is not None:
        return row
    if hasattr(value, "to_dict") and getattr(value, "ndim", None) == 1:
        if len(record := dict(value.to_dict())) < len(value):
            raise Error("Two outputs in the Series have one label. Return a DataFrame.")
        return record
    return None


def _simpler(value: Any, name: str) -> Any:
    """The value as one of Python's own types, or a step closer to that."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Path) or type(value).__name__ in _WRITTEN_AS_TEXT:
        return str(value)
    if isinstance(value, NAMED_TYPES):
        return as_cell(value, Path())
    if frames.is_frame(value):
        raise Error(
            f"The output {name!r} has a DataFrame inside a list or a time series. Return it in a "
            "mapping, under a name of its own."
        )
    if frames.has_coordinates(value):
        return value.to_numpy()
    if getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m"):
        return value.astype(str)
    with suppress(AttributeError, NotImplementedError, TypeError):  # a quantity may refuse
        listed = value.tolist() if hasattr(value, "tolist") else value.to_list()  # of polars
        if type(listed) is not type(value):
            return listed
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, list | tuple):
        return list(value)
    if unit := frames.unit_of(value):
        raise Error(
            f"The output {name!r} has a unit, {unit}, which cannot be stored. Return a plain "
            "number or array, in a unit that is the same in every run."
        )
    raise Error(
        f"The output {name!r} is a {type(value).__name__}, which cannot be stored. Return "
        'numbers, text, lists, arrays or DataFrames, or list the outputs to keep in outputs="…" '
        "on the model's bean."
    )
