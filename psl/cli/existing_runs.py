"""What the commands that read existing runs share: how to read the source, and writing files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import click
from rich.console import Console

from psl.cli.export import aggregate_options, store_path
from psl.cli.options import FILE, Command, study_option
from psl.errors import Error, Place
from psl.store import Record
from psl.studies import Result
from psl.tables import TableFile, check_format
from psl.views import say
from psl.wording import names_in


def columns_option(flag: str, what: str) -> Callable[[Command], Command]:
    def names(_: object, __: object, given: tuple[str, ...]) -> tuple[str, ...]:
        return names_in(",".join(given))

    return click.option(flag, multiple=True, metavar="NAME,…", help=what, callback=names)


_OPTIONS = (
    click.argument("source", type=FILE),
    columns_option("--parameters", "The columns of a table that are parameters."),
    columns_option("--run", "The columns that tell runs apart, or row if each row is one."),
    click.option("--time", metavar="NAME", help="The column that orders the rows of a run."),
    aggregate_options,
    click.option("--sheet", metavar="NAME", help="The workbook's sheet."),
    click.option("--header", type=int, metavar="LINE", help="The line that names the columns."),
    click.option("--last-line", type=int, metavar="LINE", help="The table's last line."),
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    click.option("--separator", metavar="MARK", help="One character, or tab or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma."),
    click.option("--hidden/--no-hidden", default=None, help="Read a sheet's hidden cells, or not."),
    click.option("--limits/--no-limits", default=None, help="Refuse a very large table, or not."),
    study_option,
)


def source_options(command: Command) -> Command:
    """Give a command its SOURCE, with the flags that say how to read a table or a store."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def stated_source(options: dict[str, Any], output: Path | None) -> tuple[Path, Any]:
    """Take the source's own flags out of `options`. Gives its file, and what to read."""
    file, study = store_path(options.pop("source")), options.pop("study")
    if output:
        check_format(output)
        if output.exists() and file.exists() and output.samefile(file):
            raise Error("This would replace the runs. Give another --output.", Place(output))
    given = {field.name: options.pop(field.name) for field in attrs.fields(TableFile)[1:]}
    stated = {name: value for name, value in given.items() if value is not None}
    if study is None:
        return file, TableFile(file, **stated) if stated else file
    if stated:
        raise Error("--study is for a store, and the other options for a table. Leave one out.")
    return file, Record.open(file, study)


def write_files(result: Result, console: Console, table: Path | None, report: Path | None) -> None:
    if table:
        result.export(table)
        say(console, f"Wrote {table}")
    if report:
        result.report(report)
        say(console, f"Wrote {Place(report)}")
