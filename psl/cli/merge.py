"""`psl merge`: joining the stores of shards."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.export import shortfall_of
from psl.cli.options import FILE, output_option
from psl.errors import Error
from psl.store import merge_stores
from psl.wording import counted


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
    record = merge_stores(stores, output)
    total, failed = record.counts
    click.echo(f"{output} holds {counted(total, 'run')} of its last study, {failed:,} failed.")
    if shortfall := shortfall_of(record):
        click.echo(f"warning: {shortfall}", err=True)
    if shortfall or failed:
        raise click.exceptions.Exit(1)
