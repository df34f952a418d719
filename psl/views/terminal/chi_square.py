"""A chi-square study: the matrix of all pairs, each output's drivers, and one pair's tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import Console

from psl.analysis import LEVEL, ChiSquareResult, Driver, Pair, Status, p_text
from psl.views.drivers import (
    Effect,
    effects_on,
    fraction,
    interval_of,
    manner_of,
    name_of,
    remarks_on,
    sampling_of,
)
from psl.views.terminal.text import column_width, new_table, number, say
from psl.wording import counted

_Column = tuple[str, list[str]]

_MARKS: dict[Status, tuple[str, str]] = {
    "sparse": ("?", "too few runs"),
    "confounded": ("!", "confounded"),
    "linked": ("=", "linked by construction"),
    "apart": ("/", "never together"),
    "untestable": ("-", "cannot be tested"),
}
_MOST_DRIVERS = 8
_MOST_TABLES = 3


def show(result: ChiSquareResult, console: Console, *, as_paper: bool = False) -> None:
    """With `as_paper` the matrix holds the paper's 1 − p, and its star at the plain 5% level."""
    tabled = any(pair.valid for pair in result.pairs)
    if tabled:
        _show_matrix(result, console, as_paper)
        console.print()
    if any(result.explanation(output).tested for output in result.outputs):
        _show_drivers(result, console)
        console.print()
    elif tabled:
        _show_links(result, console)
        console.print()
    show_account(result, console)


def show_account(result: ChiSquareResult, console: Console) -> None:
    """The notes and the verdict."""
    for note in result.notes:
        say(console, note, "yellow")
    if sampling := sampling_of(result):
        say(console, sampling, "dim")
    say(console, result.verdict, "bold" if result.valid else "bold red")


def _show_matrix(result: ChiSquareResult, console: Console, as_paper: bool) -> None:
    tested = [variable for variable in result.variables if not variable.reason]
    outputs = [variable.name for variable in tested if variable.role == "output"]
    names = outputs + [variable.name for variable in tested if variable.role == "parameter"]
    width = len(str(len(names)))
    index = ("", [f"{place:>{width}} {name}" for place, name in enumerate(names, 1)])
    columns = [
        (
            f"{place + 1} ",
            [""] * (place + 1) + [_cell(result.pair(a, b), as_paper) for b in names[place + 1 :]],
        )
        for place, a in enumerate(names[:-1])
    ]
    tables = list(_fitted(index, columns, console.width))
    if len(tables) > 1 and outputs:
        tables = list(_fitted(index, columns[: len(outputs)], console.width))[:_MOST_TABLES]
    _print(console, tables[:_MOST_TABLES])
    shown = sum(len(table) - 1 for table in tables[:_MOST_TABLES])
    if as_paper:
        legend = ["1 − p for each pair.", "* p is below 0.05, with no allowance for many tests."]
    else:
        legend = ["p for each pair.", "* significant at 5% after Holm's adjustment."]
    cells = {cell.strip() for _, column in columns[:shown] for cell in column}
    legend += [f"{mark} {meaning}." for mark, meaning in _MARKS.values() if mark in cells]
    say(console, " ".join(legend), "dim")
    hidden = set(names[shown:])
    if rest := [pair for pair in result.pairs if {pair.a, pair.b} <= hidden]:
        count = Counter(pair.status for pair in rest)
        parts = [f"{sum(pair.significant for pair in rest):,} significant"]
        parts += [f"{count[status]:,} {_MARKS[status][1]}" for status in _MARKS if count[status]]
        among = " of parameters" if hidden.isdisjoint(outputs) else ""
        text = f"Not shown: {counted(len(rest), 'pair')}{among} ({', '.join(parts)})."
        say(console, f"{text} --output writes all.", "dim")


def _cell(pair: Pair, as_paper: bool) -> str:
    if not pair.valid:
        return f"{_MARKS[pair.status][0]} "
    if as_paper:
        return f"{1 - pair.p_value:.3f}{'*' if pair.p_value < LEVEL else ' '}"
    text = p_text(pair.p_value, decimals=3).replace("0.", ".", 1)
    return text + ("*" if pair.significant else " ")


def _show_drivers(result: ChiSquareResult, console: Console) -> None:
    headers = ["output", "driven by", "share", "95% interval", "effect", "adj. p"]
    rows = []
    for output in result.outputs:
        explanation, effects = result.explanation(output), effects_on(result, output)
        lines = [_effect_line(effect) for effect in effects[:_MOST_DRIVERS]]
        if weaker := effects[_MOST_DRIVERS:]:
            lines.append([f"and {len(weaker)} weaker", fraction(sum(e.share for e in weaker))])
        if not effects:
            lines.append(["none found" if explanation.tested else "not tested"])
        lines.append(["(unexplained)", fraction(explanation.unexplained)])
        for place, line in enumerate(lines):
            rows.append(["" if place else output, *line, *[""] * (len(headers) - 1 - len(line))])
    if sum(map(column_width, headers, zip(*rows, strict=True))) > console.width:
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    console.print(new_table(headers, rows))
    say(console, "A share is a part of the output's variance.", "dim")
    for text, style in dict.fromkeys(_limits(result)):
        say(console, text, style)


