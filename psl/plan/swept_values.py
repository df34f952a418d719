"""Resolving `<values>`, `<range>`, `<random>` and `<table>` into parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import attrs

from psl import definitions as d
from psl.errors import Error, Faults, Place, suggest
from psl.labels import Cell, as_cell, label_key
from psl.plan import nodes
from psl.plan.arguments import InjectionPoint
from psl.plan.distributions import Distribution, distribution_of
from psl.plan.nodes import BROKEN, Node
from psl.plan.parameters import Parameter
from psl.plan.ranges import Numbers, numbers_of
from psl.plan.scenarios import Scenarios
from psl.signatures import Field, exact_number, infer, number_types, type_name

MAX_LISTED = 100_000


@attrs.define
class _Origin:
    """What decides a parameter's dimension, once all its sites are known."""

    written: str | None
    enclosing: Parameter | None
    from_fields: dict[str, None] = attrs.Factory(dict)


class SweptValues:
    """Makes the parameters of an experiment, and settles their dimensions."""

    def __init__(
        self,
        experiment: d.Experiment,
        faults: Faults,
        resolve: Callable[[d.Definition, InjectionPoint], Node],
        reference: Callable[[str, InjectionPoint], Node],
        named_type: Callable[[str], Any],
    ) -> None:
        self.tables: dict[Parameter, Scenarios] = {}
        self._named_type = named_type
        self._repeats: list[tuple[Parameter, Place, Cell]] = []
        self.parameters: list[Parameter] = []
        self._experiment = experiment
        self._faults = faults
        self._resolve = resolve
        self._reference = reference
        self._at: dict[tuple[Any, ...], Parameter] = {}
        self._origins: dict[Parameter, _Origin] = {}

    def resolve(self, written: d.Swept, site: InjectionPoint) -> Node:
        field = site.field
        check_sweepable(field)
        first_site = site.key not in self._at
        parameter = self._parameter(written, site)
        node = nodes.Swept(parameter, (), field, site.bean)
        if isinstance(written, d.Table):
            if first_site:
                self.tables[parameter] = rows = Scenarios(written)
                parameter.labels, parameter.table = rows.labels, rows.file.name
                if written.default is not None:
                    parameter.default = _default_option(parameter, written.default, [])
            node.options = self.tables[parameter].options(site, self._resolve)
        elif isinstance(written, d.Values):
            written = attrs.evolve(written, options=tuple(self._listed(written, field)))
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

    def derived(self, written: d.Formula, site: InjectionPoint) -> Parameter:
        """Give the parameter that is a derived value's column."""
        parameter = self._parameter(d.Swept(place=written.place), site)
        self._origins.pop(parameter, None)  # it is in no dimension
        parameter.formula, parameter.labels = written.text, (None,)
        parameter.help = parameter.help or site.field.managed.help
        return parameter

    def _listed(self, written: d.Values, field: Field) -> Iterator[d.Definition]:
        """Give the options, with a range or an inner `<values>` as the options that it holds."""
        for option in written.options:
            if not isinstance(option, d.Range | d.Values):
                yield option
                continue
            try:
                if option.dimension or option.default:
                    raise Error(
                        "These become options of the enclosing <values>, so they have no "
                        "dimension or default of their own. Move it there."
                    )
                if isinstance(option, d.Values):
                    yield from self._listed(option, field)
                    continue
                kind = self._named_type(option.type) if option.type else field.type
                numbers = numbers_of(option, kind)
                if numbers.count > MAX_LISTED:
                    raise Error(
                        f"A range among options has at most {MAX_LISTED:,} numbers, but this has "
                        f"{numbers.count:,}. Widen its step, or let it stand alone."
                    )
                field.check_bounds(numbers[0])
                field.check_bounds(numbers[numbers.count - 1])
                yield from (
                    d.Number(value=numbers[n], place=option.place) for n in range(numbers.count)
                )
            except Error as problem:
                self._faults.add(problem.message, option.place)
                yield d.Broken(place=option.place)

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
        if site.field.managed.dimension and parameter in self._origins:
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
            name = f"{site.name}.{written_label(option) or position}"
            key = (*site.key, position)
            at = site._replace(name=name, key=key, option=key)
            options.append(self._resolve(option, at))
        return tuple(options)

    def _label(self, parameter: Parameter, written: d.Values, options: Sequence[Node]) -> None:
        labels: list[Any] = []
        seen: dict[object, int] = {}
        for position, (option, node) in enumerate(zip(written.options, options, strict=True)):
            label = _label_of(option, node)
            labels.append(position if label is BROKEN else label)
            if node is BROKEN:
                continue
            cell = as_cell(label, parameter.folder)
            if label is BROKEN:
                message = 'This option has no name of its own. Add label="…".'
            elif (first := seen.setdefault((label_key(cell), type(cell)), position)) != position:
                if options[first].shape() == node.shape():  # a zip may repeat it
                    self._repeats.append((parameter, option.place, cell))
                    continue
                remedy = "Remove one" if isinstance(node, nodes.Fixed) else 'Give one a label="…"'
                message = f"The option {cell!r} is repeated. {remedy}."
            else:
                continue
            self._faults.add(message, option.place, parameter.path)
        parameter.labels = tuple(labels)
        if written.default is not None and BROKEN not in options:
            parameter.default = _default_option(parameter, written.default, written.options)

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
        """Give each parameter its dimension. An enclosing value comes before those within it."""
        for parameter, origin in self._origins.items():
            named = [origin.written] if origin.written else list(origin.from_fields)
            if len(named) > 1:
                message = f"Its fields name the dimensions {' and '.join(named)}. Add dimension=."
                self._faults.add(message, parameter.place, parameter.path)
            inherited = origin.enclosing.dimension if origin.enclosing else None
            zipped = self._experiment.dimensions.get(inherited or "", "zip") == "zip"
            if zipped and inherited not in self._experiment.samplings:
                inherited = None
            parameter.dimension = named[0] if named else inherited or d.DEFAULT_DIMENSION
            self.check_dimension(parameter.dimension, parameter.place, parameter.path)
        for dimension, sampling in self._experiment.samplings.items():
            self._add_worlds(dimension, sampling)

    def _add_worlds(self, dimension: str, sampling: d.Sampling) -> None:
        """Add the parameter that numbers the worlds of a sampled dimension."""
        members = [member for member in self.parameters if member.dimension == dimension]
        if not members:
            return
        place, folder = self._experiment.dimension_places[dimension], members[0].folder
        number = Parameter(dimension, len(self.parameters), dimension, place, (dimension,), folder)
        number.labels = Numbers(
            Fraction(0), Fraction(sampling.samples - 1), sampling.samples, False, int
        )
        number.dimension, number.help = dimension, "the number of the sampled world"
        self.parameters.append(number)
        for member in (*members, number):
            member.world = dimension
            member.restrictions += f"{sampling},{sampling.samples};"

    def check_zips(self) -> None:
        """Check that each zip has equal lengths, and repeats a value only in differing rows."""
        zips: dict[str, list[Parameter]] = {}
        for member in self.parameters:
            zipped = self._experiment.dimensions.get(member.dimension) == "zip"
            if zipped and not member.distribution and not member.world and member.count:
                leader = zips.setdefault(member.dimension, [member])[0]
                if member.count != leader.count:
                    self._faults.add(unequal_zip(leader, member), member.place, member.path)
                elif member is not leader:
                    zips[member.dimension].append(member)
        for parameter, place, cell in self._repeats:
            if len(zips.get(parameter.dimension, ())) < 2 and not parameter.world:
                message = f"The option {cell!r} is repeated. Remove one."
                self._faults.add(message, place, parameter.path)
        for dimension, members in zips.items():
            if len(members) > 1 and all(member.repeats for member in members):
                self._check_rows_differ(dimension, members)

    def _check_rows_differ(self, dimension: str, members: list[Parameter]) -> None:
        seen: dict[str, int] = {}
        for position in range(members[0].count):
            row = ", ".join(f"{member.name} = {member.cell(position)!r}" for member in members)
            if (first := seen.setdefault(row, position)) != position:
                message = (
                    f"The zip {dimension} has {row} at both position {first + 1} and position "
                    f"{position + 1}. Remove one. To run it more often, use replications."
                )
                self._faults.add(message, members[0].place, members[0].path)


