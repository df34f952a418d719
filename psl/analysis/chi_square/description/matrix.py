"""The matrix of all pairs and one pair's tables, for the terminal and as a page's widget."""

from __future__ import annotations

import json
import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib import resources
from typing import TYPE_CHECKING, Any

from psl.blocks import Block, Interval, Table, Text, Widget
from psl.effects.inference import LEVEL
from psl.effects.records import Classes, Driver, Interaction, Pair
from psl.formats import number, p_text, percent
from psl.wording import counted

if TYPE_CHECKING:
    from psl.analysis.chi_square.result import ChiSquareResult

_MARKS = {
    "sparse": ("?", "too few runs"),
    "confounded": ("!", "confounded"),
    "linked": ("=", "linked by construction"),
    "apart": ("/", "never together"),
    "untestable": ("-", "cannot be tested"),
}
_SHADES = (0.1, 0.2, 0.35, 0.5)
"""The values of V at which a cell gets darker."""
_BYTES_FOR_A_CELL = 350


def matrix(result: ChiSquareResult, *, as_paper: bool) -> Widget:
    return Widget(_triangle(result, as_paper), partial(_html, result), _asset("matrix.js"))


def share_of(effect: Driver | Interaction) -> Interval:
    return Interval(effect.share, effect.share_low, effect.share_high, percent=True)


def account(result: ChiSquareResult, *, with_verdict: bool = True) -> Iterator[Block]:
    """The notes, what the figures describe if the runs were not drawn alike, and the verdict."""
    yield from (Text(note, "warning") for note in result.notes if note != result.reading)
    if result.weighed:
        yield Text(
            "Some batches were biased: the tests are stratified, and the shares are weighed back "
            "to the space. V describes the runs as they were drawn.",
            "note",
        )
    elif result.stratified:
        said = "The tests are stratified. The shares and V describe the runs as they were drawn."
        yield Text(said, "note")
    if with_verdict:
        yield Text(result.verdict, "body" if result.valid else "warning")


def _triangle(result: ChiSquareResult, as_paper: bool) -> Iterator[Block]:
    """The terminal's matrix. If that is too narrow, it has only the outputs' columns."""
    tested = [variable for variable in result.variables if not variable.reason]
    outputs = [variable.name for variable in tested if variable.role == "output"]
    names = outputs + [variable.name for variable in tested if variable.role == "parameter"]

    def table(columns: int, cut: str = "", narrow: Table | None = None) -> Table:
        rows = [
            {"": f"{row + 1:>{len(str(len(names)))}} {name}"}
            | {
                f"{n + 1} ": _cell(result.pair(names[n], name), as_paper)
                for n in range(min(row, columns))
            }
            for row, name in enumerate(names)
        ]
        legend = ["p for each pair. * significant at 5% after Holm's adjustment."]
        if as_paper:
            legend = ["1 − p for each pair. * p is below 0.05, with no allowance for many tests."]
        cells = {cell.strip() for row in rows for cell in row.values()}
        legend += [f"{mark} {meaning}." for mark, meaning in _MARKS.values() if mark in cells]
        return Table(rows, caption=" ".join(legend) + cut, narrow=narrow)

    hidden = set(names[len(outputs) :])
    rest = [pair for pair in result.pairs if {pair.a, pair.b} <= hidden]
    count = Counter(pair.status for pair in rest)
    parts = [f"{sum(pair.significant for pair in rest):,} significant"]
    parts += [f"{count[status]:,} {_MARKS[status][1]}" for status in count if status in _MARKS]
    cut = f" Not shown: {counted(len(rest), 'pair')} of parameters ({', '.join(parts)})."
    if any(pair.valid for pair in result.pairs):
        yield table(len(names), narrow=table(len(outputs), cut) if outputs and rest else None)


def _cell(pair: Pair, as_paper: bool) -> str:
    if not pair.valid:
        return f"{_MARKS[pair.status][0]} "
    if as_paper:
        return f"{1 - pair.p_value:.3f}{'*' if pair.p_value < LEVEL else ' '}"
    text = p_text(pair.p_value, decimals=3).replace("0.", ".", 1)
    return text + ("*" if pair.significant else " ")


def describe_pair(result: ChiSquareResult, pair: Pair) -> Iterator[Block]:
    """One pair's observed and expected runs, as in the paper's Figure 5, and its tests."""
    yield Text(result.reading, "note")
    if pair.runs:
        headers = ["", *(label.replace(" to ", "\nto ") + " " for label in pair.columns), "all"]
        lines = [
            [label, *map(partial(_count, pair.valid), observed, *others), f"{observed.sum():,}"]
            for label, observed, *others in zip(
                pair.rows, pair.observed, pair.expected, pair.residuals, strict=True
            )
        ]
        lines.append(["all", *(f"{total:,} " for total in pair.observed.sum(0)), f"{pair.runs:,}"])
        yield Table(
            [dict(zip(headers, line, strict=True)) for line in lines],
            f"Rows: {pair.a}. Columns: {pair.b}.",
            "Observed/expected runs." + " + and - mark residuals beyond ±2." * pair.valid,
        )
    if pair.valid:
        yield Text(_test(pair))
        yield Text(_figures(pair), "answer")
        star = "*" if pair.p_value < LEVEL else ""
        yield Text(f"1 − p, as the paper gives it: {star}{1 - pair.p_value:.5f}", "note")
        yield Text(pair.reason, "warning")
    else:
        yield Text(f"{pair.a} and {pair.b} have no valid test. {pair.reason}", "warning")
    for name, output in ((pair.a, pair.b), (pair.b, pair.a)):
        if not math.isnan(p := result.p_trend(name, output)):
            yield Text(f"Spearman's test of trend: p {p_text(p)}.")
        for driver in (driver for driver in result.drivers(output) if driver.a == name):
            share, low, high = map(percent, (driver.share, driver.share_low, driver.share_high))
            said = f"{name} is a driver of {output}: share {share} ({low} to {high})"
            yield Text(f"{said}; {driver.effect}." if driver.effect else f"{said}.", "answer")
    yield from account(result)


