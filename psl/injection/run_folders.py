"""The folders that `<folder/>` gives to runs. Each starts empty, and none is ever deleted."""

from __future__ import annotations

import tempfile
from itertools import count
from pathlib import Path

from psl.errors import Error, Place


def runs_folder(beside: Path) -> Path:
    """The folder that holds the runs' folders of a store, or of an experiment that has none."""
    return beside.with_name(f"{beside.stem}-runs")


def make_folder(wanted: Path | None, experiment: Path) -> Path:
    """Make the folder that a study wants, or for a run that is not stored, any new one."""
    parent = wanted.parent if wanted else runs_folder(experiment) / "unstored"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if wanted is None:
            return Path(tempfile.mkdtemp(prefix="run-", dir=parent))
        # A name is taken by an earlier attempt, whose files must not mix with this run's.
        for attempt in count(1):
            folder = wanted if attempt == 1 else wanted.with_name(f"{wanted.name}-{attempt}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as problem:
        raise Error(
            f"The run's folder cannot be made: {problem.strerror}. Give a --store in a folder "
            "that can be written to.",
            Place(parent),
        ) from None
    return folder