def check_sweepable(field: Field) -> None:
    """Refuse to vary a field whose class does not allow that."""
    if not field.sweepable:
        raise Error(
            f"{field.name!r} is not a managed field, and its class lets only those be swept. "
            "Give it a constant, or declare it with psl.managed()."
        )


def unequal_zip(leader: Parameter, follower: Parameter) -> str:
    """Give the message for two values of a zip that differ in length."""
    return (
        f"Values in a zip need equal lengths, but {follower.name} has {follower.count} options "
        f"and {leader.name} has {leader.count}. Make them equal."
    )


def written_label(option: d.Definition) -> str | None:
    """Give the label that the file gives an option, unless its value is its label."""
    if option.label:
        return option.label
    if isinstance(option, d.Bean):
        maker = option.class_name or option.parent or option.factory_method or ""
        return option.id or maker.replace("$", ".").rpartition(".")[2]
    if isinstance(option, d.Ref | d.ProviderDefinition):
        return option.name
    return option.kind if isinstance(option, d.PerRun) else None


def _label_of(option: d.Definition, node: Node) -> Any:
    if label := written_label(option):
        return label
    if isinstance(option, d.Constant) and not isinstance(getattr(node, "value", 0), _SIMPLE):
        return option.name.rpartition(".")[2]
    if isinstance(node, nodes.Fixed):
        return node.value
    return option.text if isinstance(option, d.Text | d.Formula) else BROKEN


_SIMPLE = (str, int, float, type(None))


def _default_option(parameter: Parameter, wanted: str, options: Sequence[d.Definition]) -> int:
    texts = [
        option.text.strip() if isinstance(option, d.Text) and not option.label else None
        for option in options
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
