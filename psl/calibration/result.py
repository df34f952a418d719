"""What a calibration found."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from psl.calibration.records import Cluster, Cycle, Ending, Member, ParameterSet, Scores
from psl.errors import Error
from psl.labels import Cell
from psl.studies import Result
from psl.tables import Row

OWN_COLUMNS = ("weight", "cluster")


class CalibrationResult(Result):
    """The behaviours, the scores, and as its table the calibrated distribution."""

    kind = "calibration"

    @property
    def scores(self) -> Scores:
        """The last cycle's `capability`, `lack`, `error` and `reproduction`."""
        return self.cycles[-1].scores

    @property
    def cycles(self) -> list[Cycle]:
        return [Cycle._from_plain(cycle) for cycle in self.findings["cycles"]]

    @property
    def ending(self) -> Ending:
        """Why there was no further cycle."""
        ending: Ending = self.findings["ending"]
        return ending

    @property
    def used_up(self) -> bool:
        """Whether every parameter set of a finite space was tried."""
        return bool(self.findings["used_up"])

    @property
    def features(self) -> tuple[str, ...]:
        """What was clustered."""
        return tuple(self.findings["features"])

    @property
    def clusters(self) -> list[Cluster]:
        """The last cycle's, by their share of humans."""
        return [Cluster._from_plain(cluster) for cluster in self.findings["clusters"]]

    @property
    def lacks(self) -> list[Cluster]:
        """The human behaviours that the agents did not show."""
        return [cluster for cluster in self.clusters if cluster.kind == "lack"]

    @cached_property
    def sets(self) -> list[ParameterSet]:
        """Every parameter set that was tried, in that order."""
        names = self.findings["parameters"]
        return [
            ParameterSet({n: c for n, c in zip(names, cells, strict=True) if c is not None}, *rest)
            for cells, *rest in self.findings["sets"]
        ]

    @property
    def distribution(self) -> list[ParameterSet]:
        """The valid sets, whose weights sum to 1. Empty if no cluster is mixed."""
        return [one for one in self.sets if one.status == "valid"]

    @property
    def withdrawn(self) -> list[ParameterSet]:
        """The sets that behaved as humans do not."""
        return [one for one in self.sets if one.status == "withdrawn"]

    @property
    def members(self) -> list[Member]:
        """The humans and the last cycle's agents, for plots. A large side is thinned."""
        stored = self.findings["members"]
        return [Member(side, cluster, tuple(features)) for side, cluster, features in stored]

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before trusting the result, as sentences."""
        return tuple(self.findings["notes"])

    @property
    def complete(self) -> bool:
        """Whether there is a distribution, and every run gave its features."""
        return super().complete and bool(self.distribution) and not self.findings["featureless"]

    def sample(self, n: int, seed: int = 0) -> list[dict[str, Cell]]:
        """`n` points from the calibrated distribution, which `Space.build` accepts."""
        import numpy as np

        valid = self.distribution
        if not valid:
            raise Error(f"There is no distribution to draw from. {self.notes[0]}")
        if n < 0 or seed < 0:
            raise Error("The size of a sample and its seed cannot be negative. Give 0 or more.")
        drawn = np.random.default_rng(seed).choice(len(valid), n, p=[one.weight for one in valid])
        return [dict(valid[position].point) for position in drawn]

    def columns(self) -> list[str]:
        """Give the names of the columns of `rows`."""
        return [*OWN_COLUMNS, *self.findings["parameters"]]

    def rows(self) -> Iterator[Row]:
        """Give a row for each parameter set of the distribution, with its weight and cluster."""
        for one in self.distribution:
            yield {"weight": one.weight, "cluster": one.cluster, **one.point}

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {score:.2f}" for name, score in self.scores.items())
        see = "; see .notes" if self.notes else ""
        return f"<CalibrationResult: {scores}; {self.runs:,} runs, {self.failed:,} failed{see}>"
