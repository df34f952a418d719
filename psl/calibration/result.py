"""What a calibration found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Integral

from psl.blocks import Block
from psl.calibration.judgement import wilson
from psl.calibration.records import (
    Cluster,
    Comparison,
    Cycle,
    Ending,
    Interval,
    Member,
    ParameterSet,
    Scores,
    Verdict,
)
from psl.errors import Error
from psl.labels import Cell
from psl.studies import Result
from psl.tables import Row
from psl.validators import require

OWN_COLUMNS = ("weight", "cluster")


class CalibrationResult(Result):
    """A calibration's verdict, behaviours and scores. Its table is the calibrated distribution."""

    kind = "calibration"

    @property
    def verdict(self) -> Verdict | None:
        """How well a fresh calibrated population matches the humans. None if 0.1.0 stored it."""
        plain = self.findings.get("verdict")
        return Verdict._from_plain(plain) if plain else None

    @property
    def comparisons(self) -> list[Comparison]:
        """Each feature's distribution for the humans, the prior and fresh calibrated agents."""
        return [
            Comparison(one["feature"], *(tuple(one[s]) for s in ("humans", "prior", "calibrated")))
            for one in self.findings.get("comparisons", ())
        ]

    @property
    def intervals(self) -> dict[str, Interval]:
        """A 95% interval for each of the `scores`. Empty if 0.1.0 stored the result."""
        return {name: Interval(*ends) for name, ends in self.findings.get("intervals", {}).items()}

    @property
    def scores(self) -> Scores:
        """The last cycle's `capability`, `lack`, `error` and `reproduction`."""
        return self.cycles[-1].scores

    @property
    def cycles(self) -> list[Cycle]:
        """Each cycle's scores and counts."""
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
        """The names of the features that were compared."""
        return tuple(self.findings["features"])

    @property
    def clusters(self) -> list[Cluster]:
        """The last cycle's clusters, by their share of humans."""
        stored = self.findings["clusters"]
        humans, agents = (sum(cluster[side] for cluster in stored) for side in ("humans", "agents"))
        return [
            Cluster._from_plain(
                {
                    "human_interval": wilson(cluster["humans"], humans),  # 0.1.0 stored neither
                    "agent_interval": wilson(cluster["agents"], agents),
                    **cluster,
                }
            )
            for cluster in stored
        ]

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
        return (*self.findings["notes"], *self._record.notes)

    @property
    def complete(self) -> bool:
        """Whether there is a distribution, and every run gave its features."""
        return super().complete and bool(self.distribution) and not self.findings["featureless"]

    def sample(self, n: int, seed: int = 0) -> list[dict[str, Cell]]:
        """Draw points from the calibrated distribution.

        Parameters
        ----------
        n : int
            How many to draw.
        seed : int, default 0
            The same seed gives the same points.

        Returns
        -------
        list of dict
            Points that `Space.build` accepts.
        """
        import numpy as np

        require("n", n, Integral, "a whole number, 0 or more")
        require("seed", seed, Integral, "a whole number, 0 or more")
        valid = self.distribution
        if not valid:
            raise Error(f"There is no distribution to draw from. {self.notes[0]}")
        if n < 0 or seed < 0:
            raise Error("The size of a sample and its seed cannot be negative. Give 0 or more.")
        drawn = np.random.default_rng(seed).choice(len(valid), n, p=[one.weight for one in valid])
        return [dict(valid[position].point) for position in drawn]

    def describe(self) -> Iterable[Block]:
        """Give the verdict, the parameters before and after, the behaviours and the scores."""
        from psl.calibration.description import describe

        return describe(self)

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
        verdict = self.verdict
        fit = "no verdict" if verdict is None else "misfit" if verdict.misfit else "no misfit found"
        runs = f"{self.runs:,} runs, {self.failed:,} failed"
        return f"<CalibrationResult: {fit}; {scores}; {runs}{see}>"
