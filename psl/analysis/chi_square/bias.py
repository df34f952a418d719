"""The biased-values heuristic: drawing one parameter where it fills the class that is short.

Each parameter's value is the quantile of a number between 0 and 1, its share. The bias acts on
bins of that share, so it works for every distribution, list and zip.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from hashlib import blake2b
from typing import Any

import attrs
import numpy as np

from psl.effects.codes import Codes, Floats, cross
from psl.effects.contingency import runs_until_valid
from psl.effects.inference import chi_square_p
from psl.effects.pairs import PairStatus
from psl.space import Space
from psl.studies import Result, Run

# A batch that misses a class tells nothing about it, so some draws always stay unbiased.
_UNBIASED_SHARE = 0.2
_WORTH_WHILE = 0.75
"""A bias must promise to cut the remaining runs to this share."""
_EVIDENT = 0.05
_BINS, _MOST_BINS = 10, 30
_WITNESSES = 20


@attrs.frozen
class Bias:
    axis: int
    parameter: str
    weights: tuple[float, ...] = attrs.field(converter=tuple)
    """The chance of each of as many equal bins."""

    def apply(self, shares: Floats) -> None:
        steps = np.append(0, np.cumsum(self.weights))
        bins = np.linspace(0, 1, len(steps))
        shares[:, self.axis] = np.interp(shares[:, self.axis], steps / steps[-1], bins)


def draw_shares(rng: np.random.Generator, runs: int, axes: int, bias: Bias | None) -> Floats:
    """One batch: a share strictly between 0 and 1 for each run and axis."""
    shares = rng.random((runs, axes))
    if bias:
        bias.apply(shares)
    return np.clip(shares, 2.0**-53, 1 - 2.0**-53)


class Draws:
    """The shares that each batch drew, and the bin of each on its axis."""

    def __init__(self, space: Space, tied: Collection[str]) -> None:
        first = {parameter.axis: parameter for parameter in reversed(space.parameters)}
        leaders = [first[axis] for axis in space.axes]
        self.names = [parameter.name for parameter in leaders]
        self.sizes = [_BINS if p.distribution or p.count > _MOST_BINS else p.count for p in leaders]
        fixed = {p.axis for p in space.parameters if p.name in tied or p.world}
        self.free = [axis not in fixed for axis in space.axes]
        """Whether each axis may be biased. One that is tied to others would drag them along."""
        self.shares: list[Floats] = []
        self._bins: Codes = np.empty((len(leaders), 0), np.int8)

    def add(self, shares: Floats) -> None:
        self.shares.append(shares)
        self._bins = np.hstack([self._bins, (shares * self.sizes).astype(np.int8).T])

    def tables(self, cells: Codes, count: int) -> list[Codes]:
        """For each axis, the runs in each bin and each of `count` cells."""
        axes = zip(self._bins, self.sizes, strict=True)
        return [cross(bins, cells, size, count) for bins, size in axes]


def choose_bias(pair: PairStatus, draws: Draws) -> Bias | None:
    """The bias that would soonest make this pair valid, if any is clearly better than none."""
    if not pair.sides:
        return None
    one, other = (side.classed for side in pair.sides)
    high, wide = len(one.labels), len(other.labels)
    lacking = high * wide  # the cell of the runs that are not in the table
    cells = np.where(one.codes >= 0, one.codes.astype(np.intp) * wide + other.codes, lacking)
    tables = draws.tables(cells, lacking + 1)
    expected = pair.expected
    row, column = np.unravel_index(expected.argmin(), expected.shape)
    best, best_share = None, _WORTH_WHILE
    for axis, (counts, size) in enumerate(zip(tables, draws.sizes, strict=True)):
        if not draws.free[axis]:
            continue
        table = counts[:, :lacking].reshape(size, high, wide)
        runs = np.maximum(counts.sum(1, keepdims=True), 1)
        chances = table.sum(2) / runs, table.sum(1) / runs
        for scarce in (chances[0][:, row], chances[1][:, column]):
            if not _differs(scarce, runs[:, 0], _EVIDENT / len(draws.sizes)):
                continue
            weights = weights_for(scarce)
            unbiased = _runs_needed(expected, np.full(size, 1 / size), *chances)
            share = _runs_needed(expected, weights, *chances) / max(unbiased, 1)
            if share < best_share - 1e-9:
                best, best_share = Bias(axis, draws.names[axis], weights.tolist()), share
    return best


def weights_for(chances: Floats) -> Floats:
    """The paper's scores: each bin by the square of its chance of giving the scarce class."""
    scores = chances**2
    mixed = (1 - _UNBIASED_SHARE) * scores / scores.sum() + _UNBIASED_SHARE / len(scores)
    weights: Floats = np.round(mixed, 4)  # the same draws on every machine
    return weights


def _differs(chances: Floats, runs: Codes, level: float) -> bool:
    """Whether the bins differ by more than chance. A bias that follows chance wastes runs."""
    overall = chances @ runs / runs.sum()
    spread = float(runs @ (chances - overall) ** 2 / max(overall * (1 - overall), 1e-12))
    return chi_square_p(spread, len(runs) - 1) < level


def _runs_needed(expected: Floats, weights: Floats, rows: Floats, columns: Floats) -> float:
    down, across = weights @ rows, weights @ columns
    return runs_until_valid(expected, np.outer(down, across) / down.sum())


def sample_of(first: Sequence[Run]) -> dict[str, Any]:
    """Hashes of the first batch, by which a later study knows that it has the same runs.

    Aggregates are left out, since they may change while the runs stay the same.
    """
    return {
        "points": _hash([run.point for run in first]),
        "outputs": [
            None if run.failure else _hash(dict(run.returned)) for run in first[:_WITNESSES]
        ],
    }


def stored_biases(earlier: Sequence[Result], sample: Mapping[str, Any]) -> list[Bias | None]:
    """The longest plan of an earlier study of this sample. Only the same biases give the same runs.

    A study follows it to its end before adding to it, so a store's plan only grows, and a study
    that is run again gives the same result.
    """
    findings = (result.findings for result in earlier if result.settings["bias"])
    plans = (found["biases"] for found in findings if _alike(found["sample"], sample))
    return [bias and Bias(**bias) for bias in max(plans, key=len, default=[])]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two samples match. Failed runs are skipped, as they may since have succeeded."""
    outputs = zip(one["outputs"], other["outputs"], strict=False)
    return one["points"] == other["points"] and all(a == b for a, b in outputs if a and b)


def _hash(value: Any) -> str:
    text = json.dumps(value, separators=(",", ":"), default=_plain)
    return blake2b(text.encode(), digest_size=16).hexdigest()[:16]
