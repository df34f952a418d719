"""`psl discover`: where a condition holds, in runs that exist already."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from psl.cli.existing_runs import source_options, stated_source, write_files
from psl.cli.options import output_option
from psl.views import new_console, show_result


@click.command()
@click.option(
    "--when",
    required=True,
    metavar="TEST",
    help='A test of the outputs, such as "lowest_stock lt 100", or "failed".',
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Decides which runs are held out.")
@source_options
@output_option("Write the regions to a .csv, .jsonl or .parquet file.")
@click.option("--report", is_flag=True, help="Write an HTML report beside SOURCE.")
def discover(output: Path | None, report: bool, **options: Any) -> None:
    """Find where a condition holds in SOURCE: a store, a table or a log. Nothing is run."""
    from psl import analysis

    file, source = stated_source(options, output)
    result, console = analysis.discover(source, **options), new_console()
    show_result(result, console)
    write_files(result, console, output, file.with_suffix(".regions.html") if report else None)
    if not result.complete:
        raise click.exceptions.Exit(1)
