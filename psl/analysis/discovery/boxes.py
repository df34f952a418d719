"""Searching for boxes in which cases are more common than outside, as pure functions on arrays.

A box's score is the gain in Bernoulli log-likelihood from separate rates inside and outside, less a
penalty for each limit. docs/methods/discover.md describes the search.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psl.effects.codes import Floats, Mask

LEAST_RUNS = 15
MOST_BOXES = 3
_PENALTY = 0.75
_MOST_STARTS = 24
_ROWS_FOR_STARTS = 1500
_AS_GOOD = 0.5
"""A limit may be rounded to any place whose score is this near the best."""


class Span(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: float = -math.inf
    high: float = math.inf


Limit = Span | frozenset[int]
Box = Mapping[int, Limit]
"""By the number of a parameter, a span of its values or the set of its options."""


class Sample:
    """The runs that choose the boxes.

    `values` has a row for each parameter, with NaN where it is not in use. `options` counts the
    options of a choice, whose values are their numbers, and is 0 for a numeric parameter.
    `inflation` is each parameter's design effect, by which its limits' penalty is multiplied.
    """

    def __init__(
        self,
        values: Floats,
        options: Sequence[int],
        cases: Mask,
        inflation: Floats,
        weights: Floats | None = None,
    ) -> None:
        self.values, self.options, self.cases, self._inflation = values, options, cases, inflation
        self._runs = np.ones(len(cases)) if weights is None else weights
        self._found = self._runs * cases
        self._totals = float(self._found.sum()), float(self._runs.sum())
        effective_runs = np.maximum(self._totals[1] / inflation, 2)
        self._penalty = _PENALTY * np.log(effective_runs * len(values)) * inflation
        self._orders = [np.argsort(row)[: np.count_nonzero(row == row)] for row in values]

    def take(self, rows: Mask, weights: Floats | None = None) -> Sample:
        kept = (self._runs if weights is None else weights)[rows]
        return Sample(self.values[:, rows], self.options, self.cases[rows], self._inflation, kept)

    def best_box(self, rng: np.random.Generator) -> Box:
        """Improve a box from each start, and give the best, which may have no limit."""
        thinned = self._thinned(rng)
        best = max(map(thinned.improved, thinned._starts()), key=thinned._score)
        return self.improved(best)

    def _thinned(self, rng: np.random.Generator) -> Sample:
        """Keep some cases and some other runs, weighted to stand for all."""
        counts = np.bincount(self.cases, minlength=2)
        chance = np.minimum(_ROWS_FOR_STARTS / np.maximum(counts, 1), 1)[self.cases.astype(int)]
        return self.take(rng.random(len(chance)) < chance, 1 / chance)

    def _starts(self) -> Iterator[Box]:
        """Give no limit, and the best single limits: each option, and each end of each number."""
        everywhere = np.ones(len(self.cases), bool)
        starts: list[Box] = []
        for number, count in enumerate(self.options):
            starts += [{number: frozenset([option])} for option in range(count)]
            if not count:
                starts += [{number: span} for _, span in self._spans(number, Span(), everywhere)]
        yield {}
        yield from sorted(starts, key=self._score, reverse=True)[:_MOST_STARTS]

    def improved(self, box: Box) -> Box:
        """Add, move or drop one limit at a time, until that gains nothing."""
        score = self._score(box)
        while True:
            met = {number: meets(self.values[number], limit) for number, limit in box.items()}
            broken = np.zeros(len(self.cases), np.int16) + sum(~rows for rows in met.values())
            best, cost = None, self._cost(box)
            for number in range(len(self.values)):
                within = broken == (~met[number] if number in met else 0)
                others = cost - self._cost({number: box[number]} if number in box else {})
                for gain, limit in self._moves(number, box.get(number), within):
                    moved = gain - others - self._cost({number: limit} if limit else {})
                    if moved > score + 1e-9:
                        score, best = moved, {**box, number: limit}
            if best is None:
                return box
            box = {number: limit for number, limit in best.items() if limit}

    def _moves(
        self, number: int, now: Limit | None, within: Mask
    ) -> Iterator[tuple[float, Limit | None]]:
        """Give the limits worth trying on one parameter, each with the gain of the whole box."""
        if now is not None:
            yield self._gain_of(within), None
        if not self.options[number]:
            span = now if isinstance(now, Span) else Span()
            yield from self._spans(number, span, within)
            if all(map(math.isfinite, span)):
                for half in (Span(low=span.low), Span(high=span.high)):
                    yield self._gain_of(within & meets(self.values[number], half)), half
            return
        rows = within & ~np.isnan(self.values[number])
        taken, count = self.values[number][rows].astype(int), self.options[number]
        found, runs = (np.bincount(taken, w[rows], count) for w in (self._found, self._runs))
        order = np.argsort(-found / np.maximum(runs, 1), kind="stable")
        order = order[runs[order] > 0]
        gains = self._gain(np.cumsum(found[order]), np.cumsum(runs[order]))
        for size, gain in enumerate(gains.tolist(), 1):
            yield gain, frozenset(order[:size].tolist())

    def _spans(self, number: int, span: Span, within: Mask) -> Iterator[tuple[float, Span]]:
        for end in Span._fields:
            places, gains = self._profile(number, span, end, within)
            if len(places) > 1:
                best = 1 + int(np.argmax(gains[1:]))
                yield float(gains[best]), span._replace(**{end: float(places[best])})

    def _profile(self, number: int, span: Span, end: str, within: Mask) -> tuple[Floats, Floats]:
        """Give each place for one end of a span, from the outside inwards, with the box's gain."""
        order = self._orders[number]
        rows = order[within[order]]
        values = self.values[number][rows]
        if end == "low":
            kept = slice(0, int(np.searchsorted(values, span.high, "right")))
            rows, values = rows[kept][::-1], values[kept][::-1]
        else:
            kept = slice(int(np.searchsorted(values, span.low)), None)
            rows, values = rows[kept], values[kept]
        last = np.flatnonzero(np.diff(values, append=math.nan) != 0)[::-1]
        found, runs = (np.cumsum(w[rows])[last] for w in (self._found, self._runs))
        return values[last], self._gain(found, runs)

    def gap_at(self, box: Box, number: int, end: str) -> tuple[float, float]:
        """Give the values just outside and just inside all the places about as good for an end."""
        span = box[number]
        assert isinstance(span, Span)
        within = inside(self.values, {n: limit for n, limit in box.items() if n != number})
        places, gains = self._profile(number, span, end, within)
        first = last = int(np.argmin(np.abs(places - getattr(span, end))))
        least = gains[first] - _AS_GOOD * self._inflation[number]
        while first > 1 and gains[first - 1] >= least:
            first -= 1
        while last + 1 < len(gains) and gains[last + 1] >= least:
            last += 1
        return float(places[max(first - 1, 0)]), float(places[last])

    def importance(self, box: Box, number: int) -> float:
        """How much of a box's gain is lost without one parameter's limit."""
        without = {other: limit for other, limit in box.items() if other != number}
        return self._gain_of(inside(self.values, box)) - self._gain_of(inside(self.values, without))

    def _score(self, box: Box) -> float:
        return self._gain_of(inside(self.values, box)) - self._cost(box)

    def _cost(self, box: Box) -> float:
        return sum(
            float(self._penalty[number])
            * (
                sum(map(math.isfinite, limit))
                if isinstance(limit, Span)
                else max(1, min(len(limit), self.options[number] - len(limit)))
            )
            for number, limit in box.items()
        )

    def _gain_of(self, rows: Mask) -> float:
        return float(self._gain(self._found[rows].sum(), self._runs[rows].sum()))

    def _gain(self, found: Floats, runs: Floats) -> Floats:
        """It is 0 for a box that is too small, or whose rate is no higher than outside."""
        all_found, all_runs = self._totals
        split = _log_likelihood(found, runs) + _log_likelihood(all_found - found, all_runs - runs)
        usable = (runs >= LEAST_RUNS) & (found * all_runs > all_found * runs)
        return np.where(usable, split - _log_likelihood(all_found, all_runs), 0)


