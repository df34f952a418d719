"""What a cell of the chi-square matrix opens, as JSON values for matrix.js."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from psl import analysis
from psl.analysis import Pair
from psl.views.report.numbers import NOTHING, fixed, number
from psl.wording import counted

NOT_VALID = {
    "sparse": ("?", "too few runs for a valid test"),
    "confounded": ("!", "confounded"),
    "linked": ("=", "linked by construction"),
    "apart": ("/", "never in use together"),
    "untestable": ("–", "cannot be tested"),
}


def p_text(value: float) -> str:
    """As the terminal writes it, with a typographic minus."""
    return NOTHING if math.isnan(value) else analysis.p_text(value).replace("-", "−")


def details_of(pairs: Sequence[Pair], places: Mapping[str, int], room: int) -> dict[str, Any]:
    """The strongest pairs get their tables first, while there is `room`."""
    details = [_words(pair) | {"a": places[pair.a]} for pair in pairs]
    room -= _size(details)
    labels: dict[tuple[str, ...], int] = {}
    order = sorted(range(len(pairs)), key=lambda n: _rank(pairs[n]))
    for pair, detail in ((pairs[n], details[n]) for n in order if pairs[n].runs):
        if room > 0:
            tables = _tables(pair)
            room -= _size(
                [tables, *(new for new in (pair.rows, pair.columns) if new not in labels)]
            )
        if room > 0:
            numbers = [labels.setdefault(side, len(labels)) for side in (pair.rows, pair.columns)]
            detail |= {"tables": tables, "labels": numbers}
    return {"pairs": details, "labels": list(labels)}


def _rank(pair: Pair) -> tuple[bool, float]:
    return not pair.significant, -pair.cramers_v if pair.valid else 0


def _size(values: object) -> int:
    return len(json.dumps(values, separators=(",", ":"))) + 30


def _words(pair: Pair) -> dict[str, Any]:
    """A test that is not valid gives no figure at all."""
    if not pair.valid:
        return {"brief": NOT_VALID[pair.status][1], "finding": f"No valid test. {pair.reason}"}
    verdict = "significant" if pair.significant else "no link found"
    strength = f"V {fixed(pair.cramers_v)}"
    figures = f"p {p_text(pair.p_value)}, Holm p {p_text(pair.p_holm)}, {strength}"
    test = "Stratified" if pair.stratified else "Pearson's"
    return {
        "brief": f"{strength}, {verdict}",
        "finding": f"{verdict.capitalize()}: {figures}. {pair.reason}".strip(),
        "test": (
            f"{test} chi-square {number(pair.statistic, 6)}, {counted(pair.dof, 'degree')} of "
            f"freedom, {counted(pair.runs, 'run')}."
        ),
    }


def _tables(pair: Pair) -> list[Any]:
    expected = [[round(e, 2 if e < 10 else 1) for e in row] for row in pair.expected.tolist()]
    residuals = [
        [round(residual, 1) + 0.0 if math.isfinite(residual) else None for residual in row]
        for row in pair.residuals.tolist()
    ]
    return [pair.observed.tolist(), expected, residuals]
