"""What is known before any run: the values of the parameters, and how the tree ties them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, Literal

import attrs

from psl.analysis.chi_square.contingency import Counts
from psl.analysis.chi_square.observations import Observations
from psl.labels import Cell
from psl.space import ParameterInfo, Space

Status = Literal["valid", "sparse", "confounded", "linked", "apart", "untestable"]
_LISTED = 200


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
    partners: dict[str, list[str]] = attrs.Factory(dict)
    """The parameters of which each is not independent. They are held fixed when it is tested."""
    constrained: list[str] = attrs.Factory(list)
    """The parameters that have partners because of a constraint."""
    worlds: dict[str, str] = attrs.Factory(dict)
    """For each parameter of a sampled dimension, the column that numbers its worlds."""
    derived: list[str] = attrs.Factory(list)
    """The columns that are computed from parameters."""
    spoiled: set[frozenset[str]] = attrs.Factory(set)
    """The pairs that no test of any kind can judge."""

    @property
    def unasked(self) -> list[str]:
        """The columns that are tested only if they are named in full."""
        return [*self.held, *self.derived, *self.worlds.values()]

    def tie(self, a: str, b: str, status: Status, reason: str) -> None:
        self.ties.setdefault(frozenset((a, b)), (status, reason))

    def tie_in_step(self, a: str, b: str) -> None:
        self.tie(a, b, "linked", f"{a} and {b} move in step.")
        self.twins.setdefault(a, []).append(b)
        self.twins.setdefault(b, []).append(a)

    def tie_by_constraint(self, a: str, b: str) -> None:
        self.tie(a, b, "linked", f"A constraint ties {a} and {b}.")
        for name, other in ((a, b), (b, a)):
            self.partners[name] = list(dict.fromkeys([*self.partners.get(name, ()), other]))
            self.constrained += [name] * (name not in self.constrained)

    def tie_by_world(self, a: str, b: str) -> None:
        self.tie(a, b, "linked", f"{a} and {b} are sampled together, in {self.worlds[a]}.")

    def spoil(self, a: str, b: str, reason: str) -> None:
        self.ties[frozenset((a, b))] = ("confounded", reason)
        self.spoiled.add(frozenset((a, b)))

    def observations(self) -> Observations:
        return Observations(self.domains, (n for n, d in self.domains.items() if d.is_choice))

    def plain(self) -> dict[str, Any]:
        return {
            "domains": {name: attrs.asdict(domain) for name, domain in self.domains.items()},
            "held": self.held,
            "ties": [[*sorted(names), *tie] for names, tie in self.ties.items()],
            "twins": self.twins,
            "partners": self.partners,
            "worlds": self.worlds,
            "derived": self.derived,
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Design:
        domains = {name: Domain(**domain) for name, domain in plain["domains"].items()}
        ties = {frozenset((a, b)): (status, reason) for a, b, status, reason in plain["ties"]}
        newer = {name: plain[name] for name in ("partners", "worlds", "derived") if name in plain}
        newer["constrained"] = list(newer.get("partners", ()))
        return cls(domains, plain["held"], ties, plain["twins"], drawn=True, **newer)


def design_of(space: Space) -> Design:
    design = Design(drawn=True)
    varied = []
    for parameter in space.parameters:
        if parameter.derived:
            design.derived.append(parameter.name)
        if parameter.derived or parameter.world == parameter.name:
            continue
        design.domains[parameter.name] = _domain(parameter)
        if parameter.axis is None or (parameter.count == 1 and not parameter.distribution):
            design.held.append(parameter.name)
        else:
            varied.append(parameter)
            design.worlds |= {parameter.name: parameter.world} if parameter.world else {}
    conditions = {parameter: parameter.conditions for parameter in varied}
    for a, b in combinations(varied, 2):
        if not any(_compatible(one, other) for one in conditions[a] for other in conditions[b]):
            design.tie(a.name, b.name, "apart", f"{a.name} and {b.name} are never in use together.")
        elif a.world and a.world == b.world:
            design.tie_by_world(a.name, b.name)
        elif a.axis == b.axis:
            design.tie_in_step(a.name, b.name)
        for upper, lower in ((a, b), (b, a)):
            if all(conditions[lower]) and any(upper.axis in way for way in conditions[lower]):
                reason = f"{upper.name} decides whether {lower.name} is in use."
                design.tie(a.name, b.name, "linked", reason)
    for group in _tied_groups(varied):
        for a, b in combinations(group, 2):
            if frozenset((a.name, b.name)) not in design.ties or (a.world and a.world == b.world):
                design.tie_by_constraint(a.name, b.name)
    return design


def _tied_groups(varied: Sequence[ParameterInfo]) -> Iterator[list[ParameterInfo]]:
    """The parameters that each chain of constraints makes dependent.

    These include the partners of a zip. If a constraint holds in only some branches, they include
    the choices above it too, since it takes more from one option than from another.
    """
    for names in dict.fromkeys(frozenset((p.name, *p.tied_to)) for p in varied if p.tied_to):
        named = [parameter for parameter in varied if parameter.name in names]
        axes = {parameter.axis for parameter in named if not parameter.world}
        if any(parameter.conditions != named[0].conditions for parameter in named):
            axes |= {axis for parameter in named for way in parameter.conditions for axis in way}
        yield [p for p in varied if p.name in names or p.axis in axes]


def _domain(parameter: ParameterInfo) -> Domain:
    low, high = parameter.bounds or (None, None)
    if parameter.distribution:
        if parameter.whole and low is not None and high is not None and high - low < _LISTED:
            return Domain(tuple(range(int(low), int(high) + 1)))
    elif parameter.count <= _LISTED or low is None:
        return Domain(tuple(map(parameter.option, range(parameter.count))))
    return Domain((), low, high, parameter.log, parameter.whole and not parameter.log)


def _compatible(one: Mapping[str, int], other: Mapping[str, int]) -> bool:
    return all(other.get(axis, option) == option for axis, option in one.items())
