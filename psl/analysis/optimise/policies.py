"""What Optimise may choose, and the worlds over which it averages."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from psl import formats
from psl.errors import Error
from psl.space import Branch, ParameterInfo, Space
from psl.tables import read_table
from psl.wording import listed

Shares = tuple[float, ...]

_EDGE = 1e-4
"""How near to the end of an axis a share may lie. At the very end, a normal value is infinite."""
_NEAR_A_BOUND = 0.02
_MOST_WORLDS = 10**6
_MOST_CELLS_CHECKED = 100_000
_MOST_REDRAWS = 200


class Policy(NamedTuple):
    """A configuration without a world's values: a box, and a share on each of its axes."""

    box: Box
    shares: Shares


def read_worlds(space: Space, source: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """Give the points of the option `worlds`, and their names that the space does not vary."""
    if isinstance(source, Sequence) and source and all(isinstance(p, Mapping) for p in source):
        rows = list(source)
    else:
        table = read_table(source)
        spelt = {table.find(name): name for name in space.names}
        columns = {spelt.get(header, header): table.column(header) for header in table.names}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    names = dict.fromkeys(name for row in rows for name in row)
    # A derived value follows from the others, and so does one of a world that has its number.
    wanted = {
        p.name
        for p in space.parameters
        if not p.derived and (p.world == p.name or p.world not in names)
    }
    if not wanted.intersection(names):
        raise Error(
            "The worlds give no value to any parameter of the space. Give points, or a table, with "
            f"some of these names: {listed(space.names, 8)}."
        )
    points = [
        {name: cell for name, cell in row.items() if name in wanted and cell == cell is not None}
        for row in rows
    ]
    return points, [str(name) for name in names if name not in space.names]


class Worlds:
    """The combinations of a given point and a world of each sampled dimension, in random order.

    Replication r meets world r, and after the last one they start again.
    """

    def __init__(self, space: Space, given: Sequence[Mapping[str, Any]], seed: int) -> None:
        self.given = list(given) or [{}]
        named = {name for point in given for name in point}
        self.names = named | {p.name for p in space.parameters if p.world}
        """The parameters that the worlds decide."""
        self.constant = [
            name
            for name, value in self.given[0].items()
            if len(given) > 1 and all(point.get(name) == value for point in given)
        ]
        self._sampled = {
            p.name: p.count for p in space.parameters if p.name == p.world and p.name not in named
        }
        total = len(self.given) * math.prod(self._sampled.values())
        self.count = min(total, _MOST_WORLDS)
        self._order = np.random.default_rng([seed, 0]).choice(total, self.count, replace=False)

    def at(self, replication: int) -> tuple[int, dict[str, float]]:
        """Give the number of the given point, and a share for each sampled dimension."""
        number, shares = int(self._order[replication % self.count]), {}
        for name, count in self._sampled.items():
            number, world = divmod(number, count)
            shares[name] = (world + 0.5) / count
        return number, shares


class Box:
    """One combination of the choices that the study may make, with the numbers that it may set.

    `parts` has its branch of the space for each given point, which may make choices of its own.
    """

    def __init__(self, space: Space, worlds: Worlds, parts: Sequence[Branch]) -> None:
        self._worlds, self._parts = worlds, parts
        own = {p.name: p for p in space.parameters if p.axis and p.name not in worlds.names}
        self.choices = {name: cell for name, cell in parts[0].choices.items() if name in own}
        shown = (f"{n} = {formats.label(c)}" for n, c in self.choices.items() if own[n].count > 1)
        self.label = parts[0].label if self.choices == parts[0].choices else ", ".join(shown)
        self.label = self.label or "all"
        self.axes = tuple(dict.fromkeys(axis for part in parts for axis in part.axes))
        members = [[p for p in own.values() if p.axis == axis] for axis in self.axes]
        self.leaders = [of_axis[0] for of_axis in members]
        self.counts = np.array([_count(leader) for leader in self.leaders], float)
        """The number of values on each axis, which is infinite for a continuous one."""
        self.constrained = any(p.constrained for p in space.parameters)
        tied = any(p.constrained and p.name in worlds.names for p in space.parameters)
        decided = tied and any(worlds.names.intersection(p.tied_to) for p in own.values())
        self._worlds_to_check = range(worlds.count if decided else 1)
        self._verdicts: dict[Shares, bool] = {}

    def _in_world(self, shares: Shares, replication: int) -> tuple[Branch, dict[str, float]]:
        given, sampled = self._worlds.at(replication)
        return self._parts[given], dict(zip(self.axes, shares, strict=True)) | sampled

    def point(self, shares: Shares, replication: int) -> dict[str, Any]:
        """Give the point that runs a policy in the world of a replication."""
        part, by_name = self._in_world(shares, replication)
        return part.at(by_name)

    def allows(self, shares: Shares) -> bool:
        """Say whether the constraints allow a policy in every world."""
        if self.constrained and shares not in self._verdicts:
            cases = (self._in_world(shares, world) for world in self._worlds_to_check)
            self._verdicts[shares] = all(part.allows(by_name) for part, by_name in cases)
        return self._verdicts.get(shares, True)

    def snapped(self, shares: Any) -> Any:
        """Move shares inside the box, and to the middle of their option's part of the axis."""
        inside = np.clip(shares, _EDGE, 1 - _EDGE).round(7)
        counts = np.minimum(self.counts, 2.0**50)
        cells = np.minimum(np.floor(np.clip(shares, 0, 1) * counts), counts - 1)
        return np.where(np.isfinite(self.counts), (cells + 0.5) / counts, inside)

    def allowed(self, shares: Any, rng: np.random.Generator) -> Shares | None:
        """Give these shares if they are allowed, and else others that are, if any can be found."""
        for attempt in range(_MOST_REDRAWS):
            found = tuple(self.snapped(shares).tolist())
            if self.allows(found):
                return found
            part, by_name = self._in_world(found, attempt)
            try:
                by_name |= zip(part.axes, part.redraw(by_name), strict=True)
            except Error:  # this world allows nothing
                return None
            if self.allows(found := tuple(self.snapped([by_name[a] for a in self.axes]).tolist())):
                return found
            shares = rng.random(len(self.axes))
        return None

    def bounds_met(self, shares: Shares) -> dict[str, tuple[str, str]]:
        """Say which values lie "at" or "near" the "lower" or "upper" end of a range."""
        met = {}
        for leader, count, share in zip(self.leaders, self.counts, shares, strict=True):
            gap = min(share, 1 - share)
            if count > 2 and gap < max(_NEAR_A_BOUND, 1 / count):
                how = "at" if gap < (1 / count or _NEAR_A_BOUND / 4) else "near"
                met[leader.name] = how, "lower" if share < 0.5 else "upper"
        return met

    def leaves(self) -> Iterator[Policy]:
        """Give every allowed policy of a box that has no continuous axis."""
        middles = (((np.arange(count) + 0.5) / count).tolist() for count in self.counts)
        return (Policy(self, s) for s in itertools.product(*middles) if self.allows(s))


def _count(parameter: ParameterInfo) -> float:
    if parameter.distribution == "integer" and parameter.bounds:
        return parameter.bounds[1] - parameter.bounds[0] + 1
    return math.inf if parameter.distribution else parameter.count


def boxes_of(space: Space, worlds: Worlds) -> tuple[list[Box], list[str]]:
    """Give the boxes, and the labels of those left out since none of their policies fits all."""
    groups: dict[str, list[Branch]] = {}
    for branch in space.branches:
        own = [pair for pair in branch.choices.items() if pair[0] not in worlds.names]
        groups.setdefault(repr(own), []).append(branch)
    boxes, left_out, rng = [], [], np.random.default_rng(0)
    for branches in groups.values():
        parts = [_part_for(branches, point, worlds) for point in worlds.given]
        if not (found := [part for part in parts if part]):
            continue
        box = Box(space, worlds, found)
        if all(parts) and box.allowed(np.full(len(box.axes), 0.5), rng) is not None:
            boxes.append(box)
        else:
            left_out.append(box.label)
    if worlds.names and len(boxes) == 1 and not (left_out or boxes[0].axes or boxes[0].choices):
        raise Error(
            f"There is nothing to choose, since the worlds decide {listed(sorted(worlds.names))}. "
            "Take the values that are to be chosen out of the worlds."
        )
    if not boxes:
        raise Error(
            "No configuration is possible in every world, so none can be averaged over them. "
            "Loosen the constraints that name a world's values, and move what is to be chosen out "
            "from under a choice that the worlds make."
        )
    return boxes, left_out


def _part_for(branches: list[Branch], point: Mapping[str, Any], worlds: Worlds) -> Branch | None:
    parts = [part for branch in branches if (part := branch.given(point))]
    for part in parts[:1]:
        if lacking := worlds.names.intersection([*part.axes, *part.choices]).difference(point):
            raise Error(
                f"One of the worlds has no value for {listed(sorted(lacking))}, which others give. "
                f"Fill it in. That world is {dict(point)}."
            )
    return parts[0] if parts else None


def few_leaves(boxes: Sequence[Box], most: int) -> list[Policy] | None:
    """List every policy, or give None if there are more than `most`."""
    cells = sum(math.prod(box.counts.tolist()) for box in boxes)
    if cells > max(most, _MOST_CELLS_CHECKED * boxes[0].constrained):
        return None
    leaves = list(itertools.islice((leaf for box in boxes for leaf in box.leaves()), most + 1))
    return leaves if len(leaves) <= most else None
