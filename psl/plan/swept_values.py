"""Resolving `<values>`, `<range>` and `<random>` into parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from psl import definitions as d
from psl.errors import Error, Faults, Place, suggest
from psl.labels import as_cell, label_key
from psl.plan import nodes
from psl.plan.distributions import Distribution, distribution_of
from psl.plan.injection_points import InjectionPoint
from psl.plan.nodes import BROKEN, Node
from psl.plan.parameters import Parameter
from psl.plan.ranges import numbers_of
from psl.reflection import Field, exact_number, infer, number_types, type_name


@attrs.define
class _Origin:
    """What decides a parameter's dimension, once all its sites are known."""

    written: str | None
    enclosing: Parameter | None
    from_fields: dict[str, None] = attrs.Factory(dict)


class SweptValues:
    def __init__(
        self,
        experiment: d.Experiment,
        faults: Faults,
        resolve: Callable[[d.Definition, InjectionPoint], Node],
        reference: Callable[[str, InjectionPoint], Node],
    ) -> None:
        self.parameters: list[Parameter] = []
        self._experiment = experiment
        self._faults = faults
        self._resolve = resolve
        self._reference = reference
        self._at: dict[tuple[Any, ...], Parameter] = {}
        self._origins: dict[Parameter, _Origin] = {}

    def resolve(self, written: d.Swept, site: InjectionPoint) -> Node:
        field = site.field
        if not field.sweepable:
            raise Error(
                f"{field.name!r} is not a managed field, and its class lets only those be swept. "
                "Give it a constant, or declare it with psl.managed()."
            )
        first_site = site.key not in self._at
        parameter = self._parameter(written, site)
        node = nodes.Swept(parameter, (), field, site.bean)
        if isinstance(written, d.Values):
            node.options = self._options(written, site._replace(swept=parameter))
            if first_site:
                self._label(parameter, written, node.options)
            node.numeric = _numeric(node.options, parameter)
        elif isinstance(written, d.Range):
            numbers = node.options = numbers_of(written, field.type)
            field.check_bounds(numbers[0])
            field.check_bounds(numbers[numbers.count - 1])
            node.numeric = numbers.kind if numbers.kind in (int, float) else None
            if first_site:
                parameter.labels = numbers
                parameter.default = _default_number(parameter, written.default)
        elif isinstance(written, d.Random):
            node.numeric = self._random(parameter, written, site)
        _narrow(parameter, node, first_site)
        return node

    def _parameter(self, written: d.Swept, site: InjectionPoint) -> Parameter:
        if site.key not in self._at:
            folder = self._experiment.file.parent
            slot = -1 if site.unused else len(self.parameters)
            parameter = Parameter(site.name, slot, site.stream, written.place, site.path, folder)
            self._at[site.key] = parameter
            self._origins[parameter] = _Origin(written.dimension, site.swept)
            if not site.unused:
                self.parameters.append(parameter)
        parameter = self._at[site.key]
        if site.field.managed.dimension:
            self._origins[parameter].from_fields[site.field.managed.dimension] = None
        return parameter

    def _options(self, written: d.Values, site: InjectionPoint) -> tuple[Node, ...]:
        if not written.options:
            raise Error("This <values> is empty. Give it at least one option.")
        options = []
        for position, option in enumerate(written.options):
            if isinstance(option, d.Text) and not option.text.strip() and not option.label:
                message = 'This option is empty. Remove it, or add label="…" if it is meant.'
                self._faults.add(message, option.place, site.path)
            name = f"{site.name}.{_written_label(option) or position}"
            at = site._replace(name=name, key=(*site.key, position))
            options.append(self._resolve(option, at))
        return tuple(options)

    def _label(self, parameter: Parameter, written: d.Values, options: Sequence[Node]) -> None:
        labels: list[Any] = []
        seen: dict[object, d.Definition] = {}
        for position, (option, node) in enumerate(zip(written.options, options, strict=True)):
            label = _label_of(option, node)
            labels.append(position if label is BROKEN else label)
            if node is BROKEN:
                continue
            cell = as_cell(label, parameter.folder)
            if label is BROKEN:
                message = 'This option has no name of its own. Add label="…".'
            elif seen.setdefault(label_key(cell), option) is not option:
                remedy = "Remove one" if isinstance(node, nodes.Fixed) else 'Give one a label="…"'
                message = f"The option {cell!r} is repeated. {remedy}."
            else:
                continue
            self._faults.add(message, option.place, parameter.path)
        parameter.labels = tuple(labels)
        if written.default is not None and BROKEN not in options:
            parameter.default = _default_option(parameter, written)

    def _random(self, parameter: Parameter, written: d.Random, site: InjectionPoint) -> type | None:
        if written.ref:
            if written.distribution or written.arguments:
                raise Error("A <random> with ref takes no distribution of its own. Remove one.")
            bean = self._reference(written.ref, site._replace(field=Field()))
            if not isinstance(bean, nodes.Bean):
                raise Error(f"{written.ref!r} is not a bean. Name one that has a ppf method.")
            distribution = Distribution("bean", bean=bean)
        else:
            distribution = distribution_of(written)
        parameter.distribution = distribution
        members = number_types(site.field.type)
        whole = distribution.kind == "integer"
        if Any in members or (int in members and float in members):
            numeric = None if written.ref else int if whole else float
        elif float in members or (int in members and (whole or written.ref)):
            numeric = float if float in members else int
        else:
            raise Error(
                f"A {distribution.kind} draw does not fit {type_name(site.field.type)}, and psl "
                'never truncates. Use distribution="integer" for an int, or <values>.'
            )
        if written.default is not None:
            default = exact_number(written.default)
            if whole and default.denominator != 1:
                raise Error(f"The default {written.default} is not an integer. Round it.")
            parameter.default_value = int(default) if whole else float(default)
            if (
                distribution.low is not None
                and not distribution.low <= float(default) <= distribution.high
            ):
                raise Error(f"The default {written.default} is not between low and high. Move it.")
        for end in (
            distribution.low,
            distribution.high,
            distribution.mean,
            parameter.default_value,
        ):
            if end is not None:
                site.field.check_bounds(end)
        return numeric

    def check_dimension(self, name: str, place: Place, path: Sequence[str]) -> None:
        known = self._experiment.dimensions
        if name not in known:
            remedy = f'{suggest(name, known, "dimensions")} Or declare <dimension id="{name}"/>.'
            self._faults.add(f"There is no dimension {name!r}. {remedy}", place, path)

    def settle_dimensions(self) -> None:
        """Enclosing values come before those within them, so theirs is settled in time."""
        for parameter, origin in self._origins.items():
            named = [origin.written] if origin.written else list(origin.from_fields)
            if len(named) > 1:
                message = f"Its fields name the dimensions {' and '.join(named)}. Add dimension=."
                self._faults.add(message, parameter.place, parameter.path)
            inherited = origin.enclosing.dimension if origin.enclosing else None
            if self._experiment.dimensions.get(inherited or "", "zip") == "zip":
                inherited = None
            parameter.dimension = named[0] if named else inherited or d.DEFAULT_DIMENSION
            self.check_dimension(parameter.dimension, parameter.place, parameter.path)

    def check_zips(self) -> None:
        leaders: dict[str, Parameter] = {}
        for member in self.parameters:
            zipped = self._experiment.dimensions.get(member.dimension) == "zip"
            if zipped and not member.distribution and member.count:
                leader = leaders.setdefault(member.dimension, member)
                if member.count != leader.count:
                    self._faults.add(unequal_zip(leader, member), member.place, member.path)


