"""What a sweep's means and intervals are, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from psl.views.report.sweep.columns import Columns
from psl.views.report.sweep.comparisons import Comparison
from psl.views.report.sweep.design import Design


def what_is_shown(design: Design, columns: Columns, compared: Sequence[Comparison]) -> list[str]:
    return [
        " ".join(_means(design, columns, compared)),
        " ".join(_intervals(design, columns, compared)),
    ]


def _means(design: Design, columns: Columns, compared: Sequence[Comparison]) -> Iterator[str]:
    if design.sampled:
        yield "Each mark is the mean over the sampled points that have that value."
    elif design.method:
        yield "Each mark is the mean over the given points that have that value."
    else:
        yield (
            "Each mark is the mean over the leaves that have that value, and the marks of one "
            "line are for the same settings of the other parameters."
        )
    if any(design.branches(comparison.column.name) for comparison in compared):
        yield (
            "A parameter is shown only where it is in use, and an option is averaged over the "
            "parameters that it brings."
        )
    if columns.courses.lengths:
        yield "A time series counts by its last row, except in the step-by-step figures."


def _intervals(design: Design, columns: Columns, compared: Sequence[Comparison]) -> Iterator[str]:
    drawn = [comparison.column.name for comparison in compared if comparison.drawn]
    single = design.replications == 1
    if single and (design.common_random_numbers or not design.sampled):
        but = ", except against a random parameter" * (
            bool(drawn) and not design.common_random_numbers
        )
        yield (
            f"There are no confidence intervals{but}: one replication cannot tell noise from "
            "effect. Run with --replications 2 or more to get them."
        )
        return
    yield "Whiskers and ± are 95% confidence intervals, each for its own mean."
    if design.sampled:
        yield "They cover the luck of the sample as well as the noise between runs."
        if design.method != "random":
            yield f"They treat this {design.method} sample as a random one, so they err wide."
    else:
        yield "They measure the noise between replications, not the spread among settings."
        if drawn:
            yield "Against a random parameter they also cover which runs happened to draw a value."
    if design.common_random_numbers:
        yield (
            "With common random numbers the runs of one replication err together, so a difference "
            "may be real even where two intervals overlap widely."
        )
    if any(output.share for output in columns.outputs):
        yield "For a share that few runs have or lack, they are too narrow."
