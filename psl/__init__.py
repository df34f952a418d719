"""psl, the Parameter Sweep Library: dependency injection for simulation experiments."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from psl.container import Container, Live, Provider, Space, load
from psl.errors import Error, ExperimentError, RunError, StoreError
from psl.fields import managed
from psl.version import __version__

if TYPE_CHECKING:
    from psl.running import Failure, Progress, Sweep, SweepResult

__all__ = [
    "Container",
    "Error",
    "ExperimentError",
    "Failure",
    "Live",
    "Progress",
    "Provider",
    "RunError",
    "Space",
    "StoreError",
    "Sweep",
    "SweepResult",
    "__version__",
    "load",
    "managed",
]


def __getattr__(name: str) -> Any:
    """The studies load on first use, so that a model's `import psl` stays quick."""
    if name in ("Failure", "Progress", "Sweep", "SweepResult"):
        return getattr(importlib.import_module("psl.running"), name)
    if name in ("analysis", "calibration", "external", "population"):
        return importlib.import_module(f"psl.{name}")
    raise AttributeError(f"module 'psl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
