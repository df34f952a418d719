"""The sweep: every leaf, or a sample, some number of times each."""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from psl.errors import Error
from psl.injection import digest
from psl.labels import Cell
from psl.plan import Choices
from psl.space import Layout, Method, check_can_sample, layout_of, unit_sample
from psl.store import Record
from psl.studies.means import Mean
from psl.studies.result import Result, record_of
from psl.studies.runner import Request, Runner, next_replication, stream
from psl.studies.study import Study
from psl.validators import at_least


@attrs.define(eq=False)
class Sweep(Study):
    """Runs each leaf of a space `replications` times.

    `samples` draws that many points by `method` to run in place of the leaves, and `points` gives
    them. `shard="K/N"` runs every Nth run, from the Kth on.
    """

    replications: int = attrs.field(default=1, kw_only=True, validator=at_least(1))
    common_random_numbers: bool = attrs.field(default=False, kw_only=True)
    samples: int | None = attrs.field(default=None, kw_only=True, validator=at_least(1))
    method: Method = attrs.field(default="random", kw_only=True)
    points: Sequence[Mapping[str, Any]] | None = attrs.field(default=None, kw_only=True, repr=False)
    shard: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        parse_shard(self.shard or "1/1")
        if self.points is not None and self.samples is not None:
            raise Error("A sweep takes samples or points, not both. Remove one.")
        if self.method != "random" and self.samples is None:
            raise Error(f"method is {self.method!r}, but nothing is drawn. Give samples too.")

    def run(self) -> SweepResult:
        layout = layout_of(self.space)
        shard, shards = parse_shard(self.shard or "1/1")
        chosen = self._chosen(layout)
        replications = int(self.replications)
        planned = replications * (self.space.size if chosen is None else len(chosen))
        settings: dict[str, Any] = {
            "replications": replications,
            "common_random_numbers": self.common_random_numbers,
        }
        if chosen is not None:
            listed = digest("".join(layout.identify(c)[0].hex() for c in chosen)).hex()
            method = self.method if self.samples else "given"
            settings |= {"samples": len(chosen), "method": method, "points": listed}
        common = self.common_random_numbers
        with Runner(
            self, SweepResult, settings, planned=planned, common_random_numbers=common
        ) as runner:
            share = (planned - shard + shards) // shards
            runner.progress.planned = share
            stream(runner, self._requests(layout, chosen, range(shard - 1, planned, shards)))
            return SweepResult(record_of(runner.finish()), expected=share)

    def _chosen(self, layout: Layout) -> list[Choices] | None:
        if self.points is not None:
            return [layout.locate(point)[1] for point in self.points]
        if self.samples is None:
            return None
        check_can_sample(layout)
        rows = unit_sample(self.samples, len(layout.axes), self.seed, self.method)
        return [layout.at_shares(row) for row in rows]

    def _requests(
        self, layout: Layout, chosen: list[Choices] | None, positions: range
    ) -> Iterator[Request]:
        replications = int(self.replications)
        # Every shard counts the repeats of all points, so that they agree on the replications.
        draws: Counter[bytes] = Counter()
        repeats = [next_replication(draws, layout, choices) for choices in chosen or ()]
        current = leaf = offset = -1
        choices: Choices = {}
        for position in positions:
            number, replication = divmod(position, replications)
            if number != current:
                current = number
                if chosen is None:
                    choices, leaf, offset = layout.leaf(number), number, 0
                else:
                    choices = chosen[number]
                    leaf, offset = layout.index(choices), repeats[number] * replications
            yield position, leaf, offset + replication, choices


def parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise Error(f"The shard is {text!r}. Write K/N with K from 1 to N, such as 1/4.")
    return int(found[1]), int(found[2])


@attrs.define
class LeafSummary:
    """The runs of one leaf or sampled point. `point` has the values that they all share."""

    leaf: int
    point: dict[str, Cell]
    runs: int = 0
    failed: int = 0
    outputs: dict[str, Mean] = attrs.Factory(dict)


class SweepResult(Result):
    """One tidy table: `leaf`, `replication`, the parameters, the outputs and `status`."""

    kind = "sweep"

    def __init__(self, record: Record, expected: int | None = None) -> None:
        super().__init__(record)
        self._expected = (record.planned or 0) if expected is None else expected

    @property
    def missing(self) -> int:
        """How many runs are still to do, after an interruption or with shards not yet merged."""
        return max(0, self._expected - self.runs)

    @property
    def complete(self) -> bool:
        return not self.missing and not self.failed

    def summary(self, leaves: int | None = None) -> list[LeafSummary]:
        """Each numeric output's mean in the first `leaves`. A series counts by its last row."""
        in_leaf_order = "samples" not in self._record.settings
        by_point = self._has_unlike_points()
        replications = self._record.settings["replications"]
        found: dict[int, LeafSummary] = {}
        for run in self._record.runs():
            line = run.position // replications if by_point else run.leaf
            if line not in found and len(found) == leaves:
                if in_leaf_order or by_point:
                    break
                continue
            summary = found.setdefault(line, LeafSummary(run.leaf, run.point))
            if summary.runs:
                summary.point = {n: c for n, c in summary.point.items() if run.point.get(n) == c}
            summary.runs += 1
            summary.failed += run.failure is not None
            for name, value in run.outputs.items():
                if isinstance(value, float) or (
                    isinstance(value, int) and abs(value) <= sys.float_info.max
                ):
                    summary.outputs.setdefault(name, Mean()).add(value)
        return [found[line] for line in sorted(found)]

    def _has_unlike_points(self) -> bool:
        """Whether a leaf's runs are no independent draws from it, and so have no one interval."""
        settings = self._record.settings
        if not any(parameter["random"] for parameter in self._record.description["parameters"]):
            return False
        related = settings["replications"] > 1 or settings["common_random_numbers"]
        return "samples" in settings and bool(related)
