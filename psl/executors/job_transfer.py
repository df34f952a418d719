"""Sending a job to a worker, with the user's modules as they were when the file was loaded.

A worker on another machine has no copy of them, and one that starts late must not see an edit.
"""

from __future__ import annotations

import importlib.util
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from psl.errors import Error
from psl.executors.job import Job
from psl.importing import (
    Observation,
    Section,
    Source,
    activate,
    assume_source,
    known_digests,
    observing,
    was_written,
)


def pack(job: Job) -> bytes:
    """Give the bytes from which `unpack` makes the job again, in any process."""
    plan = job.layout.plan
    own = {name: source for name, source in plan.sources.items() if source.file}
    try:
        return pickle.dumps((plan.folder, own, dict(known_digests), job.watch, pickle.dumps(job)))
    except (pickle.PicklingError, TypeError, AttributeError) as problem:
        raise Error(
            f"The experiment cannot be sent to workers: {problem}. Move the model's classes from "
            "the script to a module, or run with one worker."
        ) from problem


def unpack(packed: bytes) -> Job:
    """In a worker, import the model from the sources that were sent, and give the job."""
    path, own, digests, watch, job = pickle.loads(packed)
    known_digests.update(digests)
    folder = activate(path)
    folder.receive({name: (source.file, source.text) for name, source in own.items()})
    sys.meta_path.insert(0, _SentModules(own, folder.hides))
    with ExitStack() as stack:
        if watch:
            stack.enter_context(observing(Observation()))
            stack.enter_context(Section())
        unpacked: Job = pickle.loads(job)
    return unpacked


class _SentModules:
    def __init__(self, sources: Mapping[str, Source], is_hidden: Callable[[str], bool]) -> None:
        self._sources = sources
        self._is_hidden = is_hidden

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if self._is_hidden(name.partition(".")[0]):
            return None
        if (source := self._sources.get(name)) and source.file:
            if source.role != "imported" and _is_superseded(name, path, source.file):
                return None
            loader = _SentSource(name, source.file, source.text)
            return importlib.util.spec_from_file_location(name, source.file, loader=loader)
        holds_sent = any(sent.startswith(name + ".") for sent in self._sources)
        if holds_sent and not PathFinder.find_spec(name, path):
            return ModuleSpec(name, None, is_package=True)
        return None


def _is_superseded(name: str, path: Sequence[str] | None, file: Path) -> bool:
    """Whether the model has written this module since the load, or put another ahead of it."""
    if not file.is_file():
        return False
    found = PathFinder.find_spec(name, path)
    is_other = found and found.origin and Path(found.origin).resolve() != file.resolve()
    return bool(is_other) or was_written(file)


class _SentSource(SourceFileLoader):
    """Takes the code from the study. Data files beside it are read from the disk as usual."""

    def __init__(self, name: str, file: Path, text: str) -> None:
        super().__init__(name, str(file))
        self._text = text

    def get_source(self, fullname: str) -> str:
        return self._text

    def get_code(self, fullname: str) -> CodeType:
        assume_source(Path(self.path), self._text)
        return compile(self._text, self.path, "exec", dont_inherit=True)
