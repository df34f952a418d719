"""`psl list`: the leaves of an experiment, with their values."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import click

from psl.cli.options import experiment_options, load_experiment, output_option, space_option
from psl.space import layout_of
from psl.tables import Table, strict_json
from psl.views import new_console, new_table, say

_TABLE_LINES = 200


@click.command("list")
@experiment_options
@space_option
@click.option("--format", "style", type=click.Choice(["table", "csv", "json"]), default="table")
@click.option(
    "--limit", type=click.IntRange(0), help=f"At most this many. A table: {_TABLE_LINES}."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed for random values.")
@output_option("Write them to a .csv, .jsonl or .parquet file.")
def list_leaves(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    space: str | None,
    style: str,
    limit: int | None,
    seed: int,
    output: Path | None,
) -> None:
    """List the leaves of FILE with their values."""
    layout = layout_of(load_experiment(file, settings, profiles).space(space))
    size = layout.tree.size
    names = ["leaf", *(parameter.name for parameter in layout.parameters.values())]
    if limit is None and style == "table" and not output:
        limit = _TABLE_LINES

    def rows() -> Iterator[dict[str, Any]]:
        for leaf in islice(range(size), limit):
            drawn = layout.drawn(leaf, seed, 0, False)
            layout.check_derived(drawn)
            yield {"leaf": leaf, **layout.cells(drawn)}

    if output:
        Table.of(rows, names, parameters=names[1:]).write(output)
    elif style == "csv":
        Table(dict.fromkeys(names, "mixed"), rows, parameters=names[1:]).write_csv(sys.stdout)
    elif style == "json":
        sys.stdout.write("[")
        for row in rows():
            sys.stdout.write(",\n" if row["leaf"] else "\n")
            sys.stdout.write(json.dumps(strict_json(row), ensure_ascii=False))
        sys.stdout.write("\n]\n")
    else:
        console = new_console()
        console.print(new_table(names, ([str(row.get(n, "")) for n in names] for row in rows())))
        if limit is not None and limit < size:
            say(console, f"{limit:,} of {size:,} leaves. See more with --limit or --format csv.")
