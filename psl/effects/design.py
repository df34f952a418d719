"""How the runs were chosen: the values of the parameters, and what ties them to each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs

from psl.labels import Cell

if TYPE_CHECKING:
    from psl.space import Outline
    from psl.store import Record

Status = Literal["valid", "sparse", "confounded", "linked", "apart", "untestable"]


class SweepDesign:
    """What a stored study's settings and parameters mean for its statistics.

    Attributes
    ----------
    method : str or None
        None if every leaf is run, "given" for a list of points, else how the points were drawn.
    stride : int
        The positions that each leaf or point has room for: `position // stride` is its number.
    worlds : list of str
        The sampled dimensions. Each is also a column, which holds the world's number.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        parameters: Sequence[Mapping[str, Any]],
        tree: Outline | None = None,
    ) -> None:
        self.method: str | None = settings.get("method")
        self.replications: int = settings.get("replications", 1)
        self.stride: int = settings.get("max_replications", self.replications)
        self.common_random_numbers: bool = settings.get("common_random_numbers", False)
        self.precision: Mapping[str, str] = settings.get("precision", {})
        self.parameters = {parameter["name"]: parameter for parameter in parameters}
        self.worlds = [name for name in self.parameters if self.world_of(name) == name]
        self._children: dict[str, set[str]] = defaultdict(set)
        waiting = [tree] if tree else []
        while waiting:
            outline = waiting.pop()
            waiting += outline.children
            for option in outline.children if outline.kind == "parameter" else ():
                self._children[outline.title] |= {child.title for child in option.children}

    @classmethod
    def of(cls, record: Record) -> SweepDesign:
        # Another kind of study may mean something else by these settings.
        settings = record.settings if record.kind == "sweep" else {"method": "given"}
        return cls(settings, record.description["parameters"], record.tree)

    @property
    def sampled(self) -> bool:
        """Whether psl drew the points."""
        return self.method not in (None, "given")

    @property
    def by_point(self) -> bool:
        """Whether each point has its own line in a summary.

        Otherwise the points that a sample draws in one leaf count as replications of that leaf.
        They cannot if they differ in random values and their runs are related.
        """
        if not self.sampled or self.worlds:
            return self.method == "given"
        related = self.stride > 1 or self.common_random_numbers
        return bool(self.precision) or (related and any(map(self.is_random, self.parameters)))

    @property
    def by_policy(self) -> bool:
        """Whether a line of a summary gathers the leaves that differ only in their world."""
        return bool(self.worlds) and not self.by_point

    def is_random(self, name: str) -> bool:
        return bool(self.parameters[name]["random"])

    def is_derived(self, name: str) -> bool:
        return bool(self.parameters[name].get("derived"))

    def world_of(self, name: str) -> str | None:
        """The sampled dimension that sets this parameter, if one does."""
        return self.parameters[name].get("world")

    def is_chosen(self, name: str) -> bool:
        """Whether its values are listed in the experiment, and not drawn or computed."""
        return not (self.is_random(name) or self.is_derived(name) or self.world_of(name))

    def is_ceteris_paribus(self, name: str) -> bool:
        return self.method is None and self.parameters[name]["search"] == "ceteris-paribus"

    def default(self, name: str) -> Any:
        return self.parameters[name]["default"]

    def branches(self, name: str) -> bool:
        """Whether some of its options bring parameters of their own."""
        return bool(self._children.get(name))

    def tied_to(self, name: str) -> Sequence[str]:
        """The parameters with which constraints tie it."""
        return list(self.parameters[name].get("tied_to", ()))

    def in_step_with(self, name: str) -> list[str]:
        """The other members of its zip."""
        own = self.parameters[name]
        return [
            other
            for other, about in self.parameters.items()
            if other != name
            and own["search"] == about["search"] == "zip"
            and own["dimension"] == about["dimension"]
            and not self.world_of(name)
        ]

    def beneath(self, names: Iterable[str]) -> set[str]:
        """The parameters that their options bring, at any depth."""
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            new = self._children.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found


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
    """What the tests must know of the parameters, whether a space declares it or runs show it."""

    domains: dict[str, Domain] = attrs.Factory(dict)
    """Every parameter that may be a driver, in order."""
    held: list[str] = attrs.Factory(list)
    """Those that have one value."""
    ties: dict[frozenset[str], tuple[Status, str]] = attrs.Factory(dict)
    """The pairs that get no chi-square test, and why."""
    twins: dict[str, list[str]] = attrs.Factory(dict)
    """The parameters that move in step with each."""
    drawn: bool = False
    """Whether a study draws the parameters, so that any two that are not tied will meet in time."""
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

    def tie_as_partners(self, a: str, b: str, reason: str) -> None:
        self.tie(a, b, "linked", reason)
        for name, other in ((a, b), (b, a)):
            self.partners[name] = list(dict.fromkeys([*self.partners.get(name, ()), other]))

    def tie_by_constraint(self, a: str, b: str) -> None:
        self.tie_as_partners(a, b, f"A constraint ties {a} and {b}.")
        self.constrained = list(dict.fromkeys([*self.constrained, a, b]))

    def tie_by_world(self, a: str, b: str) -> None:
        self.tie(a, b, "linked", f"{a} and {b} are sampled together, in {self.worlds[a]}.")

    def spoil(self, a: str, b: str, reason: str) -> None:
        self.ties[frozenset((a, b))] = ("confounded", reason)
        self.spoiled.add(frozenset((a, b)))

    def plain(self) -> dict[str, Any]:
        """Give a chi-square study's design as the store keeps it."""
        kept = ("held", "twins", "partners", "worlds", "derived")
        return {
            "domains": {name: attrs.asdict(domain) for name, domain in self.domains.items()},
            "ties": [[*sorted(names), *tie] for names, tie in self.ties.items()],
            **{name: getattr(self, name) for name in kept},
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Design:
        domains = {name: Domain(**domain) for name, domain in plain["domains"].items()}
        ties = {frozenset((a, b)): (status, reason) for a, b, status, reason in plain["ties"]}
        newer = {name: plain[name] for name in ("partners", "worlds", "derived") if name in plain}
        newer["constrained"] = list(newer.get("partners", ()))
        return cls(domains, plain["held"], ties, plain["twins"], drawn=True, **newer)
