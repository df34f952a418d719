"""The sweep: every leaf, a sample or given points, each run some number of times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, get_args

import attrs

from psl.docstrings import inherit_parameters
from psl.effects.design import SweepDesign
from psl.errors import Error, suggest
from psl.injection import digest
from psl.plan import Choices
from psl.space import Layout, Method, check_can_sample, describe_parameters, layout_of, unit_sample
from psl.store import Run
from psl.studies import (
    Request,
    StreamingRunner,
    Study,
    next_replication,
    record_of,
)
from psl.sweeps.points import check_points, choices_at
from psl.sweeps.precision import (
    DEFAULT_MAX_REPLICATIONS,
    rounds,
    runs_for_the_skew,
    targets_of,
    verdicts,
)
from psl.sweeps.result import SweepResult
from psl.sweeps.summaries import LeafSummary, lines_of, pages_of
from psl.validators import at_least, instance_of, is_flag
from psl.wording import counted

__all__ = ["LeafSummary", "Sweep", "SweepResult", "parse_shard"]


@inherit_parameters
@attrs.define(eq=False)
class Sweep(Study):
    """Runs every leaf of a space, a sample of it or given points, and averages the replications.

    Parameters
    ----------
    replications : int, default 1
        How many times to run each leaf or point. With `precision`, the fewest times.
    common_random_numbers : bool, default False
        Give every leaf the same random streams. Differences between leaves get more precise.
    samples : int, optional
        Run this many drawn points in place of the leaves. A point that is drawn again is a new
        replication.
    method : {"random", "lhs", "sobol"}, default "random"
        How to draw the samples.
    points : list, DataFrame, array or path, optional
        Run these points in place of the leaves. Give leaf numbers, mappings such as those of
        `Space.sample`, a table with a column for each parameter (a DataFrame, a file or a
        `TableFile`), or an array whose columns are the varying parameters in the order of
        `Space.names`.
    shard : str, optional
        "K/N" runs the Kth of N parts of the sweep.
    precision : mapping, optional
        Replicate each leaf until these outputs have 95% intervals this narrow. A margin is a
        number, or a percentage of the mean, as in {"wait": "5%"}.
    max_replications : int, optional
        With `precision`, the most times to run a leaf. The default is 1,000.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("experiment.xml").write_text('''<beans>
    ...   <bean id="average" class="statistics.fmean">
    ...     <property name="data"><list>
    ...       <values><value>10</value><value>20</value></values>
    ...       <random low="0" high="4"/>
    ...     </list></property>
    ...   </bean>
    ... </beans>''')
    >>> space = psl.load("experiment.xml").space()
    >>> result = psl.Sweep(space, precision={"value": 0.2}).run()
    >>> [round(line.outputs["value"].mean) for line in result.summary()]
    [6, 11]
    """

    title: ClassVar[str] = "a sweep"

    replications: int = attrs.field(default=1, kw_only=True, validator=at_least(1))
    common_random_numbers: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    samples: int | None = attrs.field(default=None, kw_only=True, validator=at_least(1))
    method: Method = attrs.field(default="random", kw_only=True)
    points: Path | Sequence[Any] | Any = attrs.field(
        default=None, kw_only=True, repr=False, validator=check_points
    )
    shard: str | None = attrs.field(
        default=None, kw_only=True, validator=instance_of(str, 'a text such as "1/4"')
    )
    precision: Mapping[str, str | float] | None = attrs.field(default=None, kw_only=True)
    max_replications: int | None = attrs.field(default=None, kw_only=True, validator=at_least(2))

    def __attrs_post_init__(self) -> None:
        parse_shard(self.shard or "1/1")
        if self.points is not None and self.samples is not None:
            raise Error("A sweep takes samples or points, not both. Remove one.")
        if self.method not in get_args(Method):
            remedy = suggest(str(self.method), get_args(Method), "methods")
            raise Error(f"There is no method {self.method!r}. {remedy}")
        if self.method != "random" and self.samples is None:
            raise Error(f"method is {self.method!r}, but nothing is drawn. Give samples too.")
        self._precision_settings()

    def _precision_settings(self) -> dict[str, Any]:
        """Check `precision` against the other options, and give the settings that it adds."""
        targets = {} if self.precision is None else targets_of(self.precision)
        if not targets:
            if self.max_replications is not None:
                raise Error("max_replications is only for precision. Give that too, or remove it.")
            return {}
        if self.shard:
            raise Error(
                "A sweep with precision chooses its runs as it goes, so it cannot be split into "
                "shards. Remove shard, and use workers or a scheduler."
            )
        most = int(self.max_replications or max(DEFAULT_MAX_REPLICATIONS, self.replications))
        if most < self.replications:
            raise Error(
                f"max_replications is {most}, which is below the {self.replications} replications. "
                "Raise it."
            )
        precision = {name: str(target) for name, target in targets.items()}
        return {"precision": precision, "max_replications": most}

    def run(self) -> SweepResult:
        """Make the runs that the store does not yet hold.

        Returns
        -------
        SweepResult
        """
        layout = layout_of(self.space)
        chosen = self._chosen(layout)
        settings: dict[str, Any] = {
            "replications": int(self.replications),
            "common_random_numbers": bool(self.common_random_numbers),
            **self._precision_settings(),
        }
        if chosen is not None:
            listed = digest("".join(layout.identify(c)[0].hex() for c in chosen)).hex()
            method = self.method if self.samples else "given"
            settings |= {"samples": len(chosen), "method": method, "points": listed}
        design = SweepDesign(settings, describe_parameters(layout))
        units = _Units(layout, chosen, design.stride)
        if design.precision and units.count * design.stride >= 2**63:
            raise Error(
                f"{units.count:,} leaves with up to {design.stride:,} replications are more runs "
                "than a store can number. Give samples, or lower max_replications."
            )
        planned = None if design.precision else units.count * design.stride
        common = design.common_random_numbers
        with StreamingRunner(
            self, SweepResult, settings, planned=planned, common_random_numbers=common
        ) as runner:
            if planned is None:
                return runner.finish(_replicate(runner, units, design))
            shard, shards = parse_shard(self.shard or "1/1")
            runner.progress.planned = share = (planned - shard + shards) // shards
            runner.stream(units.requests(range(shard - 1, planned, shards)))
            return SweepResult(record_of(runner.finish()), expected=share)

    def _chosen(self, layout: Layout) -> list[Choices] | None:
        """The given or sampled points, or None for every leaf."""
        if self.points is not None:
            return choices_at(self.space, self.points)
        if self.samples is None:
            return None
        check_can_sample(layout)
        rows = unit_sample(self.samples, len(layout.axes), self.seed, self.method)
        return [layout.at_shares(row) for row in rows]


def parse_shard(text: str) -> tuple[int, int]:
    """Read "K/N" as K and N."""
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise Error(f"The shard is {text!r}. Write K/N with K from 1 to N, such as 1/4.")
    return int(found[1]), int(found[2])


class _Units:
    """A sweep's leaves or points. Run k of unit n has the position n * stride + k."""

    def __init__(self, layout: Layout, chosen: list[Choices] | None, stride: int) -> None:
        self._layout, self._chosen, self._stride = layout, chosen, stride
        self.count: int = layout.tree.size if chosen is None else len(chosen)
        # Every shard counts the repeats of all points, so that they agree on the replications.
        draws: Counter[bytes] = Counter()
        self._repeats = [next_replication(draws, layout, choices) for choices in chosen or ()]

    def positions(self, unit: int, start: int, stop: int) -> range:
        """The positions of a unit's runs from `start` up to `stop`."""
        return range(unit * self._stride + start, unit * self._stride + stop)

    def requests(self, positions: Iterable[int]) -> Iterator[Request]:
        layout, chosen, stride = self._layout, self._chosen, self._stride
        current = leaf = offset = -1
        choices: Choices = {}
        for position in positions:
            unit, replication = divmod(position, stride)
            if unit != current:
                current = unit
                if chosen is None:
                    choices, leaf, offset = layout.leaf(unit), unit, 0
                else:
                    choices = chosen[unit]
                    leaf, offset = layout.index(choices), self._repeats[unit] * stride
            yield position, leaf, offset + replication, choices


