"""Describing each cluster by a column of values: a parameter, or the humans' answers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from psl.calibration.kmeans import Floats, Labels
from psl.calibration.records import Spread, Trait
from psl.labels import as_cell

_MOST_LABELS = 12
_KUIPER_MEAN = math.sqrt(math.pi / 2)


def spread_of(values: Floats) -> Spread:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return Spread(len(values), low, 0.0 if len(values) > 1 else None, low, high)
    unit = max(abs(low), abs(high))  # squares must neither overflow nor vanish
    mean, sd = (values / unit).mean() * unit, (values / unit).std(ddof=1) * unit
    return Spread(len(values), float(mean), float(sd), low, high)


def traits_of(
    columns: Mapping[str, Sequence[Any]], labels: Labels, clusters: int
) -> list[tuple[Trait, ...]]:
    """For each cluster, the most telling first. None is no value, and a label of -1 no cluster."""
    found: list[list[Trait]] = [[] for _ in range(clusters)]
    for name, cells in columns.items():
        rows = [row for row in np.flatnonzero(labels >= 0).tolist() if cells[row] is not None]
        filled, theirs = [cells[row] for row in rows], labels[rows]
        numeric = all(type(cell) in (int, float) and abs(cell) < 1e308 for cell in filled)
        if numeric:
            values = np.array(filled, dtype=float)
        else:
            values = np.array([_label(cell) for cell in filled], dtype=object)
        for cluster in np.unique(theirs):
            inside, outside = values[theirs == cluster], values[theirs != cluster]
            found[cluster].append((_numbers if numeric else _labels)(name, inside, outside))
    return [tuple(sorted(traits, key=lambda trait: -trait.contrast)) for traits in found]


def _label(cell: Any) -> str:
    return str(cell).lower() if isinstance(cell, bool) else str(as_cell(cell, Path()))


def _numbers(name: str, inside: Floats, outside: Floats) -> Trait:
    """The contrast is Kuiper's statistic: how much more of one side some interval can hold."""
    if not len(outside):
        return Trait(name, 0.0, spread_of(inside))
    ours, theirs = np.sort(inside), np.sort(outside)
    steps = np.concatenate([ours, theirs])
    lead = ours.searchsorted(steps, "right") / len(ours)
    lead -= theirs.searchsorted(steps, "right") / len(theirs)
    chance = _KUIPER_MEAN * math.sqrt(1 / len(ours) + 1 / len(theirs))
    return Trait(name, _beyond(chance, float(lead.max() - lead.min())), spread_of(inside))


def _labels(name: str, inside: Any, outside: Any) -> Trait:
    """The contrast is the total variation distance: the same, for any choice of labels."""
    ours, theirs = Counter(inside), Counter(outside)
    shares = {label: count / len(inside) for label, count in ours.most_common()}
    commonest = dict(list(shares.items())[:_MOST_LABELS])
    if not theirs:
        return Trait(name, 0.0, shares=commonest)
    excess = math.fsum(max(0, s - theirs[label] / len(outside)) for label, s in shares.items())
    overall = np.array(list((ours + theirs).values())) / (len(inside) + len(outside))
    variances = overall * (1 - overall) * (1 / len(inside) + 1 / len(outside))
    chance = float(np.sqrt(variances / (2 * math.pi)).sum())
    return Trait(name, _beyond(chance, excess), shares=commonest)


def _beyond(chance: float, contrast: float) -> float:
    """A few values always look special. What chance alone gives on average counts as 0."""
    return min(1.0, (contrast - chance) / (1 - chance)) if chance < min(contrast, 1) else 0.0
