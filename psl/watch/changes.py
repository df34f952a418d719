"""What stored runs depend on, under names that survive a move, and how it compares with today."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from psl.importing import activate, describe_code, file_of, is_scripts
from psl.labels import portable_path
from psl.plan import Bean, Plan
from psl.store import SOURCE, WrittenFile
from psl.watch.code import CodeInUse, Names, changed_lines, changed_parts, same_code
from psl.watch.libraries import installed_version
from psl.watch.states import (
    ABSENT,
    FOUND,
    STATE_OF,
    Observed,
    Resource,
    locate_module,
    module_state,
)
from psl.wording import listed

MIXED = "mixed:"
"""Begins a state that nothing has: runs were made both before and after a change."""
_EITHER = " or "
_SYSTEM = re.compile(r"([a-z]\w+):[0-9a-f]{64}")
_NOUNS = {
    "source": "The source of",
    "module": "The module",
    "library": "The library",
    "file": "The file",
    "named file": "The file",
    "possible file": "The file",
    "folder": "The list of files in",
    "program": "The program",
    "variable": "The environment variable",
}


class Dependency(NamedTuple):
    """One state of one resource that runs used. A path in `name` is relative to the experiment."""

    kind: str
    name: str
    state: str
    path: str = ""
    """Another place where it may be: the path as the model gave it, or a module's file."""

    @property
    def resource(self) -> Resource:
        return Resource(self.kind, self.name)

    @property
    def title(self) -> str:
        """The words that begin a sentence about it."""
        return f"{_NOUNS[self.kind]} {self.name}"


class Change(NamedTuple):
    """A dependency as it was stored, and the state that it is in now."""

    stored: Dependency
    state: str
    names: Names = None

    @property
    def sources(self) -> tuple[str, str] | None:
        """The texts before and after, if this is the edit of a module."""
        states = self.stored.state, self.state
        if self.stored.name.startswith("__main__.") or not all(
            s.startswith(SOURCE) for s in states
        ):
            return None
        return states[0].removeprefix(SOURCE), states[1].removeprefix(SOURCE)

    def describe(self, since: str = "") -> str:
        """Give a sentence that says what changed. `since` follows its verb."""
        stored, before, after = self.stored, self.stored.state, self.state
        if before.startswith(MIXED):
            return f"{stored.title} changed while the stored runs were being made."
        if before.startswith(SOURCE) and after.startswith(SOURCE):
            parts = changed_parts(*self.sources, self.names) if self.sources else []
            where = f", in {listed(parts, 8)}" if parts else ""
            return f"The source of {stored.name} has changed{since}{where}."
        if stored.kind == "library" and after:
            return f"{stored.title} has changed from {before} to {after}{since}."
        came, went = (
            ("been set", "been unset") if stored.kind == "variable" else ("appeared", "gone")
        )
        verb = came if before == ABSENT else went if after == ABSENT else "changed"
        return f"{stored.title} has {verb}{since}."


def describe_changes(changes: Sequence[Change], since: str = "", most: int = 10) -> str:
    """Give a line for each change. Only the first says `since`."""
    distinct = list({change.describe(): change for change in changes}.values())
    lines = [change.describe("" if n else since) for n, change in enumerate(distinct[:most])]
    if len(distinct) > most:
        lines.append(f"So have {len(distinct) - most:,} more.")
    return "\n".join(lines)


def diff_of(changes: Sequence[Change], most: int = 12) -> str:
    """The first lines of code that went and came, under the name of each module."""
    edits = {change.stored.name: (change.sources, change.names) for change in changes}
    lines = [
        line if len(line) <= 100 else f"{line[:99]}…"
        for name, (sources, names) in edits.items()
        if sources and (changed := changed_lines(*sources, names))
        for line in (f"{name}:", *changed)
    ]
    more = [f"and {len(lines) - most:,} more lines"] if len(lines) > most + 1 else lines[most:]
    return "\n".join(f"    {line}" for line in lines[:most] + more)


