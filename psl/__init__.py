"""psl, the Parameter Sweep Library: dependency injection for simulation experiments."""

from __future__ import annotations

from psl import interrupts, shadowing  # noqa: F401  # isort: skip

from typing import TYPE_CHECKING, Any

from psl.errors import Error, ExperimentError, InputWarning, RunError, StoreError
from psl.fields import managed
from psl.hooks import Batched, Checkable, Reportable
from psl.version import __version__

if TYPE_CHECKING:
    from psl.injection import Provider
    from psl.space import Container, Live, ParameterInfo, Space, load, loads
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


def __getattr__(name: str) -> Any:
    """Import the rest on first use, so that a model's own `import psl` is quick."""
    match name:
        case "analysis":
            import psl.analysis
        case "calibration":
            import psl.calibration
        case "external":
            import psl.external
        case "population":
            import psl.population  # noqa: F401
        case _ if name in __all__:
            globals()[name] = getattr(_package_with(name), name)
        case _:
            raise AttributeError(f"module 'psl' has no attribute {name!r}")
    return globals()[name]


def _package_with(name: str) -> Any:
    if name == "TableFile":
        import psl.tables

        return psl.tables
    import psl.injection
    import psl.space

    for package in (psl.space, psl.injection):
        if name in package.__all__:
            return package
    import psl.studies

    if name in psl.studies.__all__:
        return psl.studies
    import psl.views

    return psl.views


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
