"""What `run()` returns, as the JSON text that the store keeps: an object, or a list of them."""

from __future__ import annotations

import json
import numbers
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from psl.errors import Error
from psl.labels import NAMED_TYPES, as_cell
from psl.tables import row_of

OWN_COLUMNS = ("leaf", "replication", "status")

_PLAIN = frozenset((float, int, str, bool, type(None)))
encode_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Outcome(NamedTuple):
    """`text` is the outputs as JSON, or for a failed run its cause and detail."""

    ok: bool
    text: str
    seconds: float
    data: bytes = b""
    """The arrays and tables that `text` refers to."""
    used: str = ""
    """What the run was seen to use, as one line of text."""


def encode_outputs(returned: Any, taken: Set[str]) -> str:
    """`taken` are the names of the table's other columns."""
    record = _as_record(returned)
    if record is not None:
        return encode_json(_flat(record, taken))
    if hasattr(returned, "to_dict") and hasattr(returned, "columns"):
        returned = _frame_rows(returned)
    if isinstance(returned, Iterable) and not isinstance(returned, str | bytes | Set):
        # Each step is copied as it comes, since a generator may yield one changing object.
        steps = [None if step is None else _flat(step, taken) for step in map(_as_record, returned)]
        if None not in steps:
            return encode_json(steps)
    raise Error(
        f"run() returned {'None' if returned is None else f'a {type(returned).__name__}'} that "
        "psl cannot record. Return a mapping, a record or a number, or for a time series a "
        "sequence of them or a DataFrame."
    )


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
            raise Error(f"The output {name!r} is named like {other}. Rename the output.")


def _frame_rows(frame: Any) -> list[dict[Any, Any]]:
    if len(set(frame.columns)) < len(frame.columns):
        raise Error("The DataFrame has two columns of one name. Rename one.")
    if not hasattr(frame, "index"):  # polars
        return list(frame.to_dicts())
    if list(frame.index.names) == [None] and list(frame.index) != list(range(len(frame))):
        frame = frame.rename_axis("index" if "step" in frame.columns else "step")
    names = list(frame.index.names)
    named = names != [None] and any(name not in frame.columns for name in names)
    return list((frame.reset_index() if named else frame).to_dict("records"))


def _as_record(value: Any) -> Mapping[Any, Any] | None:
    if type(value) is dict or isinstance(value, Mapping):
        return value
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


def _flat(record: Mapping[Any, Any], taken: Set[str], prefix: str = "") -> dict[str, Any]:
    """Nested mappings and records become dotted names."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        name = prefix + (key if type(key) is str else str(as_cell(key, Path())))
        if type(value) in _PLAIN and name not in flat:
            flat[name] = value
            continue
        if (nested := row_of(value)) is not None:
            cells = _flat(nested, taken, name + ".")
        else:
            cells = {name: _plain(value, name)}
        for twice in cells.keys() & flat.keys():
            raise Error(f"Two outputs are named {twice!r}. Rename one.")
        flat |= cells
    if not taken.isdisjoint(flat):
        check_names(flat, taken)
    return flat


def _plain(value: Any, name: str) -> Any:
    if type(value) in _PLAIN:
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, NAMED_TYPES):
        return as_cell(value, Path())
    if getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m"):
        return _plain(value.astype(str), name)
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return _plain(listed, name)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, name) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, name) for item in value]
    raise Error(
        f"The output {name!r} is a {type(value).__name__}, which a table cannot hold. "
        "Return a number, text, a truth value, or a list of them."
    )