def _count(valid: bool, observed: int, expected: float, residual: float) -> str:
    mark = " " if not valid or abs(residual) <= 2 else "+" if residual > 0 else "-"
    return f"{observed}/{expected:.{0 if expected >= 100 else 1}f}{mark}"


def _test(pair: Pair) -> str:
    name = "Stratified (Cochran-Mantel-Haenszel)" if pair.stratified else "Pearson's"
    freedom = f"{counted(pair.dof, 'degree')} of freedom"
    return f"{name} chi-square {number(pair.statistic, 6)}, {freedom}."


def _figures(pair: Pair) -> str:
    figures = f"p {p_text(pair.p_value)}, Holm p {p_text(pair.p_holm)}"
    return f"{figures}, Cramér's V {pair.cramers_v:.2f}: {_verdict(pair)}."


def _verdict(pair: Pair) -> str:
    return "significant" if pair.significant else "no link found"


def _html(result: ChiSquareResult, room: int, interactive: bool) -> str:
    import jinja2

    variables = _strongest(result, math.isqrt(room // _BYTES_FOR_A_CELL))
    places = {variable.name: place for place, variable in enumerate(variables)}
    pairs = [pair for pair in result.pairs if pair.a in places and pair.b in places]
    squares: list[list[Any]] = [[("", "", None)] * len(variables) for _ in variables]
    for position, pair in enumerate(pairs):
        a, b = places[pair.a], places[pair.b]
        squares[a][b] = squares[b][a] = (*_sign(pair), position)
    details = _details(pairs, places, room - 70 * len(variables) ** 2) if interactive else None
    bare = details and sum(
        p.runs > 0 and "tables" not in d for p, d in zip(pairs, details["pairs"], strict=True)
    )
    signs = [(".60*", "v5", "strong"), (".15*", "v2", "weak"), (".05", "v0", "not significant")]
    signs += {(*_sign(pair), _MARKS[pair.status][1]): 0 for pair in pairs if not pair.valid}
    roles = [variable.role for variable in variables]
    templates = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.from_string(_asset("matrix.html")).render(
        style=_asset("matrix.css"),
        names=list(places),
        variables=len(result.variables),
        first_output=roles.count("parameter") if len(set(roles)) > 1 else None,
        squares=squares,
        signs=signs,
        details=details,
        bare=bare and counted(bare, "pair"),
    )


def _strongest(result: ChiSquareResult, most: int) -> list[Classes]:
    """The variables, parameters first. If there are too many, those with the strongest links."""
    strongest = dict.fromkeys((variable.name for variable in result.variables), 0.0)
    for pair in result.pairs:
        for name in (pair.a, pair.b) if pair.significant else ():
            strongest[name] = max(strongest[name], pair.cramers_v)
    kept = set(sorted(strongest, key=lambda name: -strongest[name])[:most])
    variables = (variable for variable in result.variables if variable.name in kept)
    return sorted(variables, key=lambda variable: variable.role != "parameter")


def _sign(pair: Pair) -> tuple[str, str]:
    """What a pair's cell says, and its class in matrix.css."""
    if not pair.valid:
        wanting = pair.status in ("sparse", "confounded")
        return _MARKS[pair.status][0], "invalid" if wanting else "untested"
    strength = f"{pair.cramers_v:.2f}".removeprefix("0")
    if not pair.significant:
        return strength, "v0"
    return f"{strength}*", f"v{1 + bisect_right(_SHADES, pair.cramers_v)}"


def _details(pairs: Sequence[Pair], places: Mapping[str, int], room: int) -> dict[str, Any]:
    """What the cells open, for matrix.js. The strongest pairs get tables while there is room."""
    details = [_words(pair) | {"a": places[pair.a]} for pair in pairs]
    room -= _size(details)
    labels: dict[tuple[str, ...], int] = {}
    ranks = [(not pair.significant, -pair.cramers_v if pair.valid else 0) for pair in pairs]
    for n in sorted((n for n, pair in enumerate(pairs) if pair.runs), key=ranks.__getitem__):
        tables, sides = _tables(pairs[n]), (pairs[n].rows, pairs[n].columns)
        room -= _size([tables, *(side for side in sides if side not in labels)])
        if room <= 0:
            break
        numbers = [labels.setdefault(side, len(labels)) for side in sides]
        details[n] |= {"tables": tables, "labels": numbers}
    return {"pairs": details, "labels": list(labels)}


def _size(values: object) -> int:
    return len(json.dumps(values, separators=(",", ":"))) + 30


def _words(pair: Pair) -> dict[str, Any]:
    """A test that is not valid gives no figure at all."""
    if not pair.valid:
        return {"brief": _MARKS[pair.status][1], "finding": f"No valid test. {pair.reason}"}
    finding = f"{_figures(pair)} {pair.reason}".strip()
    return {"brief": _verdict(pair), "finding": finding, "test": _test(pair)}


def _tables(pair: Pair) -> list[Any]:
    expected = [[round(e, 2 if e < 10 else 1) for e in row] for row in pair.expected.tolist()]
    residuals = [
        [round(residual, 1) + 0.0 if math.isfinite(residual) else None for residual in row]
        for row in pair.residuals.tolist()
    ]
    return [pair.observed.tolist(), expected, residuals]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
