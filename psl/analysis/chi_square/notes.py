"""Notes that a study and the analysis of existing runs both give."""

from __future__ import annotations

SERIES_NOTE = "A run gives a time series, and its last row counts."


def repeats_note(points: int) -> str:
    return (
        f"Only one run of each of the {points:,} sampled points counts: their replications would "
        "blow up chance links between the parameters."
    )
