"""`psl report`: the results in a store, as a web page."""

from __future__ import annotations

from pathlib import Path

import click

from psl.cli.export import aggregate_options, store_path, warn_of_earlier_findings
from psl.cli.options import FILE, output_option, study_option
from psl.errors import Place
from psl.store import Record
from psl.views import new_console, result_of, say


@click.command()
@click.argument("store", type=FILE)
@study_option
@aggregate_options
@output_option("An .html file. By default, STORE with .html.")
def report(
    store: Path,
    study: int | None,
    aggregate: dict[str, str] | None,
    warmup: int | None,
    output: Path | None,
) -> None:
    """Write the results in STORE as one HTML file that works offline."""
    stored = Record.open(store_path(store), study)
    record = stored.with_aggregate(aggregate, warmup)
    page = output or store.with_suffix(".html")
    result_of(record).report(page)
    warn_of_earlier_findings(stored, record)
    say(new_console(), f"Wrote {Place(page)}")
