"""What stored runs depend on, under names that survive a move, and how it compares with today."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from psl.importing import (
    ABSENT,
    FOUND,
    SOURCE,
    Sighting,
    Thing,
    activate,
    changed_parts,
    describe_code,
    file_of,
    file_state,
    imported_state,
    installed_version,
    is_scripts,
    listing_digest,
    locate_module,
    module_state,
    program_state,
    same_code,
    variable_state,
)
from psl.labels import portable_path
from psl.plan import Plan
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
    "folder": "The list of files in",
    "program": "The program",
    "variable": "The environment variable",
}


class Dependency(NamedTuple):
    """One state of one thing that runs used. A path in `name` is relative to the experiment."""

    kind: str
    name: str
    state: str
    path: str = ""
    """Another place where it may be: the path as the model gave it, or a module's file."""

    @property
    def thing(self) -> Thing:
        """What this is a state of."""
        return Thing(self.kind, self.name)

    @property
    def title(self) -> str:
        """The words that begin a sentence about it."""
        return f"{_NOUNS[self.kind]} {self.name}"


class Change(NamedTuple):
    """A dependency as it was stored, and the state that it is in now."""

    stored: Dependency
    state: str

    def describe(self, since: str = "") -> str:
        """Give a sentence that says what changed. `since` follows its verb."""
        stored, before, after = self.stored, self.stored.state, self.state
        if before.startswith(MIXED):
            return f"{stored.title} changed while the stored runs were being made."
        if before.startswith(SOURCE) and after.startswith(SOURCE):
            parts = changed_parts(before.removeprefix(SOURCE), after.removeprefix(SOURCE))
            where = f", in {listed(parts, 8)}" if parts and stored.name[:9] != "__main__." else ""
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


def same_state(one: str, other: str) -> bool:
    """Whether two states of a thing give the same results, as far as psl can tell."""
    if one.startswith(SOURCE) and other.startswith(SOURCE):
        return same_code(one.removeprefix(SOURCE), other.removeprefix(SOURCE))
    return one == other


def is_foreign(state: str) -> bool:
    """Whether this is the state of a binary for another system, which no file here could have."""
    found = _SYSTEM.fullmatch(state)
    return bool(found and found[1] != sys.platform)


def accepted(history: Sequence[Dependency]) -> Sequence[Dependency]:
    """Of the states that a thing has had in one version, those with which its runs are reused."""
    mixed = [n for n, stored in enumerate(history) if stored.state.startswith(MIXED)]
    return history[mixed[-1] + 1 :] if mixed else history


def histories(dependencies: Iterable[Dependency]) -> dict[Thing, list[Dependency]]:
    """Group states by their thing, oldest first."""
    grouped: dict[Thing, list[Dependency]] = {}
    for dependency in dependencies:
        grouped.setdefault(dependency.thing, []).append(dependency)
    return grouped


