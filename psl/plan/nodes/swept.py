"""A swept or random value: `<values>`, `<range>` or `<random>`."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import attrs

from psl.errors import Error
from psl.plan.descriptions import Blank, Description, Piece, constant_text
from psl.plan.nodes.base import BuildState, Compiler, Node, Supplier
from psl.plan.nodes.bean import Bean
from psl.plan.nodes.fixed import Fixed
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.ranges import Numbers
from psl.signatures import Field, alternatives


@attrs.define(eq=False, repr=False)
class Swept(Node):
    """A parameter at one site, with its options converted for the field there."""

    parameter: Parameter
    options: tuple[Node, ...] | Numbers
    field: Field
    owner: Bean | None
    numeric: type | None = None
    """The type that a drawn value is converted to here."""
    _plain: bool | None = attrs.field(default=None, init=False)

    def children(self) -> Iterator[Node]:
        if self.parameter.distribution and self.parameter.distribution.bean:
            return iter((self.parameter.distribution.bean,))
        return iter(self.options if isinstance(self.options, tuple) else ())

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        choice = choices.get(self.parameter.slot, self.parameter.default)
        if type(choice) is int and isinstance(self.options, tuple) and self.options:
            yield self.options[choice]

    def hash_text(self) -> Iterable[Piece]:
        return (self._text_in,)

    def _text_in(self, description: Description) -> Sequence[Piece]:
        parameter = self.parameter
        if not description.whole or not description.whole(parameter):
            if self._is_plain():
                return (Blank(parameter.slot, self._plain_text),)
            return self._chosen(description, description.choices.get(parameter.slot))
        if self in description.numbers:
            return (f"#{description.numbers[self]}",)
        description.numbers[self] = len(description.numbers)
        name = parameter.name if description.follow_refs else parameter.site
        return [name, *self._all_options(description)]

    def _is_plain(self) -> bool:
        """Whether every value is text alone in the hash, with no bean or input file."""
        if self._plain is None:
            self._plain = all(
                type(node) is Fixed and not isinstance(node.value, Path) for node in self.children()
            )
        return self._plain

    def _plain_text(self, choice: Any) -> str:
        if type(choice) is not int:
            return "".join(cast("Sequence[str]", self._chosen(None, choice)))
        if isinstance(self.options, tuple):
            return cast(Fixed, self.options[choice]).text
        number = self.options[choice]
        return repr(number) if type(number) in (int, float) else constant_text(number, "", Path())

    def _chosen(self, description: Description | None, choice: Any) -> Sequence[Piece]:
        parameter = self.parameter
        if choice is None:
            choice = parameter.distribution or parameter.default
        if type(choice) is int:
            if isinstance(self.options, tuple):
                option = self.options[choice]
                return description.text_of(option) if description else [*option.hash_text()]
            return (constant_text(self.options[choice], "", parameter.folder),)
        if isinstance(choice, Drawn):
            value = float(choice.value) if self.numeric is float else choice.value
            return (constant_text(value, str(value), parameter.folder),)
        if choice.bean:
            return (f"random:{parameter.site}:", *choice.bean.hash_text())
        return (f"random:{parameter.site}:{choice}",)

    def _all_options(self, description: Description) -> Iterator[Piece]:
        parameter, options = self.parameter, self.options
        search = description.describer.dimensions.get(parameter.dimension)
        yield f"({parameter.dimension},{search},{parameter.default},"
        if parameter.distribution:
            yield f"{parameter.default_value},"
            yield from self._chosen(description, None)
        elif isinstance(options, Numbers):
            yield f"{options.first},{options.last},{options.count},{options.log}"
            yield options.kind.__name__
        else:
            for position, option in enumerate(options):
                yield json.dumps(parameter.cell(position)) + "="
                yield from option.hash_text()
                yield ";"
        yield f"){parameter.restrictions}"

    def supplier(self, compiler: Compiler) -> Supplier:
        parameter, slot, options = self.parameter, self.parameter.slot, self.options
        direct = not isinstance(options, tuple) or all(type(o) is Fixed for o in options)
        table: Any = options
        if isinstance(options, tuple):
            table = [o.value if direct else compiler.of(o) for o in options]  # type: ignore[attr-defined]

        def supply(build: BuildState) -> Any:
            choice = build.choices.get(slot)
            if type(choice) is not int:
                choice = compiler.choice_of(parameter, build)
                if isinstance(choice, Drawn):
                    return self._converted(choice.value)
            return table[choice] if direct else table[choice](build)

        return supply

    def _converted(self, drawn: Any) -> Any:
        if self.numeric is int and drawn != int(drawn):
            name = self.field.name
            raise Error(f"{name} takes an int, but {drawn} was drawn. Make the field a float.")
        self.field.check_bounds(drawn)
        return self.numeric(drawn) if self.numeric else drawn

    def misfit(self, field: Field) -> None:
        return None  # each option is checked as it is resolved

    def variation(self) -> str:
        kind = "random" if self.parameter.distribution else "swept"
        return f"the {kind} value {self.parameter.name}"

    def shape(self) -> Hashable:
        # A draw is checked against the field's bounds at each build, so they matter too.
        bounds = self.parameter.distribution and self.field.managed
        return (self.parameter, repr(alternatives(self.field.type)), bounds)

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        choice = choices.get(self.parameter.slot)
        yield self.parameter.slot, choice
        if type(choice) is int and isinstance(self.options, tuple):
            yield from self.options[choice].deciding_choices(choices)
