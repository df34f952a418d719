"""`psl analyse`: what drives what in runs that exist already."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from psl.cli.existing_runs import columns_option, source_options, stated_source, write_files
from psl.cli.options import output_option
from psl.views import new_console, show_result


@click.command()
@source_options
@click.option("--pair", nargs=2, metavar="A B", help="Show this pair's observed and expected runs.")
@columns_option("--variables", "Test only these. * stands for any text.")
@click.option(
    "--classes",
    type=int,
    metavar="N",
    help="Classes for each variable. By default 10, or as many as the runs can fill.",
)
@click.option("--merge/--no-merge", default=None, help="Merge rare classes, as by default, or not.")
@columns_option("--strata", "Test within the groups of rows that agree in these columns.")
@click.option("--one-minus-p", is_flag=True, help="Show the matrix as the paper does.")
@output_option("Write the pairs to a .csv, .jsonl or .parquet file.")
@click.option("--report", is_flag=True, help="Write an HTML report beside SOURCE.")
def analyse(
    pair: tuple[str, str] | None,
    one_minus_p: bool,
    output: Path | None,
    report: bool,
    **options: Any,
) -> None:
    """Test what drives what in SOURCE: a store, a table or a simulator's log. Nothing is run."""
    from psl import analysis

    file, source = stated_source(options, output)
    options["variables"] = options["variables"] or None
    result = analysis.analyse(source, **options)
    console = new_console()
    show_result(result, console, result.describe(pair=pair, one_minus_p=one_minus_p))
    # A sweep's own report keeps its name.
    write_files(result, console, output, file.with_suffix(".analysis.html") if report else None)
    if not result.complete:
        raise click.exceptions.Exit(1)
