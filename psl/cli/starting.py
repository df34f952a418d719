"""`psl new` and `psl schema`."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from psl.cli.options import output_option
from psl.dialect import schema_path
from psl.errors import Error, Place
from psl.tables.files import replacing

_STARTER = Path(__file__).with_name("starter")


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def new(folder: Path) -> None:
    """Write a small working experiment into FOLDER."""
    files = [_STARTER / "model.py", _STARTER / "experiment.xml", schema_path()]
    for file in files:
        if (folder / file.name).exists():
            raise Error(
                "This exists, so nothing was written. Choose a new folder.",
                Place(folder / file.name),
            )
    for file in files:
        with replacing(folder / file.name) as draft:
            draft.write_bytes(file.read_bytes())
    experiment = shlex.quote(str(folder / "experiment.xml"))
    click.echo(f"Wrote model.py, experiment.xml and psl.xsd in {folder}. Next:")
    click.echo(f"  psl tree {experiment}\n  psl run {experiment}")


@click.command()
@output_option("Write it to this file.")
def schema(output: Path | None) -> None:
    """Print the XML schema, which gives editors completion and help."""
    if output is None:
        click.echo(schema_path().read_text(encoding="utf-8"), nl=False)
        return
    with replacing(output) as draft:
        draft.write_bytes(schema_path().read_bytes())
