"""`psl new`: a small working experiment to start from."""

from __future__ import annotations

from pathlib import Path

import click

from psl.cli.scaffold import Scaffold
from psl.dialect import schema_path
from psl.errors import Error, Place
from psl.importing import Importer, activate
from psl.labels import portable_path
from psl.tables import replacing
from psl.wording import command_line, listed

_STARTER = Path(__file__).with_name("starter")


_LINK = '''"""Lets the experiment import a model that lies in another folder."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.joinpath({path!r}).resolve()))

{imports}
'''
_LINK_NAME = "model_link"


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--from",
    "model",
    metavar="MODULE.NAME",
    help="Write it for this class, function or Mesa model.",
)
def new(folder: Path, model: str | None) -> None:
    """Write a small working experiment into FOLDER."""
    experiment = folder / "experiment.xml"
    steps = [command_line("psl", "tree", experiment), command_line("psl", "run", experiment)]
    notes = []
    if model is None:
        files = {name: (_STARTER / name).read_bytes() for name in ("model.py", "experiment.xml")}
    else:
        scaffold, files = _files_for(model, folder)
        if scaffold.guessed:
            notes.append(f"With no default, these are guesses: {listed(scaffold.guessed, 20)}.")
        if scaffold.wanted:
            notes.append(f"Fill these in before you run it: {listed(scaffold.wanted, 20)}.")
        steps[0] = command_line("psl", "check", experiment)
        if scaffold.example:
            steps.append(command_line("psl", "run", experiment, "--set", scaffold.example))
    files["psl.xsd"] = schema_path().read_bytes()
    for name in files:
        if (folder / name).exists():
            raise Error(
                "This exists, so nothing was written. Choose a new folder.", Place(folder / name)
            )
    for name, contents in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(contents)
    where = "the current folder" if folder == Path() else folder
    click.echo(" ".join([f"Wrote {listed(files)} in {where}.", *notes, "Next:"]))
    click.echo("\n".join(f"  {step}" for step in steps))


def _files_for(dotted: str, folder: Path) -> tuple[Scaffold, dict[str, bytes]]:
    """The model is looked for in the new folder, then in the current one, then among packages."""
    top = dotted.partition(".")[0]
    holders = [
        f for f in (folder, Path()) if (f / f"{top}.py").is_file() or any((f / top).glob("*.py"))
    ]
    importer = Importer(holders[0] if holders else Path())
    with activate(importer.folder):
        scaffold = Scaffold(importer.find(dotted), dotted)
    if not holders or importer.folder == folder.resolve():
        return scaffold, {"experiment.xml": scaffold.xml()}
    # A copy would go stale at the model's next edit, so the experiment reaches it where it is.
    modules = scaffold.reach_through(_LINK_NAME, importer.folder)
    link = _LINK.format(
        path=portable_path(importer.folder, folder.resolve()),
        imports="\n".join(f"import {module}  # noqa: E402, F401" for module in modules),
    )
    return scaffold, {"experiment.xml": scaffold.xml(), f"{_LINK_NAME}.py": link.encode()}
