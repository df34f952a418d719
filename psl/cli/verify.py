"""`psl verify`: do the stored runs repeat?"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from psl.cli.options import FILE, experiment_options, load_experiment, space_option
from psl.errors import Error, Place
from psl.studies import USUAL_CAUSES, Study, verify_store
from psl.sweeps import study_to_run


@click.command()
@experiment_options
@click.argument("study", required=False)
@space_option
@click.option(
    "--runs",
    type=click.IntRange(1),
    default=10,
    metavar="N",
    help="How many to repeat. Default: 10.",
)
@click.option("--store", type=FILE, help="Default: FILE with .sqlite.")
@click.option(
    "--seed", type=click.IntRange(0), metavar="N", help="Default: that of the last study."
)
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Default: 1.")
@click.option("--timeout", type=float, metavar="SECONDS", help="After which a repeat has failed.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask cluster that makes the repeats.")
@click.option("--chdir", flag_value=True, default=None, help="Start each repeat in its own folder.")
def verify(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    study: str | None,
    space: str | None,
    runs: int,
    **flags: Any,
) -> None:
    """Repeat some stored runs of the experiment in FILE, and compare their outputs.

    They are spread over the options of its choices, and nothing is stored. The exit status is 1 if
    any output differs.
    """
    if file.suffix.lower() == ".sqlite":
        raise Error(
            "This is a store, and a repeat needs the model. Give the experiment's file.",
            Place(file),
        )
    flags["store"] = flags["store"] and flags["store"].expanduser().absolute()
    given = {name: value for name, value in flags.items() if value is not None}
    with load_experiment(file.absolute(), settings, profiles) as container:
        chosen = study_to_run(container, study, space, given)
        if not isinstance(chosen, Study):
            raise Error(
                f"{type(chosen).__name__} is no psl.Study, so it has no store. Name a <space>."
            )
        chosen.workers = given.get("workers", 1)
        repeats, known = verify_store(chosen, runs, given.get("seed"))
    for note in known:
        click.echo(f"note: {note}", err=True)
    click.echo(str(repeats))
    if repeats.changed:
        click.echo("The stored runs are out of date. To make them again, use `psl run --rerun`.")
    if repeats.unsteady:
        click.echo(USUAL_CAUSES)
    if repeats.changed or repeats.unsteady or repeats.failure:
        raise click.exceptions.Exit(1)
