"""A Sobol study's summary: each output's indices, and the leaders within each branch."""

from __future__ import annotations

from rich.console import Console

from psl.analysis import SobolResult
from psl.views.sobol_text import HEADERS, MEANING, cells, finding
from psl.views.terminal.text import new_table, say
from psl.wording import counted, listed

_MOST_OUTPUTS, _MOST_FACTORS, _MOST_BRANCHES = 8, 15, 8


def show(result: SobolResult, console: Console) -> None:
    for output in result.outputs[:_MOST_OUTPUTS]:
        indices = result.indices(output)
        say(console, finding(output, indices), "bold")
        if indices:
            console.print(new_table(HEADERS, map(cells, indices[:_MOST_FACTORS])))
        if len(indices) > _MOST_FACTORS:
            say(console, f"Not shown: {counted(len(indices) - _MOST_FACTORS, 'factor')}.", "dim")
        for branch in result.branches[:_MOST_BRANCHES]:
            if within := result.indices(output, branch):
                say(console, f"Where {branch}, {finding(output, within)}")
        console.print()
    if others := [*result.outputs[_MOST_OUTPUTS:], *result.branches[_MOST_BRANCHES:]]:
        say(console, f"Not shown: {listed(others)}. --report has them.", "dim")
    if result.outputs:
        say(console, MEANING, "dim")
    for note in result.notes:
        say(console, note, "yellow")
