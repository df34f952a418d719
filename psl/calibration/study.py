"""The calibration study: its options, and what it stores."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from pathlib import Path
from typing import Any

import attrs

from psl.calibration import cautions, clustering, summary
from psl.calibration.aggregation import has_numbers
from psl.calibration.features import Features
from psl.calibration.humans import Humans
from psl.calibration.loop import CalibrationLoop, Method
from psl.calibration.result import OWN_COLUMNS, CalibrationResult
from psl.errors import Error
from psl.studies import Runner, Study
from psl.validators import at_least
from psl.wording import listed, names_in


def _names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    return None if given is None else names_in(given)


@attrs.define(eq=False)
class Calibration(Study):
    """Finds the weights of parameter sets under which agents behave as the `humans` do.

    Each cycle runs `agents` parameter sets and clusters their features together with the humans'.
    In each later one, an agent gets an untried set with the probability `exploration`. A side whose
    share in a cluster is at most `tolerance` counts as absent. docs/calibration.md has the rest.
    """

    humans: Path | Any = attrs.field(kw_only=True, repr=False)
    agents: int = attrs.field(default=500, kw_only=True, validator=at_least(2))
    cycles: int = attrs.field(default=10, kw_only=True, validator=at_least(1))
    exploration: float = attrs.field(default=0.1, kw_only=True)
    tolerance: float = attrs.field(default=0.02, kw_only=True)
    features: str | Sequence[str] | None = attrs.field(default=None, kw_only=True)
    answers: str | Sequence[str] | None = attrs.field(default=None, kw_only=True)
    participant: str | None = attrs.field(default=None, kw_only=True)
    aggregate: Mapping[str, str] | Any = attrs.field(default=None, kw_only=True)
    clusters: int | None = attrs.field(default=None, kw_only=True, validator=at_least(2))
    clusterer: Any = attrs.field(default=None, kw_only=True)

    @exploration.validator
    def _check_exploration(self, _: object, share: float) -> None:
        if not isinstance(share, numbers.Real) or not 0 <= share <= 1:
            raise Error(f"exploration is {share!r}. Give a probability from 0 to 1, such as 0.1.")

    @tolerance.validator
    def _check_tolerance(self, _: object, share: float) -> None:
        if not isinstance(share, numbers.Real) or not 0 <= share < 0.5:
            raise Error(f"tolerance is {share!r}. Give a share from 0 to below 0.5, such as 0.02.")

    @aggregate.validator
    def _check_aggregate(self, _: object, aggregate: Any) -> None:
        if not (isinstance(aggregate, str | Mapping | None) or callable(aggregate)):
            raise Error(
                f"aggregate is a {type(aggregate).__name__}. Give a statistic such as mean, a "
                "mapping from features to formulas, or a bean that can be called with a log."
            )

    @clusterer.validator
    def _check_clusterer(self, _: object, clusterer: Any) -> None:
        if isinstance(clusterer, type) or not hasattr(clusterer, "fit_predict"):
            if clusterer is not None:
                raise Error("clusterer must be an object with a fit_predict method. Give one.")
        elif self.clusters is not None:
            raise Error("clusters is for psl's own k-means. Remove it, or the clusterer.")

    def __attrs_post_init__(self) -> None:
        self._read_humans()  # so that `psl check` finds what is wrong with the table

    def run(self) -> CalibrationResult:
        humans = self._read_humans()
        features = Features(humans, _names(self.features), _names(self.answers), self.aggregate)
        method = Method(
            int(self.agents),
            int(self.cycles),
            float(self.exploration),
            float(self.tolerance),
            self.clusters and int(self.clusters),
            self.clusterer,
            int(self.seed),
        )
        with Runner(self, CalibrationResult, self._settings(method, humans)) as runner:
            return runner.finish(
                self._conclude(CalibrationLoop(method, self.space, runner, features), humans)
            )

    def _read_humans(self) -> Humans:
        """Also checks the options that must agree with each other, or with the space."""
        self.space.sample(0)  # refuses a space that cannot be sampled
        for parameter in self.space.parameters:
            if parameter.name in OWN_COLUMNS:
                message = f"{parameter.name!r} is one of the distribution's own columns."
                raise Error(f"{message} Change the id.", parameter.place)
        if self.aggregate is not None and self.participant is None:
            raise Error("aggregate needs participant, the column that says whose each row is.")
        features, answers = _names(self.features), _names(self.answers)
        if features == ():
            raise Error("features is empty. Name at least one, or leave it out.")
        humans = Humans(self.humans, self.participant, self.aggregate)
        described = humans.answers((), answers or ())
        for name in features or ():
            humans.values([name])
            if humans.table.find(name) in described:
                raise Error(f"{name} is among both the features and the answers. Keep it in one.")
        return humans

    def _settings(self, method: Method, humans: Humans) -> dict[str, Any]:
        table = humans.table
        cells = [humans.participants, *((name, table.column(name)) for name in table.names)]
        aggregate = self.aggregate
        if callable(aggregate):
            aggregate = getattr(aggregate, "__name__", type(aggregate).__name__)
        return {
            **attrs.asdict(method, recurse=False),
            "clusterer": None if self.clusterer is None else clustering.describe(self.clusterer),
            "humans": humans.place and humans.place.file.name,
            "table": blake2b(ascii(cells).encode(), digest_size=16).hexdigest(),
            "features": _names(self.features),
            "answers": _names(self.answers),
            "participant": self.participant,
            "aggregate": dict(aggregate) if isinstance(aggregate, Mapping) else aggregate,
        }

    def _conclude(self, loop: CalibrationLoop, humans: Humans) -> dict[str, Any]:
        verdict, ending = loop.run()
        trials, names, parameters = loop.trials, loop.trials.features.names, self.space.names
        answers = humans.answers(names, _names(self.answers))
        clusters = summary.clusters_of(verdict, trials, parameters, humans.participants, answers)
        notes = [
            *cautions.about_distribution(verdict),
            *cautions.about_runs(trials),
            *humans.notes(names),
            *cautions.about_features(trials, humans.participants),
            *cautions.about_clusters(verdict, clusters),
        ]
        left = [name for name, cells in answers.items() if has_numbers(cells)]
        if left and self.features is None and self.answers is None:
            notes.append(
                f"The features do not include {listed(left)}, so the humans' values only "
                "describe the clusters. If that is meant, say so by giving answers or features."
            )
        return {
            "features": names,
            "parameters": parameters,
            "cycles": [attrs.asdict(cycle) for cycle in loop.cycles],
            "ending": ending,
            "used_up": loop.explorer.used_up,
            "clusters": [attrs.asdict(cluster) for cluster in clusters],
            "sets": summary.sets_of(verdict, trials, parameters),
            "members": summary.members_of(verdict, trials),
            "featureless": trials.featureless,
            "notes": notes,
        }