def _replicate(runner: StreamingRunner[Any], units: _Units, design: SweepDesign) -> dict[str, Any]:
    """Run rounds until each line is precise or must stop.

    Give the lines that are not precise, and the runs that skewed outputs would need.
    """
    targets = targets_of(design.precision)
    imprecise: list[dict[str, Any]] = []
    skewed: dict[str, int] = {}
    pending: Sequence[int] = range(units.count)
    made = 0
    for count in rounds(design):
        runner.progress.note = f"replicating {counted(len(pending), 'leaf', 'leaves')} to {count:,}"
        positions = (p for unit in pending for p in units.positions(unit, made, count))
        runner.stream(units.requests(positions))
        runs = _runs_at(runner, (units.positions(unit, 0, count) for unit in pending))
        going_on: list[int] = []
        ended: list[int] = []
        for page in pages_of(lines_of(runs if made else _checked(runs, targets), design, targets)):
            for line, verdict in zip(page, verdicts(page, targets, design, count), strict=True):
                (going_on if verdict == "more" else ended).extend(set(line.units))
                if verdict == "precise":
                    for name in targets:
                        if needed := runs_for_the_skew(line, name):
                            skewed[name] = max(needed, skewed.get(name, 0))
                elif verdict != "more":
                    where = {"number": line.units[0], "leaf": line.leaf, "point": line.point}
                    imprecise.append(where | {"reason": verdict})
        # An earlier attempt, in which other runs failed, may have taken these units further.
        runner.drop_rows(units.positions(unit, count, design.stride) for unit in ended)
        pending, made = sorted(going_on), count
        if not pending:
            break
    imprecise.sort(key=lambda line: line["number"])
    return {"imprecise": imprecise} | ({"skewed": skewed} if skewed else {})


def _runs_at(runner: StreamingRunner[Any], stretches: Iterable[range]) -> Iterator[Run]:
    """Read the runs at these positions, with a new query only where others lie between."""
    runs: Iterator[Run] = iter(())
    for stretch in stretches:
        first = next(runs, None)
        if first is None or first.position != stretch.start:
            runs = runner.stored_runs(stretch.start)
            first = next(runs)
        yield first
        yield from islice(runs, len(stretch) - 1)


def _checked(runs: Iterable[Run], wanted: Iterable[str]) -> Iterator[Run]:
    """Pass the runs on, then refuse a wanted output that none of them has as a number."""
    names: dict[str, None] = {}
    for run in runs:
        names |= {n: None for n, v in run.outputs.items() if isinstance(v, int | float | None)}
        yield run
    for name in wanted:
        if names and name not in names:
            raise Error(
                f"precision names {name!r}, but no run gave such a number. "
                f"{suggest(name, names, 'outputs')}"
            )
