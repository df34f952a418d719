"""`psl new`: a small working experiment to start from."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from psl.dialect import schema_path
from psl.errors import Error, Place
from psl.tables import replacing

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
