"""The stretches of the user's code that psl watches, and which of them is under way."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Self
from weakref import WeakSet

from psl.importing.caches import caches_in, note_sizes
from psl.importing.digests import status_of
from psl.importing.folders import is_contested
from psl.importing.libraries import library_of
from psl.importing.module_files import file_of, is_pythons
from psl.importing.usage import (
    GUESSED,
    Sighting,
    Thing,
    Usage,
    added_by_runs,
    file_state,
    imported_state,
    is_users,
    usage_of,
)


class Section(Usage):
    """A stretch of the user's code, such as one run. Use it in a `with` block.

    Attributes
    ----------
    before : dict
        For each module and shared bean that might keep what was read, its fingerprint until then.
    """

    def __init__(self, run: Observation | None = None) -> None:
        super().__init__()
        self.run = run
        self.before: dict[Any, tuple[list[int], list[int]]] = {}
        self.undecided: dict[str, tuple[str, str, Usage]] = {}
        """Files that may be read or written unseen, each with its status, path and user."""
        self.started_program = self.made_shared_bean = False

    def __enter__(self) -> Self:
        self.frame: FrameType | None = sys._getframe(1)
        self.outer, self._path, self._module_count = this_thread.section, sys.path.copy(), 0
        self.resume()
        if self.run:
            self.run.section = self
        return self

    def pause(self) -> bool:
        """Stop watching this thread, if nothing has been seen yet. Gives whether that is so."""
        seen = self.things or self.modules or self.undecided or self.made_shared_bean
        if seen or self.started_program or len(sys.modules) != self._module_count:
            return False
        this_thread.section = self.outer
        return True

    def resume(self) -> None:
        """Watch this thread, as if the section began now."""
        this_thread.section, self.started = self, time.time_ns()
        if len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            try:
                self._last_module = next(reversed(sys.modules))
            except RuntimeError:  # another thread is importing
                self._last_module = ""

    def __exit__(self, *_: object) -> None:
        self.frame = None
        if self.run:
            self.run.section = None
        if this_thread.section is not self:  # it was paused, and so has seen nothing
            return
        this_thread.section = None
        try:
            self.note_path()
            if len(sys.modules) > self._module_count:
                self._note_new_modules()
            for name, (status, where, usage) in self.undecided.items():
                if status_of(name) != status:
                    written = Sighting(GUESSED if status else "")
                    usage.things.setdefault(Thing("written", name), written)
                elif status:
                    usage.things.setdefault(Thing("file", name), Sighting(file_state(name), where))
        finally:
            this_thread.section = self.outer

    def note_path(self) -> None:
        """Note the folders that a run has added to `sys.path`, which a new process will lack."""
        if self.run and sys.path != self._path:
            added_by_runs.update(Path(e).resolve() for e in sys.path if e not in self._path)

    def _note_new_modules(self) -> None:
        """This also finds what compiled code imported, which uses no import statement."""
        count = len(sys.modules) - self._module_count
        for name, module in reversed(sys.modules.copy().items()):
            # Modules whose names clash are taken out and put back, which moves them to the end.
            is_moved = is_contested(name)
            if not is_moved and (name == self._last_module or not count):
                break
            count -= not is_moved
            if isinstance(module, ModuleType) and is_users(module) and name[:2] != "__":
                meet(name, module)
                usage_of(module).is_complete = True
                note_sizes(caches_in(module))
                if not is_moved:
                    self.modules.setdefault(name, module)


class Observation:
    """What the runs of one study in one process have in common.

    Parameters
    ----------
    shared : callable, optional
        Gives the shared beans that exist so far.
    is_input : callable, optional
        Says whether a path is part of the identity of the run under way.
    """

    def __init__(
        self,
        shared: Callable[[], Sequence[Any]] = tuple,
        is_input: Callable[[str, bool], bool] = lambda *_: False,
    ) -> None:
        self.shared = shared
        self.is_input = is_input
        self.section: Section | None = None
        """The run under way."""
        self.statuses: dict[str, str] = {}
        """The status that each file had when a run last read it."""
        self.reported: set[str] = set()
        self.written: set[str] = set()
        self.own_folders: set[str] = set()
        """Folders that the runs made. Nothing in them is an input."""
        self.private_folders: set[str] = set()
        self.folder = os.getcwd()  # noqa: PTH109
        self.other_threads = set(sys._current_frames()) - {threading.get_ident()}

    def is_own(self, name: str) -> bool:
        """Whether a path lies in a folder that a run made."""
        return _is_within(name, self.own_folders) or self.is_private(name)

    def is_private(self, name: str) -> bool:
        """Whether a path lies in a folder that only one run ever uses."""
        return _is_within(name, self.private_folders)


def _is_within(name: str, folders: set[str]) -> bool:
    while folders and name not in folders:
        name, below = os.path.dirname(name), name  # noqa: PTH120
        if name == below:
            return False
    return bool(folders)


class _Thread(threading.local):
    section: Section | None = None
    is_busy = False


this_thread = _Thread()
observations: list[Observation] = []
_met: WeakSet[ModuleType] = WeakSet()


def meet(name: str, module: ModuleType) -> None:
    """Fix a module's state at its import, since its file may be replaced afterwards."""
    if module not in _met:
        _met.add(module)
        file = file_of(module)
        if file and not is_pythons(file):
            library_of(name, file)
            if is_users(module):
                imported_state(file)
