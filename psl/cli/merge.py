"""`psl merge`: joining the stores of shards."""

from __future__ import annotations

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.export import shortfall_of
from psl.cli.options import FILE, output_option
from psl.errors import Error
from psl.watch import merge_stores
from psl.wording import counted

_BESIDE_A_STORE = (".lock", "-wal", "-shm", "-journal")


@click.command()
@click.argument("stores", type=FILE, nargs=-1, required=True)
@output_option("The store to add them to. For shards, by default the experiment's own.")
def merge(stores: Sequence[Path], output: Path | None) -> None:
    """Merge STORES, such as the shards of a sweep, into one. They are left as they are."""
    stores = [store for given in stores for store in _expanded(given)]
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


def _expanded(given: Path) -> list[Path]:
    """The files that a pattern matches. The shells of Windows leave that to the program."""
    if given.exists() or not re.search(r"[*?[]", str(given)):
        return [given]
    pattern = str(given.expanduser())
    # Brackets in a folder's name are far more common than brackets in a pattern.
    found = glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern)  # noqa: PTH207
    stores = sorted(name for name in found if not name.endswith(_BESIDE_A_STORE))
    if not stores:
        raise Error(
            f"No file matches {given}, so there is no such store. Check the pattern and the "
            "working folder."
        )
    return list(map(Path, stores))
