"""What is known before any run: the values of the parameters, and how the tree ties them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, Literal

import attrs

from psl.analysis.contingency import Counts
from psl.analysis.observations import Observations
from psl.container.layout import Layout
from psl.container.parameters import Cell, Parameter
from psl.container.ranges import Numbers
from psl.tree import Fork

Status = Literal["valid", "sparse", "confounded", "linked", "apart", "untestable"]
Path = frozenset[tuple[int, int]]
"""The options on the way down to a parameter, each as its axis and its number."""

_LISTED = 200
_PATHS = 200


@attrs.frozen
class Domain:
    """A parameter's declared values: a list, a range, or neither where it has no bounds."""

    values: Sequence[Cell] = ()
    low: float | None = None
    high: float | None = None
    log: bool = False
    whole: bool = False

    @property
    def is_declared(self) -> bool:
        return bool(self.values) or self.low is not None

    @property
    def is_choice(self) -> bool:
        """Whether any value is no finite number, so that the values have no order."""
        return any(isinstance(v, bool | str) or not abs(v) < 1e308 for v in self.values)


@attrs.define
class Design:
    domains: dict[str, Domain] = attrs.Factory(dict)
    """Every parameter, in order."""
    held: list[str] = attrs.Factory(list)
    """Those that the space keeps at their defaults."""
    ties: dict[frozenset[str], tuple[Status, str]] = attrs.Factory(dict)
    """The pairs that must not be tested, and why."""
    twins: dict[str, list[str]] = attrs.Factory(dict)
    """The parameters that move in step with each."""
    within: dict[str, tuple[Counts, list[str]]] = attrs.Factory(dict)
    """A parameter that was varied with others is tested within these strata, of those others."""
    drawn: bool = False
    """Whether psl drew the parameters, so that any two that are not tied will meet in time."""

    def tie(self, a: str, b: str, status: Status, reason: str) -> None:
        self.ties.setdefault(frozenset((a, b)), (status, reason))

    def tie_in_step(self, a: str, b: str) -> None:
        self.tie(a, b, "linked", f"{a} and {b} move in step.")
        self.twins.setdefault(a, []).append(b)
        self.twins.setdefault(b, []).append(a)

    def observations(self) -> Observations:
        return Observations(self.domains, (n for n, d in self.domains.items() if d.is_choice))

    def plain(self) -> dict[str, Any]:
        return {
            "domains": {name: attrs.asdict(domain) for name, domain in self.domains.items()},
            "held": self.held,
            "ties": [[*sorted(names), *tie] for names, tie in self.ties.items()],
            "twins": self.twins,
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Design:
        domains = {name: Domain(**domain) for name, domain in plain["domains"].items()}
        ties = {frozenset((a, b)): (status, reason) for a, b, status, reason in plain["ties"]}
        return cls(domains, plain["held"], ties, plain["twins"], drawn=True)


def design_of(layout: Layout) -> Design:
    design = Design(drawn=True)
    axes = {p.slot: axis for axis, members in enumerate(layout.axes) for p in members}
    for slot, parameter in layout.parameters.items():
        design.domains[parameter.name] = _domain(parameter)
        if slot not in axes or (parameter.count == 1 and not parameter.distribution):
            design.held.append(parameter.name)
    paths = _paths(layout, axes)
    varied = [p for p in layout.parameters.values() if p.name not in design.held]
    for a, b in combinations(varied, 2):
        ways = paths[a.slot], paths[b.slot]
        if not any(_compatible(one, other) for one in ways[0] for other in ways[1]):
            design.tie(a.name, b.name, "apart", f"{a.name} and {b.name} are never in use together.")
        elif axes[a.slot] == axes[b.slot]:
            design.tie_in_step(a.name, b.name)
        for upper, lower in ((a, b), (b, a)):
            above = [dict(path) for path in paths[lower.slot]]
            if all(above) and any(axes[upper.slot] in path for path in above):
                reason = f"{upper.name} decides whether {lower.name} is in use."
                design.tie(a.name, b.name, "linked", reason)
    return design


def _domain(parameter: Parameter) -> Domain:
    if drawn := parameter.distribution:
        if drawn.kind == "integer" and drawn.high - drawn.low < _LISTED:
            return Domain(tuple(range(drawn.low, drawn.high + 1)))
        return Domain(
            (), drawn.low, drawn.high, drawn.kind == "loguniform", drawn.kind == "integer"
        )
    labels = parameter.labels
    if isinstance(labels, Numbers) and labels.count > _LISTED:
        low, high = sorted((float(labels.first), float(labels.last)))
        return Domain((), low, high, labels.log, labels.kind is int and not labels.log)
    return Domain(tuple(parameter.cell(option) for option in range(parameter.count)))


def _paths(layout: Layout, axes: Mapping[int, int]) -> dict[int, set[Path]]:
    """The ways to each parameter. A shared one has several."""
    paths: dict[int, set[Path]] = {slot: set() for slot in layout.forks}
    waiting: list[tuple[Fork, Path]] = [(fork, frozenset()) for fork in layout.top]
    while waiting:
        fork, path = waiting.pop()
        known = paths[fork.slot]
        if len(known) >= _PATHS:  # the ways can multiply without end: take it as always in use
            path = frozenset()
        if any(shorter <= path for shorter in known):
            continue
        known.add(path)
        for option, beneath in fork.beneath.items():
            step = frozenset([(axes[fork.slot], option)] if fork.slot in axes else [])
            if _compatible(path, step):
                waiting.extend((child, path | step) for child in beneath)
    return paths


def _compatible(one: Path, other: Path) -> bool:
    both = one | other
    return len(dict(both)) == len(both)
