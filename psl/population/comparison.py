"""Comparing a sample's means, SDs and correlations with their targets."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from psl.population.matrices import Floats, correlations
from psl.tables import Table
from psl.validators import require

_PAIRS_SHOWN = 10


@attrs.frozen(eq=False)
class Moments:
    """Means, SDs and correlations. What is undefined, such as a constant's correlation, is NaN."""

    means: Floats
    sds: Floats
    correlation: Floats


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """A sample's means, SDs and correlations beside their targets. Print it to see them.

    Attributes
    ----------
    names
        The traits' names.
    size
        The number of agents in the sample.
    target, achieved
        Each has the arrays `means`, `sds` (with ddof=1) and `correlation`.
    rank
        Whether the correlations are Spearman's.
    notes
        How the targets differ from what was given, as after a repair.
    """

    names: tuple[str, ...]
    size: int
    target: Moments
    achieved: Moments
    rank: bool
    notes: tuple[str, ...]

    def to_frame(self) -> Any:
        """The comparison as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each mean, SD and correlation, with its target, what was achieved, and the
            difference.
        """
        return self._table().to_frame()

    def export(self, path: Path | str) -> None:
        """Write the rows of `to_frame` to a file.

        Parameters
        ----------
        path
            A .csv, .jsonl or .parquet file.
        """
        require("path", path, (str, os.PathLike), "the path of a file")
        self._table().write(Path(path))

    def __repr__(self) -> str:
        target, achieved = self.target, self.achieved
        moments = zip(target.means, achieved.means, target.sds, achieved.sds, strict=True)
        rows = [
            [name, *(_shown(value, "#.4g") for value in values)]
            for name, values in zip(self.names, moments, strict=True)
        ]
        parts = [_aligned([f"n = {self.size:,}", "mean", "achieved", "SD", "achieved"], rows)]
        pairs = [row for row in self._rows() if row["other"] is not None]
        title = "rank correlation" if self.rank else "correlation"
        if len(pairs) > _PAIRS_SHOWN:
            title += f": the {_PAIRS_SHOWN} furthest off, of {len(pairs):,}"
            pairs.sort(key=lambda row: -np.nan_to_num(abs(row["difference"])))
        rows = [
            [
                f"{r['trait']}, {r['other']}",
                _shown(r["target"], ".3f"),
                _shown(r["achieved"], ".3f"),
            ]
            for r in pairs[:_PAIRS_SHOWN]
        ]
        parts += [_aligned([title, "target", "achieved"], rows)] if rows else []
        return "\n\n".join([*parts, *(textwrap.fill(note, 80) for note in self.notes)])

    def _table(self) -> Table:
        return Table.of(self._rows)

    def _rows(self) -> Iterator[dict[str, Any]]:
        def row(moment: str, i: int, j: int | None, target: float, achieved: float) -> Any:
            return {
                "moment": moment,
                "trait": self.names[i],
                "other": None if j is None else self.names[j],
                "target": float(target),
                "achieved": float(achieved),
                "difference": float(achieved) - float(target),
            }

        count = len(self.names)
        for i in range(count):
            yield row("mean", i, None, self.target.means[i], self.achieved.means[i])
            yield row("sd", i, None, self.target.sds[i], self.achieved.sds[i])
        kind = "rank correlation" if self.rank else "correlation"
        for i in range(count):
            for j in range(i + 1, count):
                yield row(
                    kind, i, j, self.target.correlation[i, j], self.achieved.correlation[i, j]
                )


def compare(
    names: tuple[str, ...], target: Moments, sample: Floats, rank: bool, notes: tuple[str, ...]
) -> Comparison:
    size, count = sample.shape
    unknown = np.full(count, np.nan)
    achieved = Moments(
        sample.mean(axis=0) if size else unknown,
        sample.std(axis=0, ddof=1) if size > 1 else unknown,
        correlations(sample, rank=rank) if size > 1 else np.outer(unknown, unknown),
    )
    return Comparison(names, size, target, achieved, rank, notes)


def _shown(value: float, form: str) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else format(value, "z" + form)


def _aligned(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in (header, *rows)
    )
