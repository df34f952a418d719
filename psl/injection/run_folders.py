"""The runs' own folders. Each starts empty, and none is ever deleted.

Until its run is stored, a folder NAME has a file NAME.unfinished beside it, which holds the run's
key. If the run fails or is killed, the folder is moved from STORE-runs to STORE-unfinished-runs.
So it cannot be taken for a result, and the next attempt gets the same name.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path

from psl.errors import Error, Place

_MARK = ".unfinished"


def runs_folder(beside: Path) -> Path:
    """The folder that holds the runs' folders of a store, or of an experiment that has none."""
    return beside.with_name(f"{beside.stem}-runs")


def folder_name(key: bytes) -> str:
    return key.hex()[:16]


def make_folder(wanted: Path | None, key: bytes | None, experiment: Path) -> Path:
    """Make the folder that a study wants, or else any new one. With a key, mark it unfinished."""
    parent = wanted.parent if wanted else runs_folder(experiment) / "unstored"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if wanted is None:
            return Path(tempfile.mkdtemp(prefix="run-", dir=parent))
        set_aside(wanted)
        # A name that is still taken belongs to a result, perhaps of a store that was renamed.
        folder = next(name for name in _numbered(wanted) if not name.exists())
        if key:
            folder.with_suffix(_MARK).write_text(key.hex())
        folder.mkdir()
    except OSError as problem:
        raise Error(
            f"The run's folder cannot be made: {problem.strerror}. Give a --store in a folder "
            "that can be written to.",
            Place(parent),
        ) from None
    return folder


def mark_finished(folder: Path) -> None:
    with suppress(OSError):
        folder.with_suffix(_MARK).unlink()


def set_aside(wanted: Path) -> Path | None:
    """Move away what an unfinished attempt at this folder has left, and say where it went."""
    for folder in takewhile(Path.exists, _numbered(wanted)):
        if folder.with_suffix(_MARK).exists():
            return _move(folder)
    return None


def tidy_folders(runs: Path, stored_outputs: Callable[[int, bytes], str]) -> None:
    """Settle the folders that a stopped study left marked. No run may be under way.

    `stored_outputs` gives the text of a finished run from its code version and key, or else "".
    """
    for mark in list(runs.glob(f"version-*/*{_MARK}")):
        with suppress(OSError, ValueError):
            folder, key = mark.with_suffix(""), bytes.fromhex(mark.read_text())
            text = stored_outputs(int(mark.parent.name.removeprefix("version-")), key)
            if f'/{folder.name}"' in text or not folder.exists():
                mark_finished(folder)
            else:
                _move(folder)


def _move(folder: Path) -> Path | None:
    runs = folder.parent.parent
    aside = runs.with_name(runs.name.removesuffix("runs") + "unfinished-runs") / folder.parent.name
    try:
        aside.mkdir(parents=True, exist_ok=True)
        moved = folder.rename(next(n for n in _numbered(aside / folder.name) if not n.exists()))
    except OSError:  # as on Windows while one of its files is open. It stays marked.
        return None
    mark_finished(folder)
    return moved


def _numbered(folder: Path) -> Iterator[Path]:
    yield folder
    yield from (folder.with_name(f"{folder.name}-{number}") for number in count(2))
