"""psl, the Parameter Sweep Library: dependency injection for simulation experiments."""

from __future__ import annotations

from psl import interrupts, shadowing  # noqa: F401  # isort: skip

import importlib
from typing import TYPE_CHECKING, Any

from psl.errors import Error, ExperimentError, InputWarning, RunError, StoreError
from psl.fields import managed
from psl.hooks import Batched, Checkable, Reportable
from psl.version import __version__

if TYPE_CHECKING:
    from psl.injection import Provider
    from psl.space import Branch, Container, Live, ParameterInfo, Space, load, loads
    from psl.studies import Failure, Progress, Result, Run, Runner, Study
    from psl.sweeps import Sweep, SweepResult
    from psl.tables import TableFile
    from psl.views import Section, View, read_store

__all__ = [
    "Batched",
    "Branch",
    "Checkable",
    "Container",
    "Error",
    "ExperimentError",
    "Failure",
    "InputWarning",
    "Live",
    "ParameterInfo",
    "Progress",
    "Provider",
    "Reportable",
    "Result",
    "Run",
    "RunError",
    "Runner",
    "Section",
    "Space",
    "StoreError",
    "Study",
    "Sweep",
    "SweepResult",
    "TableFile",
    "View",
    "__version__",
    "load",
    "loads",
    "managed",
    "read_store",
]


_PACKAGES = ("analysis", "blocks", "calibration", "declare", "external", "population")
_HOMES = {
    "injection": ("Provider",),
    "space": ("Branch", "Container", "Live", "ParameterInfo", "Space", "load", "loads"),
    "studies": ("Failure", "Progress", "Result", "Run", "Runner", "Study"),
    "sweeps": ("Sweep", "SweepResult"),
    "tables": ("TableFile",),
    "views": ("Section", "View", "read_store"),
}


def __getattr__(name: str) -> Any:
    """Import the rest on first use, so that a model's own `import psl` is quick."""
    if name in _PACKAGES:
        return importlib.import_module(f"psl.{name}")
    for package, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"psl.{package}"), name)
            return globals()[name]
    raise AttributeError(f"module 'psl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
