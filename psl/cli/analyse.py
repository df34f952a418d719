"""`psl analyse`: what drives what in runs that exist already."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from psl.cli.export import aggregate_options, store_path
from psl.cli.options import FILE, Command, output_option, study_option
from psl.cli.table_options import stated_source, table_options
from psl.errors import Error, Place
from psl.store import Record
from psl.tables import check_format
from psl.views import new_console, say, show_result
from psl.wording import names_in


def _columns_option(flag: str, what: str) -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, metavar="NAME,…", help=what)


@click.command()
@click.argument("source", type=FILE)
@click.option("--pair", nargs=2, metavar="A B", help="Show this pair's observed and expected runs.")
@_columns_option("--variables", "Test only these. * stands for any text.")
@click.option(
    "--classes",
    type=int,
    metavar="N",
    help="Classes for each variable. By default 10, or as many as the runs can fill.",
)
@click.option("--merge/--no-merge", default=None, help="Merge rare classes, as by default, or not.")
@_columns_option("--parameters", "The columns of a table that are parameters.")
@_columns_option("--strata", "Test within the groups of rows that agree in these columns.")
@_columns_option("--run", "The columns that tell runs apart, or row if each row is one.")
@click.option("--time", metavar="NAME", help="The column that orders the rows of a run.")
@aggregate_options
@table_options
@study_option
@click.option("--one-minus-p", is_flag=True, help="Show the matrix as the paper does.")
@output_option("Write the pairs to a .csv, .jsonl or .parquet file.")
@click.option("--report", is_flag=True, help="Write an HTML report beside SOURCE.")
def analyse(
    source: Path,
    pair: tuple[str, str] | None,
    study: int | None,
    one_minus_p: bool,
    output: Path | None,
    report: bool,
    **options: Any,
) -> None:
    """Test what drives what in SOURCE: a store, a table or a simulator's log. Nothing is run."""
    from psl import analysis

    source = store_path(source)
    if output:
        check_format(output)
        if output.exists() and source.exists() and output.samefile(source):
            raise Error("The pairs would replace the runs. Give another --output.", Place(output))
    for name in ("variables", "parameters", "strata", "run"):
        options[name] = names_in(",".join(options[name]))
    options["variables"] = options["variables"] or None
    given = stated_source(source, options)
    if study is not None and given != source:
        raise Error("--study is for a store, and the other options for a table. Leave one out.")
    result = analysis.analyse(given if study is None else Record.open(source, study), **options)
    console = new_console()
    blocks = result.describe(pair=pair, one_minus_p=one_minus_p)
    if output:
        result.export(output)
    show_result(result, console, blocks)
    if output:
        say(console, f"Wrote {output}")
    if report:
        page = source.with_suffix(".analysis.html")  # a sweep's own report keeps its name
        result.report(page)
        say(console, f"Wrote {Place(page)}")
    if not result.complete:
        raise click.exceptions.Exit(1)