def _effect_line(effect: Effect) -> list[str]:
    p = effect.p_driver if isinstance(effect, Driver) else effect.p_holm
    shares = fraction(effect.share), interval_of(effect)
    return [name_of(effect), *shares, manner_of(effect), p_text(p)]


def _limits(result: ChiSquareResult) -> Iterator[tuple[str, str]]:
    """What each output's shares mean and what they may miss, with the style to say it in."""
    for output in result.outputs:
        explanation = result.explanation(output)
        plain = explanation.measure == "variance" and not explanation.untested
        if text := " ".join(explanation.limits()):
            yield f"{output}: {text}", "dim" if explanation.found and plain else "yellow"
        for remark in remarks_on(result, output):
            yield remark, "yellow"


def _show_links(result: ChiSquareResult, console: Console) -> None:
    links = sorted((pair for pair in result.pairs if pair.significant), key=lambda p: -p.cramers_v)
    if not links:
        say(console, "No link is significant.")
        return
    shown = links[: 3 * _MOST_DRIVERS]
    rows = [[pair.a, pair.b, *_figures(pair)] for pair in shown]
    console.print(new_table(["variable", "linked with", "V", "p", "Holm p"], rows))
    if len(links) > len(shown):
        say(console, f"And {len(links) - len(shown):,} weaker. --output writes all.", "dim")


def _figures(pair: Pair) -> list[str]:
    return [f"{pair.cramers_v:.2f}", p_text(pair.p_value), p_text(pair.p_holm)]


def show_pair(pair: Pair, console: Console) -> None:
    """The observed and expected runs of one pair, as in the paper's Figure 5, and its test."""
    if pair.runs:
        say(console, f"Rows: {pair.a}. Columns: {pair.b}.", "bold")
        columns = [
            (label.replace(" to ", "\nto "), [*_counts(pair, place), f"{total:,}"])
            for place, (label, total) in enumerate(
                zip(pair.columns, pair.observed.sum(0), strict=True)
            )
        ]
        columns.append(("all", [f"{total:,}" for total in (*pair.observed.sum(1), pair.runs)]))
        _print(console, list(_fitted(("", [*pair.rows, "all"]), columns, console.width)))
        marks = " + and - mark residuals beyond ±2." if pair.valid else ""
        say(console, f"Observed/expected runs.{marks}", "dim")
    if not pair.valid:
        say(console, f"{pair.a} and {pair.b} have no valid test. {pair.reason}", "bold red")
        return
    test = "Stratified (Cochran-Mantel-Haenszel)" if pair.stratified else "Pearson's"
    freedom = f"{counted(pair.dof, 'degree')} of freedom"
    say(console, f"{test} chi-square {number(pair.statistic, 6)}, {freedom}.")
    figures = f"p {p_text(pair.p_value)}, Holm p {p_text(pair.p_holm)}"
    figures += f", Cramér's V {pair.cramers_v:.2f}"
    say(console, f"{figures}: {'significant' if pair.significant else 'no link found'}.", "bold")
    star = "*" if pair.p_value < LEVEL else ""
    say(console, f"1 − p, as the paper gives it: {star}{1 - pair.p_value:.5f}", "dim")
    if pair.reason:
        say(console, pair.reason, "yellow")


def show_trend(result: ChiSquareResult, pair: Pair, console: Console) -> None:
    """If the pair is a parameter and an output: its test of trend, and its share if it drives."""
    for name, output in ((pair.a, pair.b), (pair.b, pair.a)):
        if not math.isnan(p := result.p_trend(name, output)):
            say(console, f"Spearman's test of trend: p {p_text(p)}.")
        for driver in (driver for driver in result.drivers(output) if driver.a == name):
            share = f"{fraction(driver.share)} ({interval_of(driver)})"
            manner = f"; {manner_of(driver)}" if manner_of(driver) else ""
            say(console, f"{name} is a driver of {output}: share {share}{manner}.", "bold")


def _counts(pair: Pair, column: int) -> Iterator[str]:
    tables = pair.observed, pair.expected, pair.residuals
    for observed, expected, residual in zip(*(table[:, column] for table in tables), strict=True):
        mark = " " if not pair.valid or abs(residual) <= 2 else "+" if residual > 0 else "-"
        yield f"{observed}/{expected:.{0 if expected >= 100 else 1}f}{mark}"


def _fitted(index: _Column, columns: Sequence[_Column], width: int) -> Iterator[list[_Column]]:
    """As many tables as it takes, each beginning with the index."""
    table = [index]
    for column in columns:
        if len(table) > 1 and sum(column_width(*one) for one in (*table, column)) > width:
            yield table
            table = [index]
        table.append(column)
    yield table


def _print(console: Console, tables: Sequence[Sequence[_Column]]) -> None:
    for position, (index, *columns) in enumerate(tables):
        if position:
            console.print()
        # Padded here, since rich would strip the space that stands in for a missing mark.
        padded = [
            (
                "\n".join(line.rjust(width) for line in header.split("\n")),
                [c.rjust(width) for c in cells],
            )
            for header, cells in columns
            for width in [column_width(header, cells) - 2]
        ]
        headers, cells = zip(index, *padded, strict=True)
        table = new_table(headers, zip(*cells, strict=True))
        for column in table.columns:
            column.justify = "left"
        console.print(table)