def same_state(one: str, other: str, names: Names = None) -> bool:
    """Whether two states of a resource give the same results, as far as psl can tell."""
    if one.startswith(SOURCE) and other.startswith(SOURCE):
        return same_code(one.removeprefix(SOURCE), other.removeprefix(SOURCE), names)
    return one == other


def is_foreign(state: str) -> bool:
    """Whether this is the state of a binary for another system, which no file here could have."""
    found = _SYSTEM.fullmatch(state)
    return bool(found and found[1] != sys.platform)


def accepted(history: Sequence[Dependency]) -> Sequence[Dependency]:
    """Of a resource's states in one version, those with which the runs are reused."""
    mixed = [n for n, stored in enumerate(history) if stored.state.startswith(MIXED)]
    return history[mixed[-1] + 1 :] if mixed else history


Histories = dict[Resource, list[Dependency]]
"""The states of each resource, oldest first."""


def histories(dependencies: Iterable[Dependency]) -> Histories:
    grouped: Histories = {}
    for dependency in dependencies:
        grouped.setdefault(dependency.resource, []).append(dependency)
    return grouped


class Written:
    """The files that a store's runs have written, by their paths from the experiment."""

    def __init__(self, files: Mapping[str, WrittenFile]) -> None:
        self.files: dict[str, WrittenFile] = {}
        self._folders: set[str] = set()
        for name, file in files.items():
            self.add(name, file)

    def add(self, name: str, file: WrittenFile) -> None:
        self.files[name] = file
        while file.kind in ("written", "log") and (name := name.rpartition("/")[0]):
            self._folders.add(name)

    def excuses(self, dependency: Dependency) -> bool:
        """Whether runs change this resource themselves, so that no one state of it counts."""
        if dependency.kind == "folder":
            return dependency.name in self._folders
        file = self.files.get(dependency.name.removeprefix("./"))
        if file is None or dependency.kind in ("source", "module", "library", "variable"):
            return False
        return file.kind != "export" or dependency.kind == "named file"

    def left_in(self, dependency: Dependency) -> str | None:
        """What the last study left in a file that runs both write and read, if that is known."""
        file = self.files.get(dependency.name)
        return file.state if file and (file.kind, dependency.kind) == ("written", "file") else None


