"""What a sweep's means and intervals are, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from psl.views.report.sweep.columns import Columns
from psl.views.report.sweep.comparisons import Comparison
from psl.views.report.sweep.design import Design
from psl.wording import listed


def what_is_shown(design: Design, columns: Columns, compared: Sequence[Comparison]) -> list[str]:
    """Give a paragraph on the means, and one on their intervals."""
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
        if design.method != "given":
            yield (
                "The options of a choice weigh the same, however many leaves lie beneath each, in "
                "a grid as in a sample."
            )
    if derived := list(filter(design.is_derived, design.parameters)):
        yield f"Derived values follow from the parameters, and have no figure: {listed(derived)}."
    if columns.courses.lengths:
        but = "the aggregates and " if columns.aggregates else ""
        yield f"A time series counts by its last row, except in {but}the step-by-step figures."


def _intervals(design: Design, columns: Columns, compared: Sequence[Comparison]) -> Iterator[str]:
    drawn = any(comparison.drawn for comparison in compared)
    common = design.common_random_numbers
    if design.stride == 1 and (common or not (design.sampled or design.worlds)):
        but = ", except against a random parameter" if drawn and not common else ""
        yield (
            f"There are no confidence intervals{but}: one replication cannot tell noise from "
            "effect. Run with --replications 2 or more to get them."
        )
        return
    yield "Whiskers and ± are 95% confidence intervals, each for its own mean."
    if design.worlds:
        yield (
            f"The runs in one sampled world of {listed(design.worlds)} count as one observation, "
            "so the intervals cover the luck of the sample of worlds. Differences are paired world "
            "by world, and may be real even where two intervals overlap widely."
        )
    elif design.sampled:
        yield "They cover the luck of the sample as well as the noise between runs."
        if design.method != "random":
            yield f"They treat this {design.method} sample as a random one, so they err wide."
    else:
        yield "They measure the noise between replications, not the spread among settings."
        if drawn:
            yield "Against a random parameter they also cover which runs happened to draw a value."
    if common:
        yield (
            "With common random numbers the runs of one replication err together, so a difference "
            "may be real even where two intervals overlap widely."
        )
    if any(output.share for output in columns.outputs):
        yield "A share has Wilson's interval, whose two ends are given in brackets."
