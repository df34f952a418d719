"""`psl edit`: an experiment as a form in the browser. Nothing here is public."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from psl.extras import require

if TYPE_CHECKING:
    from psl.editor.server import Server

__all__ = ["new_server"]


def new_server(
    file: Path, properties: Mapping[str, str], profiles: Sequence[str], port: int
) -> Server:
    """Make the editor's web server for one file. Flask is imported only when this is called."""
    require("flask", "editor", "psl edit")
    from psl.editor.parsed_drafts import Opened
    from psl.editor.server import Server

    return Server(Opened(file, properties, tuple(profiles)), port)
