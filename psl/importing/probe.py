"""Learning what modules use at import when the driver imported them before psl could watch.

A new process imports them once more, as a worker would, and reports what it saw.
"""

from __future__ import annotations

import importlib
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from psl.importing.folders import activate
from psl.importing.module_files import file_of
from psl.importing.observer import model_packages, observing
from psl.importing.sections import Observation, Section
from psl.importing.usage import usage_of, usages

_SCRIPT = (
    "import pickle, sys; sys.path[:], *order = pickle.load(sys.stdin.buffer); "
    "from psl.importing.probe import report; report(*order)"
)
_SECONDS = 300


def complete_usages(names: list[str], folder: Path) -> None:
    """Fill in the usage of these modules and of those they import, where that is possible."""
    with tempfile.TemporaryDirectory(prefix="psl-") as scratch:
        answer = Path(scratch, "usages")
        beside = activate(folder)
        path = [entry for entry in sys.path if entry is not beside.entry]
        try:
            subprocess.run(
                [sys.executable, "-P", "-c", _SCRIPT],
                input=pickle.dumps((path, names, folder, model_packages, answer)),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=_SECONDS,
                check=False,
            )
            found = pickle.loads(answer.read_bytes())
        except (OSError, subprocess.TimeoutExpired):
            return
    for name, (file, things, imports) in found.items():
        module = sys.modules.get(name)
        if module and file_of(module) == file and not (usage := usage_of(module)).is_complete:
            usage.things |= things
            usage.modules |= {each: sys.modules[each] for each in imports if sys.modules.get(each)}
            usage.is_complete = usage.is_drivers = True


def report(names: list[str], folder: Path, packages: set[str], answer: Path) -> None:
    """The new process's side of `complete_usages`."""
    model_packages.update(packages)
    with activate(folder, rescan=True), observing(Observation()):
        for name in names:
            with suppress(Exception, SystemExit), Section():
                importlib.import_module(name)
        found = {
            name: (file_of(module), usages[module].things, list(usages[module].modules))
            for name, module in list(sys.modules.items())
            if isinstance(module, type(sys)) and module in usages
        }
    answer.write_bytes(pickle.dumps(found))
