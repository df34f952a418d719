"""The paper's loop: draw a batch, run it, and stop when every test is valid."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Number
from typing import Any

import attrs
import numpy as np

from psl.analysis.chi_square.bias import Bias, Draws, choose_bias, draw_shares
from psl.analysis.chi_square.contingency import Floats
from psl.analysis.chi_square.design import design_of
from psl.analysis.chi_square.pair_status import PairStatus, PairSurvey
from psl.analysis.chi_square.result import ChiSquareResult, Step
from psl.analysis.chi_square.stored_biases import sample_of, stored_biases
from psl.analysis.chi_square.summary import most_wanting, summarise
from psl.analysis.chi_square.variables import Options, Variable
from psl.analysis.chi_square.weights import study_weights
from psl.docstrings import inherit_parameters
from psl.errors import Error
from psl.space import Space
from psl.studies import Run, Runner, Study
from psl.validators import at_least, instance_of, is_flag

_FAIR_TRIAL = 100
"""So many runs are made before an output counts as constant or as absent."""
_SMALLEST_STRATUM = 10
"""A biased batch is compared only within itself, so a smaller one would be wasted."""
_CHEAP_REVIEW = 60_000
"""Up to so many values, every pair is looked at after every batch."""
_GROWTH = 1.15
"""Beyond that, only once the runs have grown so much, or the pair that lagged has caught up."""
_BORROWED = (
    "To reuse the stored runs, the batches were biased as in an earlier study. "
    "With a new store, this one would draw other runs."
)


@inherit_parameters
@attrs.define(eq=False)
class ChiSquare(Study):
    """Finds what drives each output, from random points of the space.

    It runs batches until every pair of variables has a valid test of independence, after Caillou
    (2010), "Automated multi-agent simulation generation and validation". From the same runs it then
    ranks each output's drivers by their share of its variance, and looks for interactions.

    Parameters
    ----------
    variables : sequence of str or Variable, optional
        The parameters and outputs to test. `*` stands for any text, and the default is all.
    classes : int, default 10
        The number of classes for each numeric variable, from 2 to 50.
    batch : int, default 100
        The number of runs between two looks at the tests.
    merge : bool, default True
        Join a rare class to its smaller neighbour.
    merge_below : float, default 0.25
        The share of a variable's mean class below which a class is rare.
    bias : bool, default True
        Draw one parameter of a batch where it fills the rarest class.
    max_runs : int, default 50000
        The number of runs at which the study ends, valid or not.
    around : float, optional
        Keep each parameter within this share of its default, such as 0.1 for 10%.

    Examples
    --------
    >>> import psl
    >>> space = psl.loads('''
    ...     <beans><bean id="gap" class="operator.sub">
    ...       <constructor-arg><random low="0" high="3"/></constructor-arg>
    ...       <constructor-arg><random low="0" high="1"/></constructor-arg>
    ...     </bean></beans>''').space()
    >>> result = psl.analysis.ChiSquare(space, classes=5).run()
    >>> [(driver.a, round(driver.share, 1), driver.direction) for driver in result.drivers("value")]
    [('gap.a', 0.9, 'rises'), ('gap.b', 0.1, 'falls')]
    """

    variables: Sequence[str | Variable] | str | None = attrs.field(default=None, kw_only=True)
    classes: int = attrs.field(default=10, kw_only=True)
    batch: int = attrs.field(default=100, kw_only=True, validator=at_least(1))
    merge: bool = attrs.field(default=True, kw_only=True)
    merge_below: float = attrs.field(default=0.25, kw_only=True)
    bias: bool = attrs.field(default=True, kw_only=True, validator=is_flag)
    max_runs: int = attrs.field(default=50_000, kw_only=True, validator=at_least(1))
    around: float | None = attrs.field(
        default=None, kw_only=True, validator=instance_of(Number, "a number, such as 0.1 for ±10%")
    )

    def __attrs_post_init__(self) -> None:
        self._options()
        self._space().sample(0)  # refuses a space that cannot be sampled

    def _options(self) -> Options:
        return Options(self.variables, self.classes, self.merge, self.merge_below, int(self.batch))

    def _space(self) -> Space:
        return self.space if self.around is None else self.space.around(self.around)

    def run(self) -> ChiSquareResult:
        """Run batches until every test is valid, or until `max_runs`.

        Returns
        -------
        ChiSquareResult
        """
        study = attrs.evolve(self, space=self._space(), around=None)
        settings = self._options().plain() | {
            "batch": int(self.batch),
            "bias": bool(self.bias),
            "max_runs": int(self.max_runs),
            "around": study.space.neighbourhood,
        }
        with Runner(study, ChiSquareResult, settings) as runner:
            return runner.finish(_Loop(study, runner).run())


class _Loop:
    """The batches of one study. The seed and the runs decide them, so a resume repeats them."""

    def __init__(self, study: ChiSquare, runner: Runner[ChiSquareResult]) -> None:
        self._study = study
        self._runner = runner
        self._options = study._options()
        self._design = design_of(study.space)
        self._observations = self._design.observations()
        self._draws = Draws(study.space, self._design.constrained)
        self._rng = np.random.default_rng(int(study.seed))
        self._biases: list[Bias | None] = []
        self._history: list[Step] = []
        self._shares: list[Floats] = []

    def run(self) -> dict[str, Any]:
        study, observations = self._study, self._observations
        sample = sample_of(self._run_batch(None))
        stored = stored_biases(self._runner.earlier(), sample) if study.bias else []
        borrowed, wanting = False, None
        while True:
            survey = PairSurvey(observations, self._design, self._options, steering=True)
            wanting = self._review(survey, wanting)
            if len(observations) >= study.max_runs or not (wanting or self._too_early(survey)):
                break
            biasing = study.bias and study.batch >= _SMALLEST_STRATUM
            bias = choose_bias(wanting, self._draws) if wanting and biasing else None
            if len(self._biases) < len(stored):
                own, bias = bias, stored[len(self._biases)]
                borrowed |= own != bias
            self._run_batch(bias)
        remedy = "Raise max_runs, or give that variable fewer classes."
        if any(self._biases):
            observations.weigh(study_weights(np.vstack(self._shares), study.batch, self._biases))
        if self._design.constrained or self._design.worlds:  # steering took no account of them
            survey = PairSurvey(observations, self._design, self._options)
        return summarise(survey, [_BORROWED] if borrowed else [], remedy) | {
            "axes": len(study.space.axes),
            "history": [attrs.asdict(step) for step in self._history],
            "biases": [bias and attrs.asdict(bias) for bias in self._biases],
            "sample": sample,
            "design": self._design.plain(),
        }

    def _run_batch(self, bias: Bias | None) -> list[Run]:
        space = self._study.space
        size = min(self._study.batch, self._study.max_runs - len(self._observations))
        shares = draw_shares(self._rng, size, len(space.axes), bias)
        runs = self._runner.run([space.at(row) for row in shares.tolist()])
        if self._study.bias and any("stratum" in r.point or "stratum" in r.outputs for r in runs):
            raise Error("'stratum' is a column of a biased study's own table. Rename yours.")
        self._observations.add_runs(runs, [len(self._biases) if bias else 0] * size)
        self._draws.add(shares)
        self._biases.append(bias)
        self._shares.append(shares)
        return runs

    def _review(self, survey: PairSurvey, watched: PairStatus | None) -> PairStatus | None:
        """The pair that holds the study up, if any does."""
        runs = len(self._observations)
        last = runs >= self._study.max_runs
        if (last or runs >= _FAIR_TRIAL) and not self._observations.failed.all():
            self._options.check_known(list(self._observations.columns))
        # While one pair is sparse the study goes on, so a large one looks at the rest less often.
        large = runs * len(survey.variables) > _CHEAP_REVIEW
        if watched and large and not last and runs < _GROWTH * self._history[-1].runs:
            watched = survey.standing(watched.a, watched.b)
            if watched.status == "sparse":
                return watched
        wanting = most_wanting(survey)
        found = [standing.status for standing in survey.standings]
        valid, pairs = found.count("valid"), found.count("valid") + found.count("sparse")
        waiting, bias = wanting.waiting if wanting else "", self._biases[-1]
        self._history.append(Step(runs, valid, pairs, bias.parameter if bias else None, waiting))
        self._runner.progress.note = f"{valid:,} of {pairs:,} tests valid; {waiting}".strip("; ")
        return wanting

    def _too_early(self, survey: PairSurvey) -> bool:
        """Whether a few more runs might bring a variable that cannot yet be tested."""
        found = {standing.status for standing in survey.standings}
        unknown = self._options.unknown(list(self._observations.columns))
        doubtful = bool(unknown) or "untestable" in found or self._observations.failed.all()
        return len(self._observations) < _FAIR_TRIAL and bool(doubtful or "valid" not in found)
