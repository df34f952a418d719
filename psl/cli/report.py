"""`psl report`."""

from __future__ import annotations

from pathlib import Path

import click

from psl.cli.export import store_path
from psl.cli.options import FILE, output_option, study_option
from psl.errors import Place
from psl.store import Record
from psl.views import new_console, result_of, say


@click.command()
@click.argument("store", type=FILE)
@study_option
@output_option("An .html file. By default, STORE with .html.")
def report(store: Path, study: int | None, output: Path | None) -> None:
    """Write the results in STORE as one HTML file that works offline."""
    result = result_of(Record.open(store_path(store), study))
    page = output or store.with_suffix(".html")
    result.report(page)
    say(new_console(), f"Wrote {Place(page)}")
