"""`psl import`."""

from __future__ import annotations

import sys
from pathlib import Path

import click
from rich.console import Console

from psl.cli.options import FILE, output_option
from psl.errors import Error, Place
from psl.external.importing import Imported, import_file
from psl.tables import replacing
from psl.views import new_console, new_table, say
from psl.wording import command_line, counted


@click.command("import")
@click.argument("file", type=FILE)
@click.option(
    "--results", type=FILE, metavar="LOG", help="A log of the model. Adds a chi-square study."
)
@click.option("--experiment", metavar="NAME", help="Only this one of a NetLogo file's experiments.")
@output_option("Write the experiment to this file, instead of printing it.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
def import_experiment(
    file: Path, results: Path | None, experiment: str | None, output: Path | None, force: bool
) -> None:
    """Turn a RePast or NetLogo FILE into an experiment with the same runs.

    FILE is a RePast 3 parameter file, Simphony's batch_params.xml, or BehaviorSpace experiments as
    XML, .nlogo or .nlogox. A note tells you of anything that cannot be carried over exactly.
    """
    if output and output.exists():
        if any(read and read.exists() and output.samefile(read) for read in (file, results)):
            raise Error("This is what is being imported. Give another --output.", Place(output))
        if not force:
            raise Error(
                "This exists, so nothing was written. Give another --output, or --force.",
                Place(output),
            )
    console = new_console(stderr=output is None)
    imported = import_file(file, output.parent if output else Path(), results, experiment)
    if output:
        with replacing(output) as draft:
            draft.write_bytes(imported.xml)
    else:
        sys.stdout.buffer.write(imported.xml)
        sys.stdout.buffer.flush()
    _summarise(imported, output, console)


def _summarise(imported: Imported, output: Path | None, console: Console) -> None:
    parts = imported.parts
    for note in imported.notes:
        say(console, f"{note.place}: note: {note.message}", "yellow")
    if len(parts) > 1:
        rows = [(part.sweep, f"{part.design.runs.count:,}") for part in parts]
        console.print(new_table(("study", "runs"), rows))
    tested = [part for part in parts if part.chi_square]
    if tested:
        console.print(new_table(("observed", "in the log"), tested[0].observed.items()))
    runs = counted(sum(part.design.runs.count for part in parts), "run")
    wrote = f"Wrote {output}:" if output else "Imported"
    say(console, f"{wrote} {runs} of {parts[0].design.tool.title}.")
    if imported.unknowns:
        say(console, "Fill these in, or give them with --set KEY=VALUE:")
        for unknown in imported.unknowns:
            say(console, f"  {unknown.key}: {unknown.meaning}")
    if output:
        studies = [parts[0].sweep, *(part.chi_square or "" for part in tested)]
        say(console, "Next:")
        for study in studies if tested or len(parts) > 1 else [""]:
            say(console, f"  {command_line(*filter(None, ['psl', 'run', str(output), study]))}")
