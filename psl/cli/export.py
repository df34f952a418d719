"""`psl export`: the results in a store, as a table."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.options import FILE, Command, output_option, parse_pairs, study_option
from psl.errors import Error
from psl.store import EXHIBITS, Record, Store
from psl.studies import exports_runs, table_of
from psl.tables import Table, check_format
from psl.views import new_console, new_table, result_of
from psl.watch import note_export
from psl.wording import counted


def store_path(given: Path) -> Path:
    """An experiment file stands for the store beside it."""
    return given.with_suffix(".sqlite") if given.suffix.lower() == ".xml" else given


def aggregate_options(command: Command) -> Command:
    """Adds `aggregate` and `warmup`. Each is None unless it is given."""

    def formulas(_: object, __: object, given: Sequence[str]) -> dict[str, str] | None:
        if list(given) == ["none"]:
            return {}
        return parse_pairs("--aggregate", "NAME=FORMULA", given) or None

    aggregate = click.option(
        "--aggregate",
        multiple=True,
        metavar="NAME=FORMULA",
        callback=formulas,
        help="An output such as peak=max(sick), or none. May be repeated. Default: the study's.",
    )
    warmup = click.option(
        "--warmup",
        type=click.IntRange(0),
        metavar="STEPS",
        help="Steps to drop before aggregating.",
    )
    return aggregate(warmup(command))


def warn_of_earlier_findings(stored: Record, shown: Record) -> None:
    """Other aggregates change the outputs of a study's runs, but not what it concluded."""
    if shown.aggregation != stored.aggregation and (stored.summary or {}).keys() - {EXHIBITS}:
        click.echo(
            "warning: the study's findings are from its own aggregates. To get findings for "
            "these, give them to `psl run`, which reuses the stored runs.",
            err=True,
        )


@click.command()
@click.argument("store", type=FILE)
@study_option
@click.option("--runs", is_flag=True, help="The table of runs, not the study's conclusions.")
@click.option(
    "--table", metavar="NAME", help="A table that the runs returned, or series for all their steps."
)
@aggregate_options
@click.option("--list", "listing", is_flag=True, help="List the studies in the store instead.")
@output_option("A .csv, .jsonl or .parquet file. By default, CSV is printed.")
def export(
    store: Path,
    study: int | None,
    runs: bool,
    table: str | None,
    aggregate: dict[str, str] | None,
    warmup: int | None,
    listing: bool,
    output: Path | None,
) -> None:
    """Write the results in STORE as a table."""
    if listing:
        _list_studies(store_path(store))
        return
    if output:
        check_format(output)
    if table is not None and (runs or aggregate or warmup):
        flag = "--runs" if runs else "--aggregate" if aggregate else "--warmup"
        raise Error(f"--table gives the rows as they were returned, so {flag} does not apply.")
    stored = Record.open(store_path(store), study)
    shortfall = shortfall_of(stored)  # now, since a sweep under way may end before the table does
    record = stored.with_aggregate(aggregate, warmup)
    result = result_of(record)
    rows = table_of(result, runs=runs, name=table)
    if output:
        note_export(record.path, output)
        rows.write(output)
    else:
        _print(rows)
    for note in record.notes:
        click.echo(f"note: {note}", err=True)
    if table is None and (runs or exports_runs(result)):
        for note in record.output_notes.for_export():
            click.echo(f"note: {note}", err=True)
    elif table is None:
        warn_of_earlier_findings(stored, record)
    elif table in record.table_names and result.failed:
        click.echo(f"warning: {counted(result.failed, 'run')} failed, with no rows.", err=True)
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
        [
            str(r.number),
            r.kind,
            str(r.version),
            r.started[:19].replace("T", " "),
            *map(str, r.counts),
        ]
        for r in records
    ]
    headers = ["study", "kind", "code version", "started (UTC)", "runs", "failed"]
    new_console().print(new_table(headers, rows))


def shortfall_of(record: Record) -> str | None:
    """What to say if the store holds only a part of the study."""
    if record.planned is None and record.summary is None:
        return "the study has not yet run to its end. Run it again to finish it."
    if record.planned is None or record.counts[0] >= record.planned:
        return None
    return (
        f"the sweep has only {record.counts[0]:,} of its {record.planned:,} runs. Run it again to "
        "finish it, or merge its other shards, made from the same file, code and options."
    )
