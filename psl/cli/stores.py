"""`psl export` and `psl merge`."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.options import FILE, output_option, study_option
from psl.errors import Error
from psl.running import merging
from psl.running.records import Record
from psl.running.store import Store
from psl.running.study import table_of
from psl.tables.writing import Table
from psl.views.results import result_of
from psl.views.terminal.text import new_console, new_table
from psl.wording import counted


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
    shortfall = _shortfall(record)  # now, since a sweep under way may end before the table does
    table = record.table() if runs else table_of(result_of(record))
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


def _shortfall(record: Record) -> str | None:
    if record.planned is None or record.counts[0] >= record.planned:
        return None
    return (
        f"the sweep has only {record.counts[0]:,} of its {record.planned:,} runs. Run it again to "
        "finish it, or merge its other shards, made from the same file, code and options."
    )


@click.command()
@click.argument("stores", type=FILE, nargs=-1, required=True)
@output_option("The store to add them to. For shards, by default the experiment's own.")
def merge(stores: Sequence[Path], output: Path | None) -> None:
    """Merge STORES, such as the shards of a sweep, into one. They are left as they are."""
    if output is None:
        mains = {s.with_name(re.sub(r"\.shard-\d+-of-\d+", "", s.name)) for s in stores}
        if len(mains) > 1:
            raise Error("These are not the shards of one store. Name the merged one with --output.")
        output = mains.pop()
    record = merging.merge(stores, output)
    total, failed = record.counts
    click.echo(f"{output} holds {counted(total, 'run')} of its last study, {failed:,} failed.")
    if shortfall := _shortfall(record):
        click.echo(f"warning: {shortfall}", err=True)
    if shortfall or failed:
        raise click.exceptions.Exit(1)
