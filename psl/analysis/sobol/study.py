"""The Sobol study: its options, and the runs that it asks for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from numbers import Real
from typing import Any, ClassVar

import attrs
import numpy as np

from psl.analysis.sobol.design import Design, check_independent
from psl.analysis.sobol.result import SobolResult
from psl.analysis.sobol.summary import MOST_BRANCHES, Outputs, leaves_variance, summarise
from psl.docstrings import inherit_parameters
from psl.errors import Error, suggest
from psl.studies import Run, Runner, Study
from psl.validators import at_least, instance_of
from psl.wording import names_in

_ROWS_AT_ONCE = 256
_CHANCE_TRIALS, _CHANCE_TRIALS_IN_A_BRANCH = 32, 4
_REPEATED_RUNS = 4

Slot = tuple[int, int]
"""A run's place in the design: its matrix, and its row."""


@inherit_parameters
@attrs.define(eq=False)
class Sobol(Study):
    """Finds the share of each output's variance that each parameter causes, alone and in all.

    Each axis of the space is a factor, a choice too, and so is chance if the model is stochastic.
    The design is that of Saltelli et al. (2010). It takes at most `samples` runs for each factor,
    and twice `samples` besides. A parameter costs no run where it is not in use.

    Parameters
    ----------
    samples : int, default 1024
        The rows of the design, best a power of 2. Raising it reuses the runs so far.
    outputs : str or sequence of str, optional
        The outputs to analyse. By default, all that are numbers or truth values.

    Examples
    --------
    >>> import psl
    >>> space = psl.loads('''
    ...     <beans><bean id="sum" class="operator.add">
    ...       <constructor-arg><random low="0" high="3"/></constructor-arg>
    ...       <constructor-arg><random low="0" high="1"/></constructor-arg>
    ...     </bean></beans>''').space()
    >>> result = psl.analysis.Sobol(space, samples=256).run()
    >>> [(index.parameter, round(index.total, 1)) for index in result.indices("value")]
    [('sum.a', 0.9), ('sum.b', 0.1)]
    """

    title: ClassVar[str] = "a Sobol study"

    samples: int = attrs.field(default=1024, kw_only=True, validator=at_least(16))
    outputs: Sequence[str] | str | None = attrs.field(
        default=None, kw_only=True, validator=instance_of((str, list, tuple), "names of outputs")
    )

    def __attrs_post_init__(self) -> None:
        check_independent(self.space)

    def run(self) -> SobolResult:
        """Make the runs, and give the indices."""
        wanted = names_in(self.outputs or ())
        design = Design(self.space, int(self.samples), int(self.seed))
        settings = {"samples": int(self.samples), "outputs": wanted}
        with Runner(self, SobolResult, settings, common_random_numbers=True) as runner:
            collector = _Collector(self, design, runner, wanted)
            return runner.finish(summarise(design, collector.collect()) | collector.findings)


