"""The flags that state how a table's file is to be read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import click

from psl.cli.options import Command
from psl.tables import TableFile

_FLAGS = (
    click.option("--sheet", metavar="NAME", help="The workbook's sheet."),
    click.option("--header", type=int, metavar="LINE", help="The line that names the columns."),
    click.option("--last-line", type=int, metavar="LINE", help="The table's last line."),
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1252."),
    click.option("--separator", metavar="MARK", help="One character, or tab or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma."),
    click.option("--hidden/--no-hidden", default=None, help="Read a sheet's hidden cells, or not."),
    click.option("--limits/--no-limits", default=None, help="Refuse a very large table, or not."),
)


def table_options(command: Command) -> Command:
    """Give a command a flag for each option of `psl.TableFile`."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def stated_source(path: Path, options: dict[str, Any]) -> Path | TableFile:
    """Take the table's flags out of `options`. With none given, the path stays a path."""
    given = {field.name: options.pop(field.name) for field in attrs.fields(TableFile)[1:]}
    stated = {name: value for name, value in given.items() if value is not None}
    return TableFile(path, **stated) if stated else path
