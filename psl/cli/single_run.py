"""`psl run --leaf`: one run in this process, and the command that repeats a failed run."""

from __future__ import annotations

import copy
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing

import attrs
import click
from rich.console import Console
from rich.pretty import pretty_repr

from psl.errors import Error, suggest
from psl.executors import Job, quits_debugger, users_frames
from psl.injection import global_generators_kept
from psl.outputs import encode_returned
from psl.plan import Choices
from psl.space import Layout, Space, layout_of
from psl.store import Failure
from psl.studies import check_model
from psl.views import say
from psl.wording import command_line


@attrs.frozen
class Row:
    """What tells one run of a study from the others."""

    leaf: int
    replication: int
    values: Mapping[str, str]
    """Random values that the study chose, in place of those that the leaf would draw."""
    seed: int
    common_random_numbers: bool


def run_row(space: Space, row: Row, console: Console, *, debug: bool, chdir: bool = False) -> None:
    """Make the run as a study would, and print what it returns. Nothing is stored."""
    layout = layout_of(space)
    check_model(layout)
    streams = row.seed, row.replication, row.common_random_numbers
    drawn = layout.draw(_choices(layout, row), *streams)
    values = ", ".join(f"{name}={cell}" for name, cell in layout.cells(drawn).items())
    run = f"Leaf {row.leaf}, replication {row.replication}, seed {row.seed}"
    say(console, f"{run} ({values})" if values else run, "bold")
    build = layout.begin(drawn, *streams)
    job = Job(layout, row.seed, row.common_random_numbers, chdir=chdir)
    with job.surroundings(build), closing(build), build.modules, global_generators_kept():
        try:
            returned = job.outputs(build)
            if isinstance(returned, Iterator):  # a generator may yield one changing object
                returned = list(map(copy.copy, returned))
            say(console, pretty_repr(returned, max_width=console.width, max_length=40))
            encode_returned(returned, job.taken)  # so that what a study would refuse shows here too
        except (Exception, SystemExit) as problem:
            if not quits_debugger(problem):
                _show_failure(problem, debug=debug)
            raise click.exceptions.Exit(1) from None
    kept = f" Its folder is {build.folder_made}" if build.folder_made else ""
    say(console, f"This run is not stored.{kept}", "dim")


def _choices(layout: Layout, row: Row) -> Choices:
    choices = layout.leaf(row.leaf)
    if not row.values:
        return choices
    point = layout.cells(layout.draw(choices, row.seed, row.replication, row.common_random_numbers))
    randoms = _random_names(layout) & point.keys()
    for name in row.values.keys() - randoms:
        remedy = suggest(name, sorted(randoms), "random values")
        raise Error(f"Leaf {row.leaf} has no random value {name!r}. {remedy}")
    derived = {p.name for p in Space(layout).parameters if p.derived}
    return layout.choices_of({n: c for n, c in point.items() if n not in derived} | {**row.values})


def _random_names(layout: Layout) -> set[str]:
    return {p.name for p in Space(layout).parameters if p.distribution and not p.world}


def _show_failure(problem: BaseException, *, debug: bool) -> None:
    frames = users_frames(problem)
    traceback.print_exception(None, problem, frames, file=sys.stderr)
    if debug and frames:
        import pdb

        pdb.post_mortem(frames)
    elif frames:
        click.echo("Add --pdb to look around where it failed.", err=True)


def repeat_command(command: Sequence[object], failure: Failure, job: Job) -> str:
    """`command` names the file and the study. The rest is all that this one run depends on."""
    layout, words = job.layout, [*command, "--leaf", failure.leaf]
    words += ["--replication", failure.replication] if failure.replication else []
    words += ["--seed", job.seed]
    words += ["--common-random-numbers"] if job.common_random_numbers else []
    words += ["--chdir"] if job.chdir else []
    words += ["--around", layout.extent.around] if layout.extent.around else []
    streams = job.seed, failure.replication, job.common_random_numbers
    own = layout.cells(layout.draw(layout.leaf(failure.leaf), *streams))
    chosen = {n: cell for n, cell in failure.point.items() if n in _random_names(layout)}
    if any(own.get(name) != cell for name, cell in chosen.items()):
        words += [word for name, cell in chosen.items() for word in ("--value", f"{name}={cell}")]
    return command_line(*words, "--pdb")
