"""What a Sobol study found."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs

from psl.blocks import Block
from psl.errors import Error, suggest
from psl.studies import Result
from psl.tables import Kind, Table

CHANCE = "(chance)"

_FIGURES = ("first", "first_low", "first_high", "total", "total_low", "total_high")
_COLUMNS: dict[str, Kind] = {"output": "text", "parameter": "text"}
_COLUMNS |= dict.fromkeys(_FIGURES, "float")


@attrs.frozen
class SobolIndex:
    """The shares of one output's variance that one factor causes. NaN stands for not known.

    Attributes
    ----------
    output : str
        The output's name.
    branch : str
        The options within which the index holds, or an empty text for the whole space.
    parameter : str
        The factor: one of `Space.axes`, or "(chance)".
    first, first_low, first_high : float
        The share that it causes alone, with a 95% interval.
    total, total_low, total_high : float
        The share that it causes alone and together with others, with a 95% interval.
    """

    output: str
    branch: str
    parameter: str
    first: float
    first_low: float
    first_high: float
    total: float
    total_low: float
    total_high: float


class SobolResult(Result):
    """The Sobol indices of each output. Its table has a row for each output and factor."""

    kind = "sobol"

    @cached_property
    def _indices(self) -> list[SobolIndex]:
        return [
            SobolIndex(
                stored["output"],
                stored["branch"],
                stored["parameter"],
                *(math.nan if figure is None else figure for figure in stored["figures"]),
            )
            for stored in self.findings["indices"]
        ]

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that were analysed."""
        return tuple(dict.fromkeys(index.output for index in self._indices))

    @property
    def branches(self) -> tuple[str, ...]:
        """The branches that have indices of their own, such as "shop.rule = markup"."""
        return tuple(dict.fromkeys(index.branch for index in self._indices if index.branch))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or is in doubt, as sentences."""
        return (*self.findings["notes"], *super().notes)

    @property
    def complete(self) -> bool:
        """Whether no run failed, and no index had to be withheld."""
        return super().complete and not self.findings["withheld"]

    def indices(self, output: str, branch: str = "") -> list[SobolIndex]:
        """Give the indices of one output, the largest total first.

        Parameters
        ----------
        output : str
            One of `outputs`.
        branch : str, optional
            One of `branches`. The indices are then shares of the variance within that branch.

        Returns
        -------
        list of SobolIndex
        """
        if output not in self.outputs:
            remedy = suggest(str(output), self.outputs, "outputs")
            raise Error(f"There are no indices of {output!r}. {remedy}")
        if branch and branch not in self.branches:
            remedy = suggest(str(branch), self.branches, "branches")
            raise Error(f"There is no branch {branch!r}. {remedy}")
        chosen = [i for i in self._indices if (i.output, i.branch) == (output, branch)]
        return sorted(chosen, key=_rank)

    def describe(self) -> Iterable[Block]:
        """Give what each output depends on most, its indices, and its response curves."""
        from psl.analysis.sobol.description import describe

        return describe(self)

    def columns(self) -> Mapping[str, Kind]:
        """Give the names and types of the columns of `rows`."""
        return _COLUMNS

    def rows(self) -> Iterator[Mapping[str, Any]]:
        """Give a row for each output and factor, over the whole space."""
        return (_row(index, _COLUMNS) for index in self._indices if not index.branch)

    def branch_frame(self) -> Any:
        """Give the indices within each branch as a pandas DataFrame, with a column `branch`."""
        columns: dict[str, Kind] = {"output": "text", "branch": "text", **_COLUMNS}
        return Table(
            columns, lambda: (_row(i, columns) for i in self._indices if i.branch)
        ).to_frame()


def _rank(index: SobolIndex) -> float:
    return -next(
        (share for share in (index.total, index.first) if not math.isnan(share)), -math.inf
    )


def _row(index: SobolIndex, columns: Mapping[str, Kind]) -> dict[str, Any]:
    cells = {name: getattr(index, name) for name in columns}
    return {name: cell for name, cell in cells.items() if cell == cell}
