"""`psl export`: the results in a store, as a table."""

from __future__ import annotations

import sys
from pathlib import Path

import click

from psl.cli.options import FILE, output_option, study_option
from psl.errors import Error
from psl.store import Record, Store
from psl.studies import table_of
from psl.tables import Table
from psl.views import new_console, new_table, result_of


def store_path(given: Path) -> Path:
    """An experiment file stands for the store beside it."""
    return given.with_suffix(".sqlite") if given.suffix.lower() == ".xml" else given


@click.command()
@click.argument("store", type=FILE)
@study_option
@click.option("--runs", is_flag=True, help="The table of runs, not the study's conclusions.")
@click.option("--list", "listing", is_flag=True, help="List the studies in the store instead.")
@output_option("A .csv, .jsonl or .parquet file. By default, CSV is printed.")
def export(store: Path, study: int | None, runs: bool, listing: bool, output: Path | None) -> None:
    """Write the results in STORE as a table."""
    if listing:
        _list_studies(store_path(store))
        return
    record = Record.open(store_path(store), study)
    shortfall = shortfall_of(record)  # now, since a sweep under way may end before the table does
    table = table_of(result_of(record), runs=runs)
    if output:
        table.write(output)
    else:
        _print(table)
    if shortfall:
        click.echo(f"warning: {shortfall}", err=True)


def _print(table: Table) -> None:
    try:
        table.write_csv(sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough, and click ends quietly
        raise
    except OSError as problem:
        raise Error(f"The table is cut short: {problem.strerror}. Free some space.") from None


def _list_studies(path: Path) -> None:
    with Store(path, writing=False) as store:
        records = Record.all_in(store)
    rows = [
        [str(r.number), r.kind, str(r.model), r.started[:19].replace("T", " "), *map(str, r.counts)]
        for r in records
    ]
    headers = ["study", "kind", "code version", "started (UTC)", "runs", "failed"]
    new_console().print(new_table(headers, rows))


def shortfall_of(record: Record) -> str | None:
    if record.planned is None and record.summary is None:
        return "the study has not yet run to its end. Run it again to finish it."
    if record.planned is None or record.counts[0] >= record.planned:
        return None
    return (
        f"the sweep has only {record.counts[0]:,} of its {record.planned:,} runs. Run it again to "
        "finish it, or merge its other shards, made from the same file, code and options."
    )