def _log_likelihood(found: Floats | float, runs: Floats | float) -> Floats:
    found, others = np.maximum(found, 0), np.maximum(runs - found, 0)  # sums of weights round
    counts = np.array([found, others, found + others])
    terms: Floats = counts * np.log(np.maximum(counts, 1e-300))
    return terms[0] + terms[1] - terms[2]  # type: ignore[no-any-return]


def meets(values: Floats, limit: Limit) -> Mask:
    """A value that is not in use meets no limit."""
    if isinstance(limit, Span):
        return (values >= limit.low) & (values <= limit.high)
    return np.isin(values, list(limit))


def inside(values: Floats, box: Box) -> Mask:
    rows = np.ones(values.shape[1], bool)
    for number, limit in box.items():
        rows &= meets(values[number], limit)
    return rows


def find_boxes(sample: Sample, rng: np.random.Generator) -> list[tuple[Box, Sample]]:
    """Give up to three boxes, the strongest first, each with the runs that no other one holds."""
    boxes: list[Box] = []
    left = sample
    while len(boxes) < MOST_BOXES and left.cases.any() and (box := left.best_box(rng)):
        boxes.append(box)
        left = left.take(~inside(left.values, box))
    # The first box was placed while the cases of later ones still counted against it.
    fitted = []
    for position, box in enumerate(boxes):
        taken = np.zeros(len(sample.cases), bool)
        for other in filter(None, (*boxes[:position], *boxes[position + 1 :])):
            taken |= inside(sample.values, other)
        rest = sample.take(~taken) if len(boxes) > 1 else sample
        boxes[position] = rest.improved(box)
        fitted.append((boxes[position], rest))
    return [(box, rest) for box, rest in fitted if box]


def roundest(one: float, other: float) -> float:
    """Give the number with the fewest digits strictly between two, and nearest to their middle."""
    low, high = sorted((one, other))
    middle = low / 2 + high / 2
    coarsest = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    for digit in range(coarsest + 1, coarsest - 17, -1):
        if low < (rounded := round(middle, -digit) + 0.0) < high:
            return rounded
    return middle