class _Collector:
    """Runs the design. A and its swapped matrices share their random numbers, and B has others."""

    def __init__(
        self, study: Sobol, design: Design, runner: Runner[SobolResult], wanted: Sequence[str]
    ) -> None:
        self._study, self._design, self._runner, self._wanted = study, design, runner, wanted
        self._samples = len(design.a)
        self._outputs = Outputs(len(design.axes), self._samples)
        self._seen: dict[str, None] = {}
        self.findings: dict[str, Any] = {}

    def collect(self) -> Outputs:
        # A small first batch shows a misspelt output before much has been paid for.
        starts = [0, 8, *range(_ROWS_AT_ONCE, self._samples, _ROWS_AT_ONCE)]
        for start, stop in zip(starts, [*starts[1:], self._samples], strict=True):
            self._runner.progress.note = f"sample {start:,} of {self._samples:,}"
            self._run_rows(range(start, stop))
            if not start:
                self._check_wanted()
        self._runner.progress.note = "trying other random numbers"
        self._run_chance()
        self._runner.progress.note = ""
        return self._outputs

    def _run_rows(self, rows: range) -> None:
        design, outputs, space = self._design, self._outputs, self._study.space
        points: dict[Slot, dict[str, Any]] = {}
        for row in rows:
            point = points[outputs.a, row] = space.at(design.a[row].tolist())
            points[outputs.b, row] = space.at(design.b[row].tolist())
            outputs.points += [point, points[outputs.b, row]]
            for column in design.factors:
                if design.uses(point, column):
                    outputs.in_use[column, row] = True
                    swapped = design.swapped(row, column)
                    if repr(swapped) != repr(point):  # 1 and True are equal, but are two options
                        points[column, row] = swapped
        self._run(points)

    def _run(self, points: dict[Slot, dict[str, Any]]) -> list[Run]:
        outputs = self._outputs
        replications = [2 * row + (matrix in (outputs.b, outputs.chance)) for matrix, row in points]
        runs = self._runner.run(points.values(), replications)
        for slot, run in zip(points, runs, strict=True):
            self._seen |= dict.fromkeys(run.outputs)
            kept = {n: v for n, v in run.outputs.items() if not self._wanted or n in self._wanted}
            outputs.add(slot, _numbers(kept), [*kept], failed=run.failure is not None)
            outputs.series = outputs.series or bool(run.series)
        return runs

    def _check_wanted(self) -> None:
        """An output may belong to a rare branch, so only a tree is given the benefit of doubt."""
        is_tree = any(way for p in self._study.space.parameters for way in p.conditions)
        for name in self._wanted if self._seen and not is_tree else ():
            if name not in self._seen:
                raise Error(f"There is no output {name!r}. {suggest(name, self._seen, 'outputs')}")
        self._outputs.wanted = self._wanted

    def _run_chance(self) -> None:
        """Run A's points with B's random numbers: all of them, unless nothing points to chance."""
        design, outputs = self._design, self._outputs
        tried = set(range(min(_CHANCE_TRIALS, self._samples)))
        for branch in islice(design.branches(), MOST_BRANCHES):
            rows = np.flatnonzero(design.within(design.a, branch))
            tried.update(rows[:_CHANCE_TRIALS_IN_A_BRANCH].tolist())
        changed = self._changed_by_chance(sorted(tried))
        if changed or self._study.space.seeded or leaves_variance(design, outputs):
            rest = [row for row in range(self._samples) if row not in tried]
            for start in range(0, len(rest), 8 * _ROWS_AT_ONCE):
                changed += self._changed_by_chance(rest[start : start + 8 * _ROWS_AT_ONCE])
        if changed:
            outputs.stochastic = True
            outputs.unrepeatable = self._unrepeatable(changed[:_REPEATED_RUNS])

    def _changed_by_chance(self, rows: Sequence[int]) -> list[Run]:
        """Run these rows for chance, and give the first few runs that differ from A's."""
        at, outputs = self._study.space.at, self._outputs
        runs = self._run({(outputs.chance, row): at(self._design.a[row].tolist()) for row in rows})
        changed = (run for row, run in zip(rows, runs, strict=True) if outputs.by_chance(row))
        return list(islice(changed, _REPEATED_RUNS))

    def _unrepeatable(self, runs: Sequence[Run]) -> list[str]:
        """The outputs that differ when these runs are made again with the same random numbers."""
        witness = repr([(run.point, run.replication, _numbers(run.outputs)) for run in runs])
        known = (result.findings.get("repeated", {}) for result in self._runner.earlier())
        names = next((found[witness] for found in known if witness in found), None)
        if names is None:
            unstored = attrs.evolve(self._study, store=None, reuse=None, progress=None, rerun=False)
            with Runner(unstored, SobolResult, {}, common_random_numbers=True) as again:
                repeats = again.run([run.point for run in runs], [run.replication for run in runs])
            differing: dict[str, bool] = defaultdict(bool)
            for run, repeat in zip(runs, repeats, strict=True):
                before, now = _numbers(run.outputs), _numbers(repeat.outputs)
                for name in before.keys() & now.keys():
                    differing[name] |= not math.isclose(before[name], now[name], rel_tol=1e-9)
            names = sorted(name for name, differs in differing.items() if differs)
        self.findings["repeated"] = {witness: names}
        return list(names)


def _numbers(outputs: dict[str, Any]) -> dict[str, float]:
    return {
        name: float(value)
        for name, value in outputs.items()
        if isinstance(value, Real) and -1e308 < value < 1e308  # type: ignore[operator]
    }
