"""The calibration study: its options, and what it stores."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping, Sequence
from hashlib import blake2b
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from psl.calibration import cautions, clustering, summary
from psl.calibration.humans import Humans
from psl.calibration.loop import CalibrationLoop, Method
from psl.calibration.result import OWN_COLUMNS, CalibrationResult
from psl.calibration.runs import Features
from psl.calibration.verdict import validate
from psl.docstrings import inherit_parameters
from psl.errors import Error
from psl.studies import Runner, Study
from psl.tables import TableFile, has_numbers
from psl.validators import at_least, require
from psl.wording import listed, names_in


def _names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    return None if given is None else names_in(given)


@inherit_parameters
@attrs.define(eq=False)
class Calibration(Study):
    """Finds weights for parameter sets under which a population behaves as the humans do.

    Each cycle runs some agents, clusters their features with the humans', withdraws the sets that
    behave as no human does, and weighs the others. A fresh population is then run for the verdict.

    Parameters
    ----------
    humans : path, TableFile, DataFrame, mapping of columns or list of records
        The table of human behaviour. It has a row for each human, or with `aggregate` a log.
    agents : int, default 500
        The number of runs in each cycle.
    cycles : int, default 10
        The most cycles to run.
    exploration : float, default 0.1
        The probability that an agent of a later cycle gets an untried parameter set. With 0, only
        the first cycle tries new sets.
    tolerance : float, default 0.02
        The largest share of humans or agents that counts as absent from a cluster.
    features : str or sequence of str, optional
        The outputs to compare with the humans. By default, all that are numbers.
    answers : str or sequence of str, optional
        The humans' columns that only describe the clusters. By default, all but the features.
    participant : str, optional
        The column that names each row's participant.
    aggregate : str, mapping or callable, optional
        How a log is reduced to features, for humans and runs alike. Give a statistic such as
        "mean", formulas such as {"jerk": "sd(pedal)"}, or a function of the log's columns.
    clusters : int, optional
        The number of k-means clusters to use instead of the behaviours that psl finds.
    clusterer : object, optional
        An object with `fit_predict` whose clusters are used instead.
    weights : {"humans", "clusters"}, default "humans"
        What the weights match: the humans themselves, or only the clusters' shares. The latter is
        the formula of Darty, Saunier and Sabouret.

    Examples
    --------
    >>> import pathlib
    >>> from psl.calibration import Calibration
    >>> _ = pathlib.Path("walking.py").write_text("def walk(pace): return {'pace': pace}")
    >>> _ = pathlib.Path("walker.xml").write_text(
    ...     '''<beans><bean id="walker" class="walking.walk">
    ...       <property name="pace"><random low="0" high="10"/></property>
    ...     </bean></beans>'''
    ... )
    >>> space = psl.load("walker.xml").space()
    >>> humans = {"pace": [4.1, 4.4, 4.6, 4.8, 4.9, 5.0, 5.1, 5.3, 5.5, 5.9]}
    >>> result = Calibration(space, humans=humans, agents=100, cycles=1).run()
    >>> result.verdict.misfit, result.verdict.distance < result.verdict.prior_distance
    (False, True)
    >>> round(sum(one.weight * one.point["walker.pace"] for one in result.distribution))
    5
    """

    humans: Path | TableFile | Any = attrs.field(kw_only=True, repr=False)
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
    weights: Literal["humans", "clusters"] = attrs.field(default="humans", kw_only=True)

    @weights.validator
    def _check_weights(self, _: object, weights: object) -> None:
        if not isinstance(weights, str) or weights not in ("humans", "clusters"):
            raise Error(
                f'weights is {weights!r}. Give "humans" to match them within each cluster too, or '
                '"clusters" for equal weights within a cluster.'
            )

    @features.validator
    @answers.validator
    def _check_names(self, field: attrs.Attribute[Any], names: object) -> None:
        listing = isinstance(names, Collection) and all(isinstance(name, str) for name in names)
        if names is not None and not listing:
            raise Error(f'{field.name} is {names!r}. Give names, as a list or as "speed, gap".')

    @participant.validator
    def _check_participant(self, _: object, column: object) -> None:
        require("participant", column, str | None, "the name of a column")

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
        features = Features(
            humans, _names(self.features), _names(self.answers), self.aggregate, self.warmup
        )
        method = Method(
            int(self.agents),
            int(self.cycles),
            float(self.exploration),
            float(self.tolerance),
            self.clusters and int(self.clusters),
            self.clusterer,
            self.weights,
            int(self.seed),
        )
        with Runner(self, CalibrationResult, self._settings(method, humans)) as runner:
            loop = CalibrationLoop(method, self.space, runner, features)
            return runner.finish(self._conclude(loop, humans, runner.progress))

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
        humans = Humans(self.humans, self.participant, self.aggregate, self.warmup)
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
            **({"warmup": int(self.warmup)} if self.warmup else {}),
            "aggregate": dict(aggregate) if isinstance(aggregate, Mapping) else aggregate,
        }

    def _conclude(self, loop: CalibrationLoop, humans: Humans, progress: Any) -> dict[str, Any]:
        standing, ending = loop.run()
        judged, weights = standing.judged, standing.weights
        trials, names = loop.trials, loop.trials.features.names
        progress.note = "fresh agents for the verdict"
        rng = np.random.default_rng([int(self.seed), 0, 3])
        verdict, comparisons = validate(standing, trials, int(self.agents), rng)
        derived = {parameter.name for parameter in self.space.parameters if parameter.derived}
        parameters = [name for name in self.space.names if name not in derived]
        own = self.clusters is None and self.clusterer is None
        answers = humans.answers(names, _names(self.answers))
        clusters = summary.clusters_of(
            judged, weights, trials, parameters, humans.participants, answers
        )
        notes = [
            *cautions.about_distribution(judged),
            *cautions.about_runs(trials),
            *humans.notes(names),
            *cautions.about_features(trials, humans.participants),
            *cautions.about_clusters(judged, clusters, own=own),
            *cautions.about_behaviours(judged.kinds, standing.behaviours),
            *cautions.about_search(verdict, float((standing.remote & ~standing.unmatched).mean())),
        ]
        left = [name for name, cells in answers.items() if has_numbers(cells)]
        if left and self.features is None and self.answers is None:
            notes.append(
                f"The features do not include {listed(left)}, so the humans' values only "
                "describe the clusters. If that is meant, say so by giving answers or features."
            )
        return {
            "verdict": attrs.asdict(verdict),
            "comparisons": [attrs.asdict(comparison) for comparison in comparisons],
            "intervals": standing.intervals,
            "features": names,
            "parameters": parameters,
            "cycles": [attrs.asdict(cycle) for cycle in loop.cycles],
            "ending": ending,
            "used_up": loop.explorer.used_up,
            "clusters": [attrs.asdict(cluster) for cluster in clusters],
            "sets": summary.sets_of(judged, weights, trials, parameters),
            "members": summary.members_of(judged, trials),
            "featureless": trials.featureless,
            "notes": notes,
        }
