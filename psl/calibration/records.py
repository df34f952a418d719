"""The records that a calibration's result is made of. The store keeps each as a JSON object."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, Self

import attrs

from psl.labels import Cell

Kind = Literal["mixed", "error", "lack", "stray"]
Side = Literal["human", "agent"]
Status = Literal["valid", "withdrawn", "unconfirmed", "failed"]
Ending = Literal["settled", "cycles", "nothing to try"]


class Interval(NamedTuple):
    """The ends of a 95% confidence interval."""

    low: float
    high: float


@attrs.frozen
class OutOfRange:
    """The humans whose value of one feature lies beyond that of every run.

    Attributes
    ----------
    feature : str
        Its name.
    humans : int
        How many they are.
    low, high : float
        The least and the greatest value that any run gave.
    significant : bool
        Whether they are too many, and too far out, for a model that can reach them.
    """

    feature: str
    humans: int
    low: float
    high: float
    significant: bool


@attrs.frozen
class Verdict:
    """How well a fresh population, drawn from the calibrated distribution, matches the humans.

    Distances are energy distances, on features in the humans' standard deviations. They are 0
    between equal distributions. What needs a population is None if there is no distribution.

    Attributes
    ----------
    misfit : bool
        Whether the test rejects at 5%, the model lacks the behaviour of over 5% of the humans, or
        significantly many are out of its range.
    distance : float or None
        From fresh agents to humans who did not set their weights.
    interval : Interval or None
        Of `distance`.
    prior_distance : float
        From the first cycle's agents to the humans.
    resampled_distance : float
        What `distance` would be, on average, if the agents were the humans themselves, resampled.
    p_value : float or None
        Of the permutation test that fresh agents and the humans have one distribution.
    unmatched : float
        The share of the humans in a lack, or significantly out of range. It is a lower bound for
        those that the model does not produce, since it misses any who overlap the runs.
    unmatched_interval : Interval
        Of `unmatched`, for the sampling of the humans alone.
    humans, agents : int
        The number of humans, and of the fresh agents in the test.
    effective_sets : float
        How many equally weighted parameter sets the distribution is worth: 1 / sum(weight²).
    detectable_distance : float or None
        About the `distance` that the test rejects half of the time.
    detectable_share : float
        A behaviour that is rarer than this has over a 5% chance to be in none of the humans. A
        commoner one can still go unseen, so this is no limit of detection.
    out_of_range : tuple of OutOfRange
        For each feature that has such humans. Empty if a release before 0.3.0 stored it.
    """

    misfit: bool
    distance: float | None
    interval: Interval | None
    prior_distance: float
    resampled_distance: float
    p_value: float | None
    unmatched: float
    unmatched_interval: Interval
    humans: int
    agents: int
    effective_sets: float
    detectable_distance: float | None
    detectable_share: float
    out_of_range: tuple[OutOfRange, ...] = ()

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        fields = dict(plain)
        for key in ("interval", "unmatched_interval"):
            fields[key] = plain[key] and Interval(*plain[key])
        fields["out_of_range"] = tuple(OutOfRange(**one) for one in plain.get("out_of_range", ()))
        return cls(**fields)


@attrs.frozen
class Comparison:
    """One feature's distribution on three sides, each as its percentiles from 0 to 100.

    Attributes
    ----------
    feature : str
        Its name.
    humans, prior, calibrated : tuple of float
        Of the humans, the first cycle's agents, and fresh calibrated agents (empty if none).
    """

    feature: str
    humans: tuple[float, ...]
    prior: tuple[float, ...]
    calibrated: tuple[float, ...]


@attrs.frozen(eq=False)
class Scores(Mapping[str, float]):
    """A cycle's four scores, each from 0 to 1. A list of these mappings makes a DataFrame."""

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
    """One round of running, clustering and weighing.

    Attributes
    ----------
    number : int
        Counted from 1.
    scores : Scores
        Of this cycle's agents.
    clusters, agents : int
        The number of clusters, and of the runs that gave features.
    explored, withdrawn : int
        The number of parameter sets that it was the first to try, and that it withdrew.
    unmatched : float or None
        The share of the humans that the model did not produce. None if psl 0.1.0 stored it.
    """

    number: int
    scores: Scores
    clusters: int
    agents: int
    explored: int
    withdrawn: int
    unmatched: float | None = None

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{**plain, "scores": Scores(**plain["scores"])})


@attrs.frozen
class Spread:
    """A summary of some numbers, in their own unit. `sd` is None if there is only one."""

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
    """For a lack, the run that came closest."""
    human_interval: Interval
    agent_interval: Interval
    """Of `human_share` and `agent_share`."""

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
        for key in ("human_interval", "agent_interval"):
            fields[key] = Interval(*plain[key])
        return cls(**fields)


@attrs.frozen
class ParameterSet:
    """A point that was tried. `cluster` is where most of its runs fell, `cycle` its first."""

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
