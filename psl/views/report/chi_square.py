"""A chi-square study's part of the report: the drivers, the matrix, and the way to validity."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from psl.analysis import ChiSquareResult, Classes, Pair, Step
from psl.views.drivers import sampling_of
from psl.views.report.axes import Plot, linear
from psl.views.report.drivers import findings_on, headline
from psl.views.report.figures import Figure, Grid, Line, Point, draw_curves, legend_of
from psl.views.report.numbers import fixed, shortened
from psl.views.report.pairs import NOT_VALID, details_of, p_text
from psl.wording import counted, listed

_SHADES = (0.1, 0.2, 0.35, 0.5)
"""The values of V at which a cell gets darker."""
_BYTES_FOR_A_CELL = 350
_BYTES_FOR_AN_OUTPUT = 8_000
_MOST_LINKS = 50
_MOST_BATCHES = 200
_MOST_CLASSES = 30


class Square(NamedTuple):
    sign: str
    shade: str
    pair: int | None


def view(result: ChiSquareResult, room: int) -> dict[str, Any]:
    """The values that chi_square.html shows, in about `room` bytes."""
    variables = _fitting(result, math.isqrt(room // _BYTES_FOR_A_CELL))
    places = {variable.name: place for place, variable in enumerate(variables)}
    pairs = [pair for pair in result.pairs if pair.a in places and pair.b in places]
    matrix = [[Square("", "", None)] * len(variables) for _ in variables]
    for position, pair in enumerate(pairs):
        a, b = places[pair.a], places[pair.b]
        matrix[a][b] = matrix[b][a] = Square(*_sign(pair), position)
    outputs = _leading(result, max(room // 2 // _BYTES_FOR_AN_OUTPUT, 1))
    room -= 70 * len(variables) ** 2 + _BYTES_FOR_AN_OUTPUT * len(outputs)
    details = details_of(pairs, places, room)
    roles = [variable.role for variable in variables]
    return {
        "warnings": [*[result.verdict] * (not result.valid), *result.notes],
        "outputs_left_out": len(result.outputs) - len(outputs),
        "cuts": list(_cuts(result, variables, pairs, details["pairs"])),
        "variables": variables,
        "first_output": roles.count("parameter") if len(set(roles)) > 1 else None,
        "matrix": matrix,
        "details": details,
        "signs": _signs(pairs),
        "headline": headline(result),
        "findings": [findings_on(result, output) for output in outputs],
        "sampling": sampling_of(result),
        "links": _links(result),
        **_way(result.history),
        "classes": _classes(variables),
    }


def _leading(result: ChiSquareResult, most: int) -> list[str]:
    """The outputs in their order. If there are too many, those that are best explained."""
    kept = set(sorted(result.outputs, key=lambda name: result.explanation(name).unexplained)[:most])
    return [output for output in result.outputs if output in kept]


def _fitting(result: ChiSquareResult, most: int) -> list[Classes]:
    """Parameters first. If there are too many, those with the strongest links."""
    strongest = dict.fromkeys((variable.name for variable in result.variables), 0.0)
    for pair in result.pairs:
        for name in (pair.a, pair.b) if pair.significant else ():
            strongest[name] = max(strongest[name], pair.cramers_v)
    kept = set(sorted(strongest, key=lambda name: -strongest[name])[:most])
    variables = (variable for variable in result.variables if variable.name in kept)
    return sorted(variables, key=lambda variable: variable.role != "parameter")


def _cuts(
    result: ChiSquareResult, shown: Sequence[Classes], pairs: Sequence[Pair], details: Sequence[Any]
) -> Iterator[str]:
    if len(shown) < len(result.variables):
        yield (
            f"The matrix has the {len(shown)} of {len(result.variables):,} variables with the "
            "strongest links. psl export gives every pair."
        )
    if bare := sum(bool(p.runs) and "tables" not in d for p, d in zip(pairs, details, strict=True)):
        yield f"To keep this small, the weakest {counted(bare, 'pair')} open without a table."


def _sign(pair: Pair) -> tuple[str, str]:
    if not pair.valid:
        wanting = pair.status in ("sparse", "confounded")
        return NOT_VALID[pair.status][0], "invalid" if wanting else "untested"
    strength = fixed(pair.cramers_v).removeprefix("0")
    if not pair.significant:
        return strength, "v0"
    return f"{strength}*", f"v{1 + bisect_right(_SHADES, pair.cramers_v)}"


def _signs(pairs: Sequence[Pair]) -> list[tuple[str, str, str]]:
    signs = [(".60*", "v5", "strong"), (".15*", "v2", "weak"), (".05", "v0", "not significant")]
    others = {pair.status: pair for pair in pairs if not pair.valid}
    return signs + [(*_sign(pair), NOT_VALID[status][1]) for status, pair in others.items()]


def _figures(pair: Pair) -> list[str]:
    return [fixed(pair.cramers_v), p_text(pair.p_value), p_text(pair.p_holm)]


def _links(result: ChiSquareResult) -> tuple[Grid, int]:
    """The significant pairs that are not a parameter with an output, and how many there are."""
    roles = {variable.name: variable.role for variable in result.variables}
    links = [pair for pair in result.pairs if pair.significant and roles[pair.a] == roles[pair.b]]
    links.sort(key=lambda pair: -pair.cramers_v)
    rows = [[pair.a, pair.b, *_figures(pair)] for pair in links[:_MOST_LINKS]]
    return Grid(["variable", "with", "V", "p", "Holm p"], rows, 2), len(links)


def _way(history: Sequence[Step]) -> dict[str, Any]:
    if not history:
        return {"way": None}
    gap = math.ceil(len(history) / _MOST_BATCHES)
    steps = history[::-gap][::-1]
    lines = [
        Line("pairs with a valid test", [Point(step.runs, step.valid) for step in steps]),
        Line("pairs that can be tested", [Point(step.runs, step.pairs) for step in steps]),
    ]
    x = linear([0, history[-1].runs], whole=True)
    y = linear([0, 1, *(step.pairs for step in history)], whole=True)
    plot = Plot(x, y, "runs", "pairs", width=420, depth=190)
    draw_curves(plot, lines)
    rows = [
        [f"{s.runs:,}", f"{s.valid:,} of {s.pairs:,}", s.biased or "", s.waiting] for s in steps
    ]
    notes = ["A valid test can lapse, as when a batch brings a new class."] * any(
        later.valid < step.valid for step, later in pairwise(history)
    )
    numbers = Grid(["runs", "valid pairs", "last batch biased in", "waiting for"], rows, 4)
    picture = plot.draw("Valid pairs against runs")
    way = Figure("Batch by batch", picture, "", legend_of(lines), notes)
    return {"way": way, "batches": numbers}


def _classes(variables: Sequence[Classes]) -> Grid:
    rows = []
    for variable in variables:
        counts = zip(variable.labels, variable.counts, strict=True)
        classes = [f"{shortened(label, 60)} ({count:,})" for label, count in counts]
        rows.append(
            [variable.name, variable.role, variable.reason or listed(classes, _MOST_CLASSES)]
        )
    return Grid(["variable", "role", "classes (runs)"], rows, 3)
