"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psl.errors import Error, Place

_SQLITE = b"SQLite format 3\0"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` if the block succeeds."""
    target = path.expanduser().resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
    try:
        if target.exists():
            _check_replaceable(target, Place(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as problem:
        raise Error(
            f"Cannot write it: {problem.strerror or problem}. "
            "Free some space, close the program that holds it, or choose another path.",
            Place(path),
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_replaceable(target: Path, place: Place) -> None:
    if not target.is_file():
        raise Error("This is no ordinary file, so it is not replaced. Give another path.", place)
    with target.open("rb") as stream:
        if stream.read(len(_SQLITE)) == _SQLITE:
            raise Error("This is a store, so it is not replaced. Give another path.", place)
