"""Each kind of study with its title and its class of result, and what a result shows."""

from __future__ import annotations

import inspect
import pkgutil
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from psl.blocks import Block, Group, Table, Text, checked
from psl.errors import Error
from psl.formats import label, named_values
from psl.signatures import parameters_of
from psl.store import EXHIBITS, Record
from psl.studies import USERS_CLASSES, Result, record_of

# The only place in views that names a study. Each is imported only when there is one to show.
_BUILT_IN = {
    "sweep": ("Sweep", "psl.sweeps:SweepResult"),
    "chi-square": ("Chi-square study", "psl.analysis:ChiSquareResult"),
    "sobol": ("Sobol study", "psl.analysis:SobolResult"),
    "calibration": ("Calibration", "psl.calibration:CalibrationResult"),
    "optimise": ("Optimisation", "psl.analysis:OptimiseResult"),
    "fit": ("Fit", "psl.analysis:FitResult"),
    "discover": ("Scenario discovery", "psl.analysis:DiscoverResult"),
}
_NEW_KINDS = ("optimise", "fit", "discover")
"""In a store of psl 0.2.0, these are a user's own studies."""
_POPULATIONS = "psl.population.description:describe"
_OF_THE_RUN = ("bean", "leaf", "replication", "point")


def class_of(record: Record) -> type[Result]:
    """The class of result for a study's kind, or the plain one if none is known here."""
    kind = record.kind
    stored_by = record.description.get("provenance", {}).get("versions", {}).get("psl", "")
    was_users = kind in _NEW_KINDS and stored_by == "0.2.0"
    if kind in _BUILT_IN and kind not in USERS_CLASSES and not was_users:
        return pkgutil.resolve_name(_BUILT_IN[kind][1])  # type: ignore[no-any-return]
    return USERS_CLASSES.get(kind, Result)


def title_of(kind: str) -> str:
    return _BUILT_IN[kind][0] if kind in _BUILT_IN else kind


def blocks_of(result: Result, given: Iterable[object] | None = None) -> Iterator[Block]:
    """What a result says of itself, without its record's notes, which every medium adds.

    Draw each chart before asking for the next block, since it may use a loop's variable.
    """
    notes = record_of(result).notes
    blocks = checked(_described(result) if given is None else given)
    return (block for block in blocks if not (isinstance(block, Text) and block.text in notes))


def _described(result: Result) -> Iterable[object]:
    try:
        given = result.describe() if _takes_nothing(result.describe) else None
        if isinstance(given, Block):
            return [given]
        if isinstance(given, Iterator | list | tuple):
            return given if result.finished else list(given)
        warnings.warn(
            f"{type(result).__name__}.describe() gives no blocks, so the result is shown plainly. "
            "Yield psl.blocks from it, or rename it.",
            stacklevel=2,
        )
    except Error:
        if result.finished:  # otherwise it has asked for findings that do not exist yet
            raise
    return Result.describe(result)


def _takes_nothing(method: Any) -> bool:
    try:
        inspect.Signature(parameters_of(method)).bind()
    except TypeError:
        return False
    return True


def exhibits_of(result: Result) -> dict[str, Group]:
    """What `Reportable` beans show, by the name of its section in a report."""
    populations, beans = [], []
    for exhibit in (record_of(result).summary or {}).get(EXHIBITS, ()):
        values = ", ".join(f"{name} = {label(cell)}" for name, cell in exhibit["point"].items())
        run = f"leaf {exhibit['leaf']}, replication {exhibit['replication']}"
        run += f" ({values})" if values else ""
        shown = {name: value for name, value in exhibit.items() if name not in _OF_THE_RUN}
        if shown.get("kind") == "population" and {"target", "achieved"} <= shown.keys():
            populations.append((exhibit["bean"], run, shown))
        else:
            rows = [{"name": name, "value": text} for name, text in named_values(shown)]
            beans.append(Group(exhibit["bean"], [Table(rows, caption=f"As it was in {run}.")]))
    groups = {"beans": Group("Beans", beans)} if beans else {}
    if populations:
        describe = pkgutil.resolve_name(_POPULATIONS)
        groups = {"populations": Group("Populations", describe(populations)), **groups}
    return groups
