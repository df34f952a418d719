"""Sobol indices in words and figures, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from psl.analysis import SobolIndex

HEADERS = ("parameter", "alone (first)", "95% interval", "in all (total)", "95% interval")
MEANING = (
    "Each index is a share of the output's variance. The first-order index is what a factor "
    "causes alone, and the total adds what it causes together with others. A choice's total "
    "includes the parameters beneath it."
)


def cells(index: SobolIndex) -> list[str]:
    return [
        index.parameter,
        *_estimate(index.first, index.first_low, index.first_high),
        *_estimate(index.total, index.total_low, index.total_high),
    ]


def _estimate(value: float, low: float, high: float) -> tuple[str, str]:
    return ("", "") if math.isnan(value) else (f"{value:z.3f}", f"{low:z.3f} to {high:z.3f}")


def finding(output: str, indices: Sequence[SobolIndex]) -> str:
    """One sentence, which names a leader only if its interval stands clear of the others'."""
    known = [index for index in indices if not math.isnan(index.total)]
    if not known:
        return f"{output} has no total indices."
    leaders = [index for index in known if index.total_high >= known[0].total_low]
    shares = ", ".join(f"{index.parameter} ({index.total:.2f})" for index in leaders[:4])
    if len(leaders) == 1:
        top = known[0]
        interval = f"{top.total_low:.2f} to {top.total_high:.2f}"
        return (
            f"{output} depends most on {top.parameter}, with a total index of {top.total:.2f} "
            f"({interval})."
        )
    others = f" and {len(leaders) - 4} more" if len(leaders) > 4 else ""
    return f"{output} depends most on {shares}{others}, whose intervals overlap."
