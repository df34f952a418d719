"""Sending a job to a worker, with the user's modules as they were when the file was loaded.

A worker on another machine has no copy of them, and one that starts late must not see an edit.
"""

from __future__ import annotations

import importlib.abc
import importlib.machinery
import importlib.util
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

from psl.errors import Error
from psl.executors.job import Job
from psl.reflection import activate


def pack(job: Job) -> bytes:
    plan = job.layout.plan
    own = {n: (s.file, s.text) for n, s in plan.sources.items() if s.file is not None}
    try:
        return pickle.dumps((plan.folder, own, pickle.dumps(job)))
    except (pickle.PicklingError, TypeError, AttributeError) as problem:
        raise Error(
            f"The experiment cannot be sent to workers: {problem}. Move the model's classes from "
            "the script to a module, or run with one worker."
        ) from problem


def unpack(packed: bytes) -> Job:
    path, own, job = pickle.loads(packed)
    folder = activate(path)
    folder.receive(own)
    sys.meta_path.insert(0, _ShippedModules(own, folder.hides))
    unpacked: Job = pickle.loads(job)
    return unpacked


class _ShippedModules(importlib.abc.MetaPathFinder, importlib.abc.ExecutionLoader):
    def __init__(
        self, modules: Mapping[str, tuple[Path, str]], is_hidden: Callable[[str], bool]
    ) -> None:
        self._modules = modules
        self._is_hidden = is_hidden

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if self._is_hidden(name.partition(".")[0]):
            return None
        if name in self._modules:
            return importlib.util.spec_from_file_location(
                name, self.get_filename(name), loader=self
            )
        holds_shipped = any(shipped.startswith(name + ".") for shipped in self._modules)
        if holds_shipped and not importlib.machinery.PathFinder.find_spec(name, path):
            return importlib.machinery.ModuleSpec(name, None, is_package=True)
        return None

    def is_package(self, fullname: str) -> bool:
        return self._modules[fullname][0].stem == "__init__"

    def get_filename(self, fullname: str) -> str:
        return str(self._modules[fullname][0])

    def get_source(self, fullname: str) -> str:
        return self._modules[fullname][1]
