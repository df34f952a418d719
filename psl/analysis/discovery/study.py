"""The study that samples a space for its regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar

import attrs

from psl.analysis.discovery.cases import FAILURE_NAMES, Condition
from psl.analysis.discovery.regions import findings_for, require_groups
from psl.analysis.discovery.result import DiscoverResult
from psl.docstrings import inherit_parameters
from psl.effects.runs import RunTable
from psl.studies import Runner, Study
from psl.validators import at_least

_FIRST_RUNS = 20
_BATCH = 2000


@inherit_parameters
@attrs.define(eq=False)
class Discover(Study):
    """Finds the regions of a space in which a condition holds, such as where a policy fails.

    Parameters
    ----------
    when : str
        A test of the outputs and aggregates, such as "lowest_stock lt 100". The name `failed` is
        true in a run that failed.
    samples : int, default 900
        How many runs to make. Their points are a Latin hypercube, and a third are held out.

    Examples
    --------
    >>> space = psl.loads('''<beans><bean id="m" class="math.hypot">
    ...   <constructor-arg><random low="0" high="10"/></constructor-arg>
    ...   <constructor-arg><random low="0" high="0.1"/></constructor-arg>
    ... </bean></beans>''').space()
    >>> [region] = psl.analysis.Discover(space, "value gt 7", samples=300).run().regions
    >>> region.sentence, region.density
    ('m.0 is above 7', 1.0)
    """

    title: ClassVar[str] = "a search for where it fails"

    when: str = attrs.field(validator=lambda _, __, when: Condition(when))  # type: ignore[misc]
    samples: int = attrs.field(default=900, kw_only=True, validator=at_least(60))

    def run(self) -> DiscoverResult:
        """Sample the space, and find the regions.

        Returns
        -------
        DiscoverResult
        """
        condition = Condition(self.when)
        points = self.space.sample(self.samples, self.seed, "lhs")
        self._check_groups(points)
        settings = {"when": condition.text, "samples": self.samples}
        # Failures that are the question must not stop the study.
        keeps_going = self.fail_fast is None and not FAILURE_NAMES.isdisjoint(condition.names)
        study = attrs.evolve(self, fail_fast=False) if keeps_going else self
        with Runner(study, DiscoverResult, settings, planned=self.samples) as runner:
            # A misspelt name must show before the budget is spent.
            first = _enough_to_see_every_option(points)
            first_runs = runner.run(points[:first])
            condition.holds_in(RunTable.of_space(self.space, first_runs))
            starts = range(first, len(points), _BATCH)
            later = (run for at in starts for run in runner.run(points[at : at + _BATCH]))
            table = RunTable.of_space(self.space, chain(first_runs, later))
            return runner.finish(findings_for(table, condition, self.seed))

    def _check_groups(self, points: Sequence[Mapping[str, Any]]) -> None:
        worlds = [p.name for p in self.space.parameters if p.world == p.name]
        for world in worlds:
            require_groups(len({point.get(world) for point in points}), "world")
        require_groups(len(set(map(repr, points))), "point")


def _enough_to_see_every_option(points: Sequence[Mapping[str, Any]]) -> int:
    """An output may exist only under one option, so the first runs must reach them all."""
    first_seen: dict[tuple[str, str], int] = {}
    for count, point in enumerate(points, 1):
        for pair in point.items():
            if isinstance(pair[1], str | bool):
                first_seen.setdefault(pair, count)
    return max(_FIRST_RUNS, *first_seen.values(), 0)
