"""The summary of a study that has no view of its own: its findings, else its first runs."""

from __future__ import annotations

from rich.console import Console

from psl.studies import Result, notes_on_outputs
from psl.views.plain_summary import UNFINISHED, first_runs, named_values
from psl.views.terminal.text import new_table, say

_MOST_FINDINGS = 40
_MOST_RUNS = 16


def show(result: Result, console: Console) -> None:
    findings = list(named_values(result.findings)) if result.finished else []
    if findings:
        console.print(new_table(("finding", "value"), findings[:_MOST_FINDINGS]))
        if len(findings) > _MOST_FINDINGS:
            say(console, f"{_MOST_FINDINGS} of {len(findings):,} values are shown.", "dim")
    elif result.runs:
        console.print(new_table(*first_runs(result, _MOST_RUNS)))
        if result.runs > _MOST_RUNS:
            say(console, f"Only {_MOST_RUNS} runs are shown. --output writes them all.", "dim")
    for note in notes_on_outputs(result):
        say(console, note, "yellow")
    if not result.finished:
        say(console, UNFINISHED, "yellow")