def unequal_zip(leader: Parameter, follower: Parameter) -> str:
    return (
        f"Values in a zip need equal lengths, but {follower.name} has {follower.count} options "
        f"and {leader.name} has {leader.count}. Make them equal."
    )


def _written_label(option: d.Definition) -> str | None:
    if option.label:
        return option.label
    if isinstance(option, d.Bean):
        maker = option.class_name or option.parent or option.factory_method or ""
        return option.id or maker.replace("$", ".").rpartition(".")[2]
    if isinstance(option, d.Ref | d.ProviderDefinition):
        return option.name
    return option.kind if isinstance(option, d.PerRun) else None


def _label_of(option: d.Definition, node: Node) -> Any:
    if label := _written_label(option):
        return label
    if isinstance(option, d.Constant) and not isinstance(getattr(node, "value", 0), _SIMPLE):
        return option.name.rpartition(".")[2]
    if isinstance(node, nodes.Fixed):
        return node.value
    return option.text if isinstance(option, d.Text) else BROKEN


_SIMPLE = (str, int, float, type(None))


def _default_option(parameter: Parameter, written: d.Values) -> int:
    wanted = written.default or ""
    texts = [
        option.text.strip() if isinstance(option, d.Text) and not option.label else None
        for option in written.options
    ]
    if wanted in texts:
        return texts.index(wanted)
    for label in (wanted, infer(wanted)):
        if (option := parameter.option(label)) is not None:
            return option
    labels = [str(parameter.cell(option)) for option in range(parameter.count)]
    raise Error(f"The default {wanted!r} is not an option. {suggest(wanted, labels, 'options')}")


def _default_number(parameter: Parameter, written: str | None) -> int:
    if written is None:
        return 0
    exact = exact_number(written)
    for number in (exact, float(exact)):
        if (option := parameter.option(number)) is not None:
            return option
    raise Error(f"The default {written} is not one of the range's numbers. Choose one of them.")


def _numeric(options: Sequence[Node], parameter: Parameter) -> type | None:
    values = [getattr(option, "value", None) for option in options]
    kinds = set(map(type, values))
    if not kinds <= {int, float} or tuple(values) != parameter.labels:
        return None
    return float if float in kinds else int


def _narrow(parameter: Parameter, node: nodes.Swept, first_site: bool) -> None:
    """A shared parameter keeps to the type and bounds of every field that takes it."""
    managed = node.field.managed
    if first_site or (parameter.numeric and node.numeric is not float):
        parameter.numeric = node.numeric
    lows = [bound for bound in (parameter.low, managed.low) if bound is not None]
    highs = [bound for bound in (parameter.high, managed.high) if bound is not None]
    parameter.low, parameter.high = max(lows, default=None), min(highs, default=None)
    parameter.help = parameter.help or managed.help