class CurrentState:
    """A model, and all that it may use, as a run that started now would find them."""

    def __init__(self, plan: Plan, root: Bean, *, watch: bool) -> None:
        self.plan, self.root, self.folder = plan, root, plan.folder
        self.files: set[Path] = set()
        """The paths that have been looked at."""
        self._code = CodeInUse(plan, root)
        self._states: dict[tuple[str, str, str], str] = {}
        self._texts = {n: s.text for n, s in plan.sources.items() if s.role != "nearby"}
        # A cell of a notebook may have set a global since the load.
        for name, found in plan.imported.items():
            if is_scripts(name, found):
                self._texts[name] = repr(list(describe_code(found, [])))
        self._named = {*self._code.named, *self._code.objects}
        self.code = [
            Dependency("source", name, SOURCE + text)
            for name, text in self._texts.items()
            if name in self._named or not watch
        ]
        """What every run is taken to depend on. If none is watched, all that the model mentions."""

    def changes(
        self, stored: Histories, written: Written, *, is_watched: bool, strict: bool = False
    ) -> list[Change]:
        """What is in no accepted state, or with `strict`, what has ever been in another state."""
        found = []
        # Code that is no longer named went with an option, whose runs are not used.
        sources = self._named & self._texts.keys() if is_watched else self._texts.keys()
        for history in stored.values():
            last = history[-1]
            if written.excuses(last):
                left = written.left_in(last)
                if left is not None and not self.had(last, left) and self.state_of(last) != ABSENT:
                    found.append(Change(last._replace(state=left), self.state_of(last)))
            elif last.kind != "source" or last.name in sources:
                state = self.state_of(last)
                compared = history if strict else accepted(history)
                unlike = [d for d in compared if not self.is_same(d, state, stored)]
                if state != ABSENT:
                    unlike = [d for d in unlike if not is_foreign(d.state)]
                if unlike if strict else len(unlike) == len(compared):
                    found.append(
                        Change(unlike[-1] if unlike else last, state, self._names(last, stored))
                    )
        return found

    def is_same(self, dependency: Dependency, state: str, stored: Histories) -> bool:
        """Whether a stored state is as good as another for this model's runs."""
        if dependency.state == state:
            return True
        return same_state(dependency.state, state, self._names(dependency, stored))

    def _names(self, dependency: Dependency, stored: Histories) -> Names:
        """A module that no import statement leads to counts as a whole, and may name any code."""
        if not dependency.state.startswith(SOURCE) or dependency.name not in self._code.modules:
            return None
        modules = (history[-1] for history in stored.values() if history[-1].kind == "module")
        return self._code.names(
            {d.name: d.state.removeprefix(SOURCE) for d in modules if d.state.startswith(SOURCE)}
        )

    def state_of(self, dependency: Dependency) -> str:
        """The state that a resource is in. It is looked up once for a study."""
        key = dependency.kind, dependency.name, dependency.path
        if key not in self._states:
            self._states[key] = self._look_up(*key)
        return self._states[key]

    def had(self, dependency: Dependency, state: str) -> bool:
        """Whether a run that saw this state saw what was there when the study first looked."""
        present = self.state_of(dependency)
        is_path = dependency.kind in STATE_OF and dependency.kind != "variable"
        return same_state(present, state) or (is_path and state in present.split(_EITHER))

    def portable(self, resource: Resource, observed: Observed) -> Dependency:
        """What a run reported, under a name that holds on any system and after a move."""
        kind, name = resource
        if kind == "module":
            file = self.relative(Path(observed.where)) if observed.is_off_path else ""
            return Dependency(kind, name, observed.state, file)
        if kind in ("library", "variable") or not os.path.isabs(name):  # noqa: PTH117
            return Dependency(kind, name, observed.state)
        relative = self.relative(Path(name))
        # A file outside the experiment's folder may move with it, or stay where it is.
        outside = Path(name).as_posix() if relative.partition("/")[0] == ".." else ""
        if kind == "program" and "/" not in relative:  # a bare name is one on the PATH
            relative = f"./{relative}"
        return Dependency(kind, relative, observed.state, observed.where or outside)

    def relative(self, path: Path) -> str:
        """A path from the experiment's folder, by whichever of its names the path was reached."""
        given = self.plan.experiment.file.parent
        if not path.is_relative_to(self.folder):
            path = self.folder / path.relative_to(given) if path.is_relative_to(given) else path
        return portable_path(path, self.folder)

    def _look_up(self, kind: str, name: str, path: str) -> str:
        match kind:
            case "source":
                return SOURCE + self._texts[name]
            case "library":
                return installed_version(name)
            case "module":
                return self._module_state(name, path)
            case "variable" | "program" if kind == "variable" or "/" not in name:
                return STATE_OF[kind](name)
        places = [os.path.normpath(self.folder / name), path and os.path.abspath(path)]  # noqa: PTH100
        self.files.update(map(Path, filter(None, places)))
        here, there = (STATE_OF[kind](place) if place else ABSENT for place in places)
        if there and not Path(path).is_absolute():
            return there  # the model would open this one, from the working folder
        return _EITHER.join(dict.fromkeys(filter(None, (here, there))))

    def _module_state(self, name: str, path: str) -> str:
        file = Path(os.path.normpath(self.folder / path)) if path else self._module_file(name)
        if not isinstance(file, Path):
            return file
        source = self.plan.sources.get(name)
        if (
            source
            and source.file
            and (source.file == file or source.file.resolve() == file.resolve())
        ):
            return SOURCE + source.text
        return module_state(file)

    def _module_file(self, name: str) -> Path | str:
        """The file that `import name` gives, or else the state `FOUND` or `ABSENT`."""
        if (source := self.plan.sources.get(name)) and source.file:
            return source.file
        with activate(self.folder):
            if file := file_of(sys.modules.get(name)):
                return file
            spec = locate_module(name)
        if spec and spec.origin and spec.has_location:
            return Path(spec.origin)
        return FOUND if spec else ABSENT
