"""Comparing the outputs of a run with those of its repeat."""

from __future__ import annotations

import math
import reprlib
import struct
from typing import Any

from psl.outputs import Outcome, Returned

# A sum's last digits depend on the order of its terms, and so on the processor and the threads.
_TOLERANCE, _TOLERANCE_OF_32_BITS = 1e-9, 1e-5
# Large numbers must agree more closely, or two readings of the clock would count as the same.
_MOST_DIFFERENCE, _TOLERANCE_OF_LARGE = 1e-3, 1e-12


def differences(stored: Outcome, repeat: Outcome, own_folder: str) -> dict[str, str | None]:
    """For each stored output, how the repeat's differs from it, or None if it does not.

    A text that holds the name of the run's `own_folder` is a path, and is not compared.
    """
    before, after = _outputs(stored), _outputs(repeat)
    found: dict[str, str | None] = {}
    for name, value in before.items():
        is_column = (isinstance(value, list) or getattr(value, "ndim", 0) == 1) and len(value)
        last = value[-1] if is_column else value
        if isinstance(last, str) and own_folder in last:
            continue
        if name not in after:
            found[name] = "is missing now"
        elif _is_close(value, after[name]):
            found[name] = None
        elif isinstance(value, int | float | str | None):
            found[name] = f"was {_short(value)} and is now {_short(after[name])}"
        else:
            found[name] = "has other values"
    return found


def _outputs(outcome: Outcome) -> dict[str, Any]:
    returned = Returned(outcome.text, outcome.data)
    outputs = dict(returned.series_columns() if returned.is_series else returned.outputs)
    for table, columns in returned.tables.items():
        outputs |= {f"{table}.{name}": column for name, column in columns.items()}
    return outputs


def _is_close(one: Any, other: Any) -> bool:
    if all(getattr(getattr(v, "dtype", None), "kind", "O") in "fiub" for v in (one, other)):
        return _are_close_arrays(one, other)
    one, other = (v.tolist() if hasattr(v, "tolist") else v for v in (one, other))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_is_close, one, other))
    if isinstance(one, complex) and isinstance(other, complex):
        return _is_close([one.real, one.imag], [other.real, other.imag])
    if isinstance(one, float) and isinstance(other, float):
        is_short = all(_has_32_bits(v) and not v.is_integer() for v in (one, other))
        usual = min(_TOLERANCE * abs(one), _MOST_DIFFERENCE)
        relative = _TOLERANCE_OF_32_BITS if is_short else _TOLERANCE_OF_LARGE
        are_nan = math.isnan(one) and math.isnan(other)
        return are_nan or math.isclose(one, other, rel_tol=relative, abs_tol=usual)
    return bool(one == other)


def _are_close_arrays(one: Any, other: Any) -> bool:
    import numpy as np

    if one.shape != other.shape or "f" not in (one.dtype.kind, other.dtype.kind):
        return bool(np.array_equal(one, other))
    relative = _TOLERANCE_OF_LARGE if one.dtype.itemsize > 4 else _TOLERANCE_OF_32_BITS
    sizes = np.abs(np.where(np.isfinite(one), one, 0).astype(float))
    # An entry that should be 0 is left with the rounding errors of the large ones.
    allowed = (
        np.minimum(_TOLERANCE * sizes, _MOST_DIFFERENCE) + sizes.max(initial=0) * relative / 10
    )
    return bool(np.allclose(one, other, relative, allowed, equal_nan=True))


def _has_32_bits(number: float) -> bool:
    return abs(number) < 1e38 and struct.unpack("f", struct.pack("f", number))[0] == number


def _short(value: Any) -> str:
    return reprlib.repr(value.tolist() if hasattr(value, "tolist") else value)