class Present:
    """The model, and all that it may use, as a run that started now would find them.

    Parameters
    ----------
    plan : Plan
        The loaded experiment.
    watch : bool
        Whether runs will be watched. If not, modules that the model mentions count as its code.
    """

    def __init__(self, plan: Plan, *, watch: bool) -> None:
        self._plan = plan
        self.folder = plan.folder
        self.files: set[Path] = set()
        """The paths that have been looked at."""
        self._states: dict[tuple[str, str, str], str] = {}
        self._texts = {n: s.text for n, s in plan.sources.items() if s.role != "nearby"}
        # A cell of a notebook may have set a global since the load.
        for name, found in plan.imported.items():
            if is_scripts(name, found):
                self._texts[name] = repr(list(describe_code(found, [])))
        self.code = [
            Dependency("source", name, SOURCE + text)
            for name, text in self._texts.items()
            if not watch or plan.sources[name].role == "imported"
        ]
        """What every run is taken to depend on."""

    def changes(
        self, stored: Mapping[Thing, Sequence[Dependency]], *, strict: bool = False
    ) -> list[Change]:
        """What is in no accepted state, or with `strict`, what has ever been in another state."""
        found = []
        for history in stored.values():
            last = history[-1]
            # Code that the experiment no longer names went with an option, whose runs are not used.
            if last.kind == "source" and last.name not in self._texts:
                continue
            state = self.state_of(last)
            compared = history if strict else accepted(history)
            unlike = [d for d in compared if not same_state(d.state, state)]
            if state != ABSENT:
                unlike = [d for d in unlike if not is_foreign(d.state)]
            if unlike if strict else len(unlike) == len(compared):
                found.append(Change(unlike[-1] if unlike else last, state))
        return found

    def state_of(self, dependency: Dependency) -> str:
        """The state that a thing is in. It is looked up once for a study."""
        key = dependency.kind, dependency.name, dependency.path
        if key not in self._states:
            self._states[key] = self._look_up(*key)
        return self._states[key]

    def had(self, dependency: Dependency, state: str) -> bool:
        """Whether a run that saw this state saw what was there when the study first looked."""
        present = self.state_of(dependency)
        is_file = dependency.kind in ("file", "folder", "program")
        return same_state(present, state) or (is_file and state in present.split(_EITHER))

    def portable(self, thing: Thing, seen: Sighting) -> Dependency:
        """What a run reported, under a name that holds on any system and after a move."""
        kind, name = thing
        if kind == "module":
            file = self.relative(Path(seen.where)) if seen.is_off_path else ""
            return Dependency(kind, name, seen.state, file)
        if kind in ("library", "variable") or not os.path.isabs(name):  # noqa: PTH117
            return Dependency(kind, name, seen.state)
        relative = self.relative(Path(name))
        # A file outside the experiment's folder may move with it, or stay where it is.
        outside = Path(name).as_posix() if relative.partition("/")[0] == ".." else ""
        if kind == "program" and "/" not in relative:  # a bare name is one on the PATH
            relative = f"./{relative}"
        return Dependency(kind, relative, seen.state, seen.where or outside)

    def relative(self, path: Path) -> str:
        """A path from the experiment's folder, by whichever of its names the path was reached."""
        given = self._plan.experiment.file.parent
        if not path.is_relative_to(self.folder):
            path = self.folder / path.relative_to(given) if path.is_relative_to(given) else path
        return portable_path(path, self.folder)

    def _look_up(self, kind: str, name: str, path: str) -> str:
        match kind:
            case "source":
                return SOURCE + self._texts[name]
            case "library":
                return installed_version(name)
            case "variable":
                return variable_state(name)
            case "module":
                return self._module_state(name, path)
            case "program" if "/" not in name:
                return program_state(name)
        state_at = {"file": file_state, "folder": listing_digest, "program": program_state}[kind]
        places = [os.path.normpath(self.folder / name), path and os.path.abspath(path)]  # noqa: PTH100
        self.files.update(map(Path, filter(None, places)))
        here, there = (state_at(place) if place else ABSENT for place in places)
        if there and not Path(path).is_absolute():
            return there  # the model would open this one, from the working folder
        return _EITHER.join(dict.fromkeys(filter(None, (here, there))))

    def _module_state(self, name: str, path: str) -> str:
        file = Path(os.path.normpath(self.folder / path)) if path else self._module_file(name)
        if not isinstance(file, Path):
            return file
        source = self._plan.sources.get(name)
        if source and source.file and _is_same(source.file, file):
            return SOURCE + source.text
        if file.suffix == ".py" and file_of(sys.modules.get(name)) == file:
            return imported_state(file)
        return module_state(file)

    def _module_file(self, name: str) -> Path | str:
        """The file that `import name` gives, or else the state `FOUND` or `ABSENT`."""
        if (source := self._plan.sources.get(name)) and source.file:
            return source.file
        with activate(self.folder):
            if file := file_of(sys.modules.get(name)):
                return file
            spec = locate_module(name)
        if spec and spec.origin and spec.has_location:
            return Path(spec.origin)
        return FOUND if spec else ABSENT


def _is_same(one: Path, other: Path) -> bool:
    return one == other or one.resolve() == other.resolve()
