"""Replicating each line of a sweep until its confidence intervals are narrow enough.

A line's runs grow in rounds. Whether it goes on depends on its own runs alone, so the same runs
are made on any number of workers, and after an interruption.
"""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from psl.effects.design import SweepDesign
from psl.errors import Error
from psl.sweeps.summaries import Line, Page

if TYPE_CHECKING:
    from psl.effects.codes import Floats

DEFAULT_MAX_REPLICATIONS = 1000

FEWEST_RUNS = 60
"""A narrow interval from fewer values is often narrow by luck: 20 runs miss a loss that comes once
in ten runs 12% of the time. benchmarks/precision.py measures the coverage."""
_FIRST_ROUND = 20
_FIRST_ROUND_IN_WORLDS = 2
_LEAST_NOISE = 0.1
"""If less of a policy's variance comes from noise, only more worlds can narrow its interval."""


class Target(NamedTuple):
    """The widest margin that is allowed: a number, or a fraction of the mean."""

    width: float
    relative: bool

    def __str__(self) -> str:
        return f"{self.width * 100:.12g}%" if self.relative else f"{self.width:.12g}"

    def allowed(self, mean: float) -> float:
        return self.width * abs(mean) if self.relative else self.width


def targets_of(precision: Any) -> dict[str, Target]:
    """Read a sweep's `precision`."""
    if not isinstance(precision, Mapping) or not all(isinstance(n, str) for n in precision):
        raise Error(
            f"precision is {reprlib.repr(precision)}. Give a mapping from outputs to margins, "
            'such as {"wait": "5%"}.'
        )
    return {name: _target(name, width) for name, width in precision.items()}


def _target(name: str, given: Any) -> Target:
    width, relative = math.nan, False
    if isinstance(given, Real) and not isinstance(given, bool):
        width = float(given)
    elif isinstance(given, str):
        found = re.fullmatch(r"\s*±?\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(%?)\s*", given)
        if found:
            relative = bool(found[2])
            width = float(found[1]) / (100 if relative else 1)
    if not 0 < width < math.inf:
        raise Error(
            f"The precision of {name} is {reprlib.repr(given)}. Give a margin above 0: a number "
            "in the output's own unit, such as 0.5, or a percentage of its mean, such as 5%."
        )
    return Target(width, relative)


def rounds(design: SweepDesign) -> Iterator[int]:
    """Give the number of replications at the end of each round. Each adds up to half as many."""
    first = _FIRST_ROUND_IN_WORLDS if design.by_policy else _FIRST_ROUND
    count = max(design.replications, first)
    while count < design.stride:
        yield count
        grown = count + (count + 1) // 2
        count = FEWEST_RUNS if count < FEWEST_RUNS < grown else grown
    yield design.stride


def verdicts(
    lines: Sequence[Line], targets: Mapping[str, Target], design: SweepDesign, replications: int
) -> list[str]:
    """Say of each line "precise", "more" if it needs another round, or why it stops short.

    It stops short with "limit" at `max_replications`, with "worlds" if its sampled worlds differ
    too much, and with "values" if its runs give no value of an output.
    """
    page, last = Page(lines, design), replications == design.stride
    found: list[set[str]] = [set() for _ in lines]
    for name, target in targets.items():
        means = page.means(name, share=False)
        as_share = page.means(name, share=True, values=page.values(name).clip(0, 1))
        noise = means.noise_share()
        for place, line in enumerate(lines):
            values = _finite(line.numbers(name))
            margin = float(means.margin[place])
            if ((values == 0) | (values == 1)).all():
                # Other leaves decide whether the summary shows Wilson's interval or Student's.
                margin = max(margin, float(as_share.margin[place]))
            if not len(values):
                found[place].add("values")
            elif margin <= target.allowed(float(means.mean[place])):
                if not last and len(values) < FEWEST_RUNS:
                    found[place].add("more")
            elif line.has_worlds and noise[place] < _LEAST_NOISE:
                found[place].add("worlds")
            else:
                found[place].add("limit" if last else "more")
    order = ("more", "values", "worlds", "limit")
    return [next((word for word in order if word in words), "precise") for words in found]


def runs_for_the_skew(line: Line, name: str) -> int:
    """How many runs an output's interval needs, if its skew calls for more than it has. Else 0."""
    from psl.effects.inference import runs_by_cochran

    values = _finite(line.numbers(name))
    if line.has_worlds or ((values == 0) | (values == 1)).all():
        return 0
    needed = runs_by_cochran(values)
    return 10 * math.ceil(needed / 10) if needed > len(values) else 0


def _finite(numbers: Sequence[float]) -> Floats:
    import numpy as np

    values = np.array(numbers, float)
    finite: Floats = values[np.isfinite(values)]
    return finite


def too_rare(runs: int) -> str:
    """Say what so many runs may have missed, by the rule of three."""
    return f"{runs:,} runs may miss an event that is rarer than 1 in {max(runs // 3, 1):,}."
