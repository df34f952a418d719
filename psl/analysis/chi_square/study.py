"""The paper's loop: draw a batch, run it, and stop when every test is valid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from numbers import Number
from typing import Any, ClassVar

import attrs
import numpy as np

from psl.analysis.chi_square.bias import (
    Bias,
    Draws,
    choose_bias,
    draw_shares,
    sample_of,
    stored_biases,
)
from psl.analysis.chi_square.result import ChiSquareResult, Step
from psl.analysis.chi_square.weights import study_weights
from psl.docstrings import inherit_parameters
from psl.effects.design import Design, Domain
from psl.effects.findings import summarise
from psl.effects.pairs import PairStatus, PairSurvey
from psl.effects.runs import RunTable
from psl.effects.variables import Options, Variable
from psl.errors import Error
from psl.space import ParameterInfo, Space
from psl.studies import Run, Runner, Study
from psl.validators import at_least, instance_of, is_flag

_LISTED = 200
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

    title: ClassVar[str] = "a chi-square study"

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
        self._design = _design_of(study.space)
        self._table = RunTable.of_design(self._design)
        self._draws = Draws(study.space, self._design.constrained)
        self._rng = np.random.default_rng(int(study.seed))
        self._biases: list[Bias | None] = []
        self._history: list[Step] = []

    def run(self) -> dict[str, Any]:
        study, table = self._study, self._table
        sample = sample_of(self._run_batch(None))
        stored = stored_biases(self._runner.earlier(), sample) if study.bias else []
        borrowed, wanting = False, None
        while True:
            survey = PairSurvey(table, self._options, steering=True)
            wanting = self._review(survey, wanting)
            if len(table) >= study.max_runs or not (wanting or self._too_early(survey)):
                break
            biasing = study.bias and study.batch >= _SMALLEST_STRATUM
            bias = choose_bias(wanting, self._draws) if wanting and biasing else None
            if len(self._biases) < len(stored):
                own, bias = bias, stored[len(self._biases)]
                borrowed |= own != bias
            self._run_batch(bias)
        remedy = "Raise max_runs, or give that variable fewer classes."
        if any(self._biases):
            table.weights = study_weights(np.vstack(self._draws.shares), study.batch, self._biases)
        if self._design.constrained or self._design.worlds:  # steering took no account of them
            survey = PairSurvey(table, self._options)
        table.notes += [_BORROWED] * borrowed
        return summarise(survey, remedy) | {
            "axes": len(study.space.axes),
            "history": [attrs.asdict(step) for step in self._history],
            "biases": [bias and attrs.asdict(bias) for bias in self._biases],
            "sample": sample,
            "design": self._design.plain(),
        }

    def _run_batch(self, bias: Bias | None) -> list[Run]:
        space = self._study.space
        size = min(self._study.batch, self._study.max_runs - len(self._table))
        shares = draw_shares(self._rng, size, len(space.axes), bias)
        runs = self._runner.run([space.at(row) for row in shares.tolist()])
        if self._study.bias and any("stratum" in r.point or "stratum" in r.outputs for r in runs):
            raise Error("'stratum' is a column of a biased study's own table. Rename yours.")
        self._table.extend(runs, len(self._biases) if bias else 0)
        self._draws.add(shares)
        self._biases.append(bias)
        return runs

    def _review(self, survey: PairSurvey, watched: PairStatus | None) -> PairStatus | None:
        """The pair that holds the study up, if any does."""
        runs = len(self._table)
        last = runs >= self._study.max_runs
        if (last or runs >= _FAIR_TRIAL) and not self._table.failed.all():
            self._options.check_known(list(self._table.columns))
        # While one pair is sparse the study goes on, so a large one looks at the rest less often.
        large = runs * len(survey.variables) > _CHEAP_REVIEW
        if watched and large and not last and runs < _GROWTH * self._history[-1].runs:
            watched = survey.status_of(watched.a, watched.b)
            if watched.status == "sparse":
                return watched
        wanting = survey.furthest_from_valid()
        found = [pair.status for pair in survey.statuses]
        valid, pairs = found.count("valid"), found.count("valid") + found.count("sparse")
        waiting, bias = wanting.waiting if wanting else "", self._biases[-1]
        self._history.append(Step(runs, valid, pairs, bias.parameter if bias else None, waiting))
        self._runner.progress.note = f"{valid:,} of {pairs:,} tests valid; {waiting}".strip("; ")
        return wanting

    def _too_early(self, survey: PairSurvey) -> bool:
        """Whether a few more runs might bring a variable that cannot yet be tested."""
        found = {pair.status for pair in survey.statuses}
        unknown = self._options.unknown(list(self._table.columns))
        doubtful = bool(unknown) or "untestable" in found or self._table.failed.all()
        return len(self._table) < _FAIR_TRIAL and bool(doubtful or "valid" not in found)


def _design_of(space: Space) -> Design:
    """What is known before any run: the values of the parameters, and how the tree ties them."""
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
