"""`psl schema`: the XML schema."""

from __future__ import annotations

from pathlib import Path

import click

from psl.cli.options import output_option
from psl.dialect import schema_path
from psl.tables import replacing


@click.command()
@output_option("Write it to this file.")
def schema(output: Path | None) -> None:
    """Print the XML schema, which gives editors completion and help."""
    if output is None:
        click.echo(schema_path().read_text(encoding="utf-8"), nl=False)
        return
    with replacing(output) as draft:
        draft.write_bytes(schema_path().read_bytes())
