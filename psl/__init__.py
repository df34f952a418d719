"""psl, the Parameter Sweep Library: dependency injection for simulation experiments."""

from __future__ import annotations

from psl import interrupts, shadowing  # noqa: F401  # isort: skip

from typing import TYPE_CHECKING, Any

from psl.errors import Error, ExperimentError, RunError, StoreError
from psl.fields import managed
from psl.hooks import Batched, Checkable, Reportable
from psl.injection import Provider
from psl.space import Container, Live, ParameterInfo, Space, load, loads
from psl.version import __version__

if TYPE_CHECKING:
    from psl.studies import Failure, Progress, Result, Run, Runner, Study, Sweep, SweepResult
    from psl.tables import TableFile
    from psl.views import Section, View, read_store

__all__ = [
    "Batched",
    "Checkable",
    "Container",
    "Error",
    "ExperimentError",
    "Failure",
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


def __getattr__(name: str) -> Any:
    """Studies and views are imported on first use, so that a model's `import psl` stays quick."""
    if name == "TableFile":
        import psl.tables

        return psl.tables.TableFile
    if name in __all__:
        import psl.studies

        if name in psl.studies.__all__:
            return getattr(psl.studies, name)
        import psl.views

        return getattr(psl.views, name)
    match name:
        case "analysis":
            import psl.analysis
        case "calibration":
            import psl.calibration
        case "external":
            import psl.external
        case "population":
            import psl.population
        case _:
            raise AttributeError(f"module 'psl' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
