"""Pieces of the sentences in which a study accounts for itself."""

from __future__ import annotations

from collections.abc import Sequence

SERIES_NOTE = "A run gives a time series, and its last row counts."


def listed(names: Sequence[str], word: str = "and") -> str:
    shown = list(names) if len(names) <= 6 else [*names[:5], f"{len(names) - 5} more"]
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else shown[0]


def runs_text(count: int) -> str:
    return f"{count:,} run{'' if count == 1 else 's'}"


def repeats_note(points: int) -> str:
    return (
        f"Only one run of each of the {points:,} sampled points counts: their replications would "
        "blow up chance links between the parameters."
    )
