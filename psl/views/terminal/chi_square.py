"""A chi-square study: the matrix of all pairs, each output's drivers, and one pair's tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import Console

from psl.analysis import LEVEL, ChiSquareResult, Pair, Status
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
    if any(pair.valid for pair in result.pairs):
        _show_matrix(result, console, as_paper)
        console.print()
        _show_drivers(result, console)
        console.print()
    show_account(result, console)


def show_account(result: ChiSquareResult, console: Console) -> None:
    for note in result.notes:
        say(console, note, "yellow")
    if result.stratified:
        say(
            console, "The tests are stratified, and V describes the runs as they were drawn.", "dim"
        )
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
    text = "<.001" if pair.p_value < 0.001 else f"{pair.p_value:.3f}".removeprefix("0")
    return text + ("*" if pair.significant else " ")


def _show_drivers(result: ChiSquareResult, console: Console) -> None:
    roles = {variable.role for variable in result.variables if not variable.reason}
    if len(roles) < 2:
        _show_links(result, console)
        return
    parameters = [variable.name for variable in result.variables if variable.role == "parameter"]
    rows = []
    caveats: dict[str, None] = {}
    for output in (v.name for v in result.variables if v.role == "output" and not v.reason):
        drivers = result.drivers(output)
        lines = [[pair.a, *_figures(pair)] for pair in drivers[:_MOST_DRIVERS]]
        caveats |= dict.fromkeys(pair.reason for pair in drivers if "in step" in pair.reason)
        if len(drivers) > _MOST_DRIVERS:
            lines.append([f"and {len(drivers) - _MOST_DRIVERS} weaker", "", "", ""])
        if unknown := sum(not result.pair(name, output).valid for name in parameters):
            lines.append([f"({counted(unknown, 'parameter')} not tested)", "", "", ""])
        for place, line in enumerate(lines or [["none found", "", "", ""]]):
            rows.append(["" if place else output, *line])
    console.print(new_table(["output", "driven by", "V", "p", "Holm p"], rows))
    for caveat in caveats:
        say(console, caveat, "yellow")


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
    return [f"{pair.cramers_v:.2f}", _p(pair.p_value), _p(pair.p_holm)]


def _p(value: float) -> str:
    return "<1e-99" if value < 1e-99 else f"{value:.2g}"


def show_pair(pair: Pair, console: Console) -> None:
    """The paper's Figure 5."""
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
    figures = f"p {_p(pair.p_value)}, Holm p {_p(pair.p_holm)}, Cramér's V {pair.cramers_v:.2f}"
    say(console, f"{figures}: {'significant' if pair.significant else 'no link found'}.", "bold")
    star = "*" if pair.p_value < LEVEL else ""
    say(console, f"1 − p, as the paper gives it: {star}{1 - pair.p_value:.5f}", "dim")
    if pair.reason:
        say(console, pair.reason, "yellow")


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
