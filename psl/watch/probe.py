"""Learning what modules and shared beans read, if this process made them while nobody watched.

A fresh process makes them once more, as a worker would, and reports what it saw.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from psl.importing import CLOCK_TICK, activate, file_of, users_environment
from psl.injection import Injector
from psl.plan import Bean, Plan
from psl.watch.listener import listening
from psl.watch.recorder import Recorder, Usage, at_import
from psl.watch.states import Observed, Resource, changed_after, status_of

CACHED_FUNCTION = type(functools.cache(len))

_SCRIPT = (
    "import pickle, sys; sys.path[:], *order = pickle.load(sys.stdin.buffer); "
    "from psl.watch.probe import report; report(*order)"
)
_SECONDS = 300


class Probed(NamedTuple):
    """What a module or the shared beans used in the fresh process."""

    file: Path | None
    resources: dict[Resource, Observed]
    imports: list[str]
    cache_misses: dict[str, int]


def named_packages(plan: Plan) -> frozenset[str]:
    """The packages that an experiment names. Their code is the model's, even if it is installed."""
    packages = frozenset(dotted.partition(".")[0] for dotted in plan.imported)
    return packages - {"psl", *sys.stdlib_module_names}


def caches_in(module: ModuleType) -> Iterator[Any]:
    """The module's own functions and methods that have a `functools` cache."""
    for value in list(vars(module).values()):
        for member in list(vars(value).values()) if issubclass(type(value), type) else [value]:
            function = member.__func__ if type(member) in (staticmethod, classmethod) else member
            if type(function) is CACHED_FUNCTION:
                yield function


def probe(
    injector: Injector, modules: Sequence[str], beans: Sequence[Bean]
) -> tuple[dict[str, Probed], set[str]]:
    """Give what each module used, with the beans under "", and all the packages imported."""
    plan = injector.plan
    path = [entry for entry in sys.path if entry is not activate(plan.folder).entry]
    shared = b""
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        shared = pickle.dumps((injector, [plan.nodes.index(b) for b in beans])) if beans else b""
    with tempfile.TemporaryDirectory(prefix="psl-") as scratch:
        answer = Path(scratch, "answer")
        try:
            subprocess.run(
                [sys.executable, "-P", "-c", _SCRIPT],
                input=pickle.dumps(
                    (path, plan.folder, named_packages(plan), modules, shared, answer)
                ),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=users_environment(),
                timeout=_SECONDS,
                check=False,
            )
            return pickle.loads(answer.read_bytes())  # type: ignore[no-any-return]
        except (OSError, subprocess.TimeoutExpired):
            return {}, set()


def report(
    folder: Path, packages: frozenset[str], modules: list[str], shared: bytes, answer: Path
) -> None:
    """The fresh process's side of `probe`."""
    builtins.open = io.open = _sparing(open)
    found: dict[str, Probed] = {}
    with activate(folder, rescan=True), listening(recorder := Recorder(folder, packages)):
        recorder.resume()
        for name in modules:
            with suppress(Exception, SystemExit):
                at_import.setdefault(importlib.import_module(name), Usage())
        recorder.pause()
        imported = {name.partition(".")[0] for name in sys.modules}
        with suppress(Exception, SystemExit):
            recorder.resume()
            injector, positions = pickle.loads(shared)
            recorder.pause()
            recorder.resume()
            for position in positions:
                injector.of(injector.plan.nodes[position])(injector.begin_at_defaults())
            usage = recorder.pause() or Usage()
            found[""] = Probed(None, usage.resources, list(usage.modules), {})
        for name, module in list(sys.modules.items()):
            if isinstance(module, ModuleType) and module in at_import:
                usage = at_import[module]
                misses = {f.__qualname__: f.cache_info().misses for f in caches_in(module)}
                found[name] = Probed(file_of(module), usage.resources, list(usage.modules), misses)
    answer.write_bytes(pickle.dumps((found, imported)))
    os._exit(0)  # the model's threads and exit handlers are for the study's own process


def _sparing(original: Callable[..., Any]) -> Callable[..., Any]:
    """Give an `open` that leaves older files alone, such as a log that the import empties."""
    started = time.time_ns()

    def spare(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
        writes = isinstance(file, str | os.PathLike) and set(mode) & set("wa")
        if writes and status_of(file) and not changed_after(file, started - CLOCK_TICK):
            sys.audit("open", file, mode, os.O_WRONLY)
            file = os.devnull
        return original(file, mode, *arguments, **keywords)

    return spare
