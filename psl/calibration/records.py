"""The records that a calibration's result is made of. The store keeps each as a JSON object."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

import attrs

from psl.labels import Cell

Kind = Literal["mixed", "error", "lack", "stray"]
Side = Literal["human", "agent"]
Status = Literal["valid", "withdrawn", "unconfirmed", "failed"]
Ending = Literal["settled", "cycles", "nothing to try"]


@attrs.frozen(eq=False)
class Scores(Mapping[str, float]):
    """Each from 0 to 1. Also a mapping, so that a list of them makes a DataFrame."""

    capability: float
    """Of the behaviours that humans show, the share that agents show too."""
    lack: float
    """The share of them that agents do not show."""
    error: float
    """The share of agents that behave as no humans do."""
    reproduction: float
    """How far the agents' shares of the behaviours overlap the humans'."""

    def __getitem__(self, name: str) -> float:
        return float(attrs.asdict(self)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(attrs.fields_dict(Scores))

    def __len__(self) -> int:
        return len(attrs.fields(Scores))


@attrs.frozen
class Cycle:
    """`agents` counts the runs that gave features, and `explored` the sets first tried here."""

    number: int
    scores: Scores
    clusters: int
    agents: int
    explored: int
    withdrawn: int

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{**plain, "scores": Scores(**plain["scores"])})


@attrs.frozen
class Spread:
    """Numbers in their own unit. `sd` is None for a single one."""

    count: int
    mean: float
    sd: float | None
    low: float
    high: float


@attrs.frozen
class Trait:
    """A parameter, or a column of answers, within one cluster.

    Numbers have a `spread`. Labels have `shares`, the commonest first. `contrast` says how well it
    tells this cluster from the others, from 0 for not at all to 1 for perfectly.
    """

    name: str
    contrast: float
    spread: Spread | None = None
    shares: Mapping[str, float] | None = None

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{**plain, "spread": plain["spread"] and Spread(**plain["spread"])})


@attrs.frozen
class Nearest:
    """The run that came closest to a behaviour that the model lacks."""

    point: Mapping[str, Cell]
    features: Mapping[str, float]


@attrs.frozen
class Cluster:
    """One behaviour. Clusters are numbered from 1, by their share of humans."""

    number: int
    kind: Kind
    humans: int
    agents: int
    """Of the last cycle, as is `agent_share`."""
    human_share: float
    agent_share: float
    calibrated_share: float
    """The share that a population drawn from the result is expected to have here."""
    sets: int
    """How many parameter sets of any cycle behave like this."""
    human_features: Mapping[str, Spread]
    """Empty if there are no humans here."""
    agent_features: Mapping[str, Spread]
    """Of the last cycle's agents, or if none is here, of earlier ones."""
    parameters: tuple[Trait, ...]
    """Of the sets that behave like this, the most telling first."""
    answers: tuple[Trait, ...]
    """The humans' columns that are not clustered, the most telling first."""
    participants: tuple[Cell, ...]
    """The humans here: their `participant` cells, or else their rows, counted from 1."""
    nearest: Nearest | None

    @property
    def features(self) -> dict[str, float]:
        """The means that stand for the behaviour: the agents' in an error, else the humans'."""
        own = self.agent_features if self.kind == "error" else self.human_features
        return {name: spread.mean for name, spread in (own or self.agent_features).items()}

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        fields = dict(plain)
        for key in ("human_features", "agent_features"):
            fields[key] = {name: Spread(**spread) for name, spread in plain[key].items()}
        for key in ("parameters", "answers"):
            fields[key] = tuple(map(Trait._from_plain, plain[key]))
        fields["participants"] = tuple(plain["participants"])
        fields["nearest"] = plain["nearest"] and Nearest(**plain["nearest"])
        return cls(**fields)


@attrs.frozen
class ParameterSet:
    """A point that was tried. `cluster` is where most of its runs fell, `cycle` when it began."""

    point: Mapping[str, Cell]
    status: Status
    weight: float
    cluster: int | None
    runs: int
    cycle: int


@attrs.frozen
class Member:
    """A human or an agent, with its features in the order of the result's `features`."""

    side: Side
    cluster: int
    features: tuple[float, ...]
