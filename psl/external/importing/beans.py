"""The beans of one imported batch: its parameters, its simulator, its space and its studies."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from psl.dialect import Element
from psl.errors import Error
from psl.external.importing import elements
from psl.external.importing.batches import Batch, Series, Unknown, Value, identity
from psl.external.importing.elements import add, escaped, remark

ROLES = r"model|simulator|space|tested|chi-square|sub-experiment|sub\d+(?:-seed)?|lockstep\d*"
"""The endings of a batch's ids. An experiment's own name must not end in one of them."""

_PARAMETERS = "psl.external.Parameters"
_PROPERTY_NAME = re.compile(r"(?!provides$|self$)(?!.*__)[^.\[\]${}]+")


class Beans:
    """Adds a batch's beans to `root`. Ids begin with `prefix`; paths are relative to `folder`."""

    def __init__(self, root: Element, batch: Batch, prefix: str | None, folder: Path) -> None:
        self._root = root
        self._batch = batch
        self._prefix = prefix
        self._folder = folder
        grids = batch.runs.grids
        self._common = [s for s in grids[0].series if all(s in grid.series for grid in grids)]
        self._seeds = [
            next((s for s in grid.series if batch.tool.is_seed(s.name)), None) for grid in grids
        ]
        self._zips: dict[str, str] = {}
        self._columns: dict[str, str] = {}
        self._swept: list[str] = []

    @property
    def sweep(self) -> str:
        return self._prefix or "sweep"

    def id(self, role: str) -> str:
        return f"{self._prefix}-{role}" if self._prefix else role

    def write(self) -> None:
        """Add the dimensions, the parameters, the simulator, the space and the sweep."""
        lockstep = [axis for grid in self._batch.runs.grids for axis in grid.axes if len(axis) > 1]
        for number, axis in enumerate(lockstep, 1):
            name = self.id("lockstep" if len(lockstep) == 1 else f"lockstep{number}")
            add(self._root, "dimension", id=name, search="zip")
            self._zips |= dict.fromkeys((series.name for series in axis), name)
        if len(set(self._seeds)) > 1:
            add(self._root, "dimension", id=self.id("sub-experiment"), search="zip")
        self._parameters()
        self._simulator()
        add(self._root, "space", id=self.id("space"), root=self.id("simulator"))
        self._sweep()

    def _parameters(self) -> None:
        model = add(self._root, "bean", id=self.id("model"), class_=_PARAMETERS)
        grids = self._batch.runs.grids
        if len(grids) > 1:
            name = _unused("sub-experiment", self._common)
            with_seeds = self.id("sub-experiment") if len(set(self._seeds)) > 1 else None
            choice = add(add(model, "property", name=name), "values", dimension=with_seeds)
            self._swept.append(f"{self.id('model')}.{name}")
            for number, grid in enumerate(grids, 1):
                option = add(choice, "bean", id=self.id(f"sub{number}"), class_=_PARAMETERS)
                self._properties(option, [s for s in grid.series if s not in self._common])
        self._properties(model, self._common)

    def _properties(self, bean: Element, written: Sequence[Series]) -> None:
        for series in written:
            if self._batch.tool.is_seed(series.name):
                continue
            if _PROPERTY_NAME.fullmatch(series.name):
                name = elements.legible(series.name)
                holder, column = add(bean, "property", name=name), f"{bean.get('id')}.{name}"
            else:  # no property can have this name, but a map's key can
                name = _unused(f"more{len(bean) + 1}", written)
                merged = add(add(bean, "property", name=name), "map")
                holder = add(merged, "entry", key=escaped(series.name))
                column = f"{bean.get('id')}.{name}[{series.name}]"
            self._set(holder, series, column)
            if series.count > 1:
                self._swept.append(column)

    def _set(self, holder: Element, series: Series, column: str) -> None:
        self._columns[series.name] = column
        try:
            elements.set_series(holder, series, self._zips.get(series.name))
        except Error as problem:
            raise Error(problem.message, series.place, (series.name,)) from None

    def _simulator(self) -> None:
        bean = add(self._root, "bean", id=self.id("simulator"), class_=self._batch.tool.class_name)
        for name, setting in self._batch.settings.items():
            self._setting(add(bean, "property", name=name), setting)
        parameters = add(bean, "property", name="parameters", ref=self.id("model"))
        seed = add(bean, "property", name="seed")
        if len(set(self._seeds)) > 1:
            options = add(seed, "values", dimension=self.id("sub-experiment"))
            for number, series in enumerate(self._seeds, 1):
                if series is None:
                    add(options, "seed", label=f"sub{number}")
                elif series.count == 1:
                    elements.add_value(options, series.values[0], f"sub{number}")
                else:
                    name = self.id(f"sub{number}-seed")
                    add(options, "ref", bean=name, label=f"sub{number}")
                    elements.add_series(self._root, series, name=name)
        elif (series := self._seeds[0]) is None:
            add(seed, "seed")
        else:
            self._set(seed, series, f"{self.id('simulator')}.seed")
            # The order of properties is that of the loops, so keep the seed's outermost if it was.
            if [s for s in self._batch.runs.grids[0].series if s.count > 1][:1] == [series]:
                bean.append(parameters)

    def _setting(self, holder: Element, setting: Any) -> None:
        if isinstance(setting, Unknown):
            holder.set("value", f"${{{setting.key}:{setting.example}}}")
        elif isinstance(setting, Path):
            holder.set("value", escaped(_relative(setting, self._folder)))
        elif isinstance(setting, Mapping):
            entries = add(holder, "map")
            for key, value in setting.items():
                elements.set_value(add(entries, "entry", key=escaped(key)), value)
        else:
            elements.set_value(holder, tuple(setting) if isinstance(setting, list) else setting)

    def _sweep(self) -> None:
        runs = self._batch.runs
        sweep = add(self._root, "bean", id=self.sweep, class_="psl.Sweep")
        add(sweep, "property", name="space", ref=self.id("space"))
        if runs.replications > 1:
            add(sweep, "property", name="replications", value=str(runs.replications))
        if runs.points is None:
            return
        labels: dict[str, dict[object, Value]] = {
            series.name: dict(
                zip(map(identity, series.values), elements.labels(series), strict=True)
            )
            for series in runs.grids[0].series
        }
        points = add(add(sweep, "property", name="points"), "list")
        for point in runs.points:
            entries = add(points, "map")
            for name, value in point.items():
                entry = add(entries, "entry", key=escaped(self._columns[name]))
                elements.set_value(entry, labels[name][identity(value)])

    def write_chi_square(self, outputs: Mapping[str, str]) -> str:
        """Add a chi-square study, and return its id. `outputs` describes each one's values."""
        space, settings = self.id("space"), self._batch.settings
        if any(self._seeds) or "series" in settings:
            remark(self._root, "The test takes each run's last row, and needs independent seeds.")
            name, space = self.id("tested"), self.id("tested-space")
            tested = add(self._root, "bean", id=name, parent=self.id("simulator"))
            for setting, value in (("series", "false"), ("metrics_condition", "")):
                if setting in settings:
                    add(tested, "property", name=setting, value=value)
            add(add(tested, "property", name="seed"), "seed")
            add(self._root, "space", id=space, root=name)
        study = add(self._root, "bean", id=self.id("chi-square"), class_="psl.analysis.ChiSquare")
        add(study, "property", name="space", ref=space)
        variables = add(add(study, "property", name="variables"), "list")
        for name in self._swept:
            elements.add_value(variables, name)
        for name, seen in outputs.items():
            remark(variables, f"In the log: {seen}")
            elements.add_value(variables, name)
        return self.id("chi-square")


def _unused(name: str, beside: Iterable[Series]) -> str:
    """Return the name, changed if need be so that no parameter has it."""
    taken = {series.name for series in beside}
    while name in taken:
        name += "+"
    return name


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
