"""The beans of one imported design: its parameters, its simulator, its space and its studies.

Each value is written so that it reads back with the same value and type.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from lxml import etree

from psl.dialect import NOT_IN_XML, Element
from psl.errors import Error
from psl.external.designs import Design, Series, Steps, Unknown, Value, identity, shown
from psl.signatures import infer

ROLES = r"model|simulator|space|tested|chi-square|sub-experiment|sub\d+(?:-seed)?|lockstep\d*"
"""The endings of a design's ids. An experiment's own name must not end in one of them."""

_PARAMETERS = "psl.external.Parameters"
_PROPERTY_NAME = re.compile(r"(?!provides$|self$)(?!.*__)[^.\[\]${}]+")

_WORD = re.compile(r"[^\W\d](?:[\w .-]*\w)?")


class Beans:
    """Adds a design's beans to `root`. Ids begin with `prefix`; paths are relative to `folder`."""

    def __init__(self, root: Element, design: Design, prefix: str | None, folder: Path) -> None:
        self._root = root
        self._design = design
        self._prefix = prefix
        self._folder = folder
        grids = design.runs.grids
        self._common = [s for s in grids[0].series if all(s in grid.series for grid in grids)]
        self._seeds = [
            next((s for s in grid.series if design.tool.is_seed(s.name)), None) for grid in grids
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
        lockstep = [axis for grid in self._design.runs.grids for axis in grid.axes if len(axis) > 1]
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
        grids = self._design.runs.grids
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
            if self._design.tool.is_seed(series.name):
                continue
            if _PROPERTY_NAME.fullmatch(series.name):
                name = legible(series.name)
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
            set_series(holder, series, self._zips.get(series.name))
        except Error as problem:
            raise Error(problem.message, series.place, (series.name,)) from None

    def _simulator(self) -> None:
        bean = add(self._root, "bean", id=self.id("simulator"), class_=self._design.tool.class_name)
        for name, setting in self._design.settings.items():
            self._setting(add(bean, "property", name=name), setting)
        parameters = add(bean, "property", name="parameters", ref=self.id("model"))
        seed = add(bean, "property", name="seed")
        if len(set(self._seeds)) > 1:
            options = add(seed, "values", dimension=self.id("sub-experiment"))
            for number, series in enumerate(self._seeds, 1):
                if series is None:
                    add(options, "seed", label=f"sub{number}")
                elif series.count == 1:
                    add_value(options, series.values[0], f"sub{number}")
                else:
                    name = self.id(f"sub{number}-seed")
                    add(options, "ref", bean=name, label=f"sub{number}")
                    add_series(self._root, series, name=name)
        elif (series := self._seeds[0]) is None:
            add(seed, "seed")
        else:
            self._set(seed, series, f"{self.id('simulator')}.seed")
            # The order of properties is that of the loops, so keep the seed's outermost if it was.
            if [s for s in self._design.runs.grids[0].series if s.count > 1][:1] == [series]:
                bean.append(parameters)

    def _setting(self, holder: Element, setting: Any) -> None:
        if isinstance(setting, Unknown):
            holder.set("value", f"${{{setting.key}:{setting.example}}}")
        elif isinstance(setting, Path):
            holder.set("value", escaped(_relative(setting, self._folder)))
        elif isinstance(setting, Mapping):
            entries = add(holder, "map")
            for key, value in setting.items():
                set_value(add(entries, "entry", key=escaped(key)), value)
        else:
            set_value(holder, tuple(setting) if isinstance(setting, list) else setting)

    def _sweep(self) -> None:
        runs = self._design.runs
        sweep = add(self._root, "bean", id=self.sweep, class_="psl.Sweep")
        add(sweep, "property", name="space", ref=self.id("space"))
        if runs.replications > 1:
            add(sweep, "property", name="replications", value=str(runs.replications))
        if runs.points is None:
            return
        label_of: dict[str, dict[object, Value]] = {
            series.name: dict(zip(map(identity, series.values), labels(series), strict=True))
            for series in runs.grids[0].series
        }
        points = add(add(sweep, "property", name="points"), "list")
        for point in runs.points:
            entries = add(points, "map")
            for name, value in point.items():
                entry = add(entries, "entry", key=escaped(self._columns[name]))
                set_value(entry, label_of[name][identity(value)])

    def write_chi_square(self, outputs: Mapping[str, str]) -> str:
        """Add a chi-square study, and return its id. `outputs` describes each one's values."""
        space, settings = self.id("space"), self._design.settings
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
            add_value(variables, name)
        for name, seen in outputs.items():
            remark(variables, f"In the log: {seen}")
            add_value(variables, name)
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


def add(parent: Element, tag: str, /, **attributes: str | None) -> Element:
    """Add a child. In an attribute's name, _ stands for -, and a final _ is dropped (`class_`)."""
    given = {key.strip("_").replace("_", "-"): v for key, v in attributes.items() if v is not None}
    return etree.SubElement(parent, tag, given)


def legible(text: str) -> str:
    """Replace each character that XML cannot hold with a question mark."""
    return NOT_IN_XML.sub("?", text)


def remark(parent: Element, text: str) -> None:
    """Add an XML comment, which may not contain two hyphens in a row."""
    parent.append(etree.Comment(f" {re.sub('-(?=-)', '- ', legible(text))} "))


def escaped(text: str) -> str:
    """Escape `${` and `#{`, so that text is not taken for a placeholder or an expression."""
    if found := NOT_IN_XML.search(text):
        raise Error(f"An experiment cannot hold the {found[0]!r} in {text[:60]!r}. Remove it.")
    return re.sub(r"(?=[$#]\{)", r"\\", text)


def _text(value: Value) -> str:
    return escaped(shown(value))


def _type(value: Value) -> str | None:
    """Return the `type` attribute for text that would be read as a number or a truth value."""
    if not isinstance(value, str):
        return None
    try:
        return None if isinstance(infer(value), str) else "str"
    except Error:
        return "str"


def set_value(holder: Element, value: Value) -> None:
    """Give a `<property>` or an `<entry>` a constant."""
    if isinstance(value, tuple) or _type(value) or re.search(r"[\n\r\t]", shown(value)):
        add_value(holder, value)
    else:
        holder.set("value", _text(value))


def add_value(parent: Element, value: Value, label: str | None = None) -> None:
    if isinstance(value, tuple):
        items = add(parent, "list", label=label)
        for item in value:
            add_value(items, item)
    else:
        add(parent, "value", type=_type(value), label=label).text = _text(value)


def set_series(holder: Element, series: Series, dimension: str | None = None) -> None:
    """Give a `<property>` or an `<entry>` its values, in the shortest form that holds them."""
    values = series.values
    if series.count == 1:
        set_value(holder, values[0])
    elif isinstance(values, tuple) and all(map(_is_bare, values)):
        holder.set("values", ", ".join(map(_text, values)))
        if dimension:
            holder.set("dimension", dimension)
    else:
        add_series(holder, series, dimension)


def add_series(
    parent: Element, series: Series, dimension: str | None = None, name: str | None = None
) -> None:
    values = series.values
    if isinstance(values, Steps):
        last = values.first + (values.count - 1) * values.step
        start, stop, step = (_exact(n, values.whole) for n in (values.first, last, values.step))
        add(parent, "range", id=name, from_=start, to=stop, step=step, dimension=dimension)
    else:
        options = add(parent, "values", id=name, dimension=dimension)
        for value, own in zip(values, labels(series), strict=True):
            add_value(options, value, None if own is value else escaped(str(own)))


def labels(series: Series) -> list[Value]:
    """Return each option's label in tables: the value itself, or text for a list or a blank."""
    taken = {value for value in series.values if isinstance(value, str)}
    found: list[Value] = []
    for value in series.values:
        label = value
        if isinstance(value, tuple) or (isinstance(value, str) and not value.strip()):
            label = shown(value) if isinstance(value, tuple) else f'"{value}"'
            while label in taken:
                label += "'"
            taken.add(label)
        found.append(label)
    return found


def _is_bare(value: Value) -> bool:
    """Whether a value can be written in the comma-separated attribute `values`."""
    if isinstance(value, str):
        return bool(_WORD.fullmatch(value)) and not _type(value)
    return not isinstance(value, tuple)


def _exact(number: Fraction, whole: bool) -> str:
    """Write all of a number's digits. A decimal point, unless `whole`, makes the range float."""
    if whole:
        return str(number)
    places = 1
    while (number * 10**places).denominator != 1:
        places += 1
    return f"{Decimal(f'{number * 10**places}e-{places}'):f}"
