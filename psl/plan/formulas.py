"""Resolving the names in derived values and constraints, once every value is known."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from psl import definitions as d
from psl import expressions
from psl.errors import Error, Faults, InputWarning, LimitError, Place, suggest
from psl.expressions import Term, Undefined, Value, apply, kind_of, literal, variable
from psl.plan import nodes
from psl.plan.arguments import InjectionPoint
from psl.plan.fitting import converted, takes
from psl.plan.hashing import constant_text, constraint_text
from psl.plan.nodes import BROKEN, Node
from psl.plan.parameters import Parameter
from psl.plan.ranges import Numbers
from psl.plan.readings import Constraint, Need, Reading, as_operand
from psl.plan.swept_values import SweptValues, check_sweepable
from psl.signatures import type_name

_MOST_CHAINED = 50


class _Reported(Exception):
    """A name stands for a value whose fault is already noted."""


class _Name(NamedTuple):
    """What a name stands for. With a `column`, the node is a table."""

    node: Node
    holder: nodes.Bean | None = None
    option: tuple[Any, ...] = ()
    """The key of the option under which it lies."""
    is_option: bool = False
    column: str | None = None

    @property
    def need(self) -> Need | None:
        """What must be in use for the name to be. A top-level constant always is."""
        parameter: Parameter | None = getattr(self.node, "parameter", None)
        own = parameter and self.holder and parameter.name.startswith(f"{self.holder.name}.")
        return parameter if own else self.holder or parameter


class Formulas:
    """Collects names and derived values as they are resolved, and then links them."""

    def __init__(
        self,
        experiment: d.Experiment,
        faults: Faults,
        swept: SweptValues,
        resolve: Callable[[d.Definition, InjectionPoint], Node],
    ) -> None:
        self.names: dict[str, _Name] = {}
        self.derived: dict[int, nodes.Derived] = {}
        self.constraints: list[Constraint] = []
        self.holders: dict[Node, set[nodes.Bean]] = {}
        """For each derived value, the beans whose values it names."""
        self._experiment = experiment
        self._folder = experiment.file.parent
        self._faults = faults
        self._swept = swept
        self._resolve = resolve
        self._written: dict[nodes.Derived, tuple[Term, InjectionPoint]] = {}
        self._terms: dict[tuple[Node, str | None], Term] = {}
        self._under_way: list[nodes.Derived] = []
        self._faulty: set[Node] = {BROKEN}
        self._unused: set[Node] = set()

    def note(self, node: Node, site: InjectionPoint) -> None:
        """Let expressions find a value by the name of its site."""
        if not site.unused and site.name != getattr(site.bean, "name", None):
            self.names.setdefault(
                site.name, _Name(node, site.bean, site.option, site.key == site.option)
            )

    def value_names(self) -> list[str]:
        """List the names that stand for values, and not for beans or for single options."""
        return [
            name
            for name, found in self.names.items()
            if not found.is_option and not isinstance(found.node, nodes.Bean)
        ]

    def resolve(self, written: d.Formula, site: InjectionPoint) -> Node:
        """Give the node of a derived value. One that names nothing is a constant."""
        term = expressions.parse(written.text)
        if not term.variables:
            try:
                value = expressions.evaluate(term, lambda _: None)
            except Undefined as problem:
                raise Error(
                    f"#{{{written.text}}} has no value: {problem.message}. Change it."
                ) from None
            value = converted(value, site.field, written.place.file.parent)
            return nodes.Fixed(value, constant_text(value, str(value), self._folder))
        owner = term.content.partition(".")[0] if term.operation == "variable" else ""
        table = self._experiment.named.get(self._experiment.aliases.get(owner, owner))
        is_cell = isinstance(getattr(table, "replaced", table), d.Table) and owner != term.content
        node = (nodes.TableCell if is_cell else nodes.Derived)(
            self._swept.derived(written, site), site.field, converted
        )
        if not site.unused:  # each child of an abstract bean resolves it again
            self._written[node] = (term, site)
            self.derived.setdefault(node.parameter.slot, node)
        return node

    def link(self, top: Mapping[str, Node], referred: Collection[str]) -> None:
        """Resolve the names in every expression, noting each fault."""
        if not self._written and not self._experiment.constraints:
            return
        self.names |= {name: _Name(node) for name, node in top.items()}
        self._unused = {node for name, node in top.items() if name not in referred}
        for node in list(self._written):
            with suppress(_Reported):
                self._term(_Name(node), node.parameter.name)
        for node in self._written:
            self._unused.difference_update(node.named)
        for written in self._experiment.constraints:
            try:
                for test in expressions.separate_tests(written.test):
                    self._constrain(d.Constraint(test, written.place))
            except Error as problem:
                self._faults.add(problem.message, written.place, ["constraint"])
            except _Reported:
                continue

    def _find(self, written: str) -> _Name:
        first, dot, rest = written.partition(".")
        first = self._experiment.aliases.get(first, first)
        table = self.names[first].node if first in self.names else None
        if rest and isinstance(table, nodes.Swept) and table.parameter.table:
            return _Name(table, column=self._swept.tables[table.parameter].column(rest))
        if found := self.names.get(written) or self.names.get(first + dot + rest):
            return found
        if table is BROKEN:
            raise _Reported
        known = self.value_names()
        hyphenated = [name for name in known if name.startswith(f"{written}-")]
        remedy = suggest(written, known)
        if hyphenated:
            remedy = f"Write a name that has a hyphen between backticks: `{hyphenated[0]}`."
        elif isinstance(table, nodes.Bean) and rest in table.signature.parameters:
            remedy = f'Only what the file sets has a name: add <property name="{rest}" …/>.'
        raise Error(f"There is no value {written!r}. {remedy}")

    def _term(self, found: _Name, name: str) -> Term:
        """Give the term that a name stands for."""
        key = (found.node, found.column)
        if found.node in self._faulty:
            raise _Reported
        if key not in self._terms:
            self._terms[key] = self._new_term(found.node, found.column, name)
        return self._terms[key]

    def _new_term(self, node: Node, column: str | None, name: str) -> Term:
        if isinstance(node, nodes.Fixed):
            return literal(as_operand(node.value, self._folder))
        if isinstance(node, nodes.Derived):
            return self._linked(node)
        if isinstance(node, nodes.Collection):
            raise Error(f"{name} is a collection. Name one of its items, as in {name}[0].")
        if not isinstance(node, nodes.Swept):
            what = "a bean" if isinstance(node, nodes.Bean) else "made only in a run"
            raise Error(
                f"{name} is {what}, and an expression takes only values that the file gives. "
                "Name one of those, or compute this in a bean whose class is a function."
            )
        parameter = node.parameter
        if column is not None:
            cells = self._swept.tables[parameter].values(column)
            return _reading(name, parameter, [as_operand(cell, self._folder) for cell in cells])
        if parameter.distribution or isinstance(node.options, Numbers):
            numbers = node.options if isinstance(node.options, Numbers) else ()
            return variable(Reading(parameter.name, parameter, numbers), ["a number"])
        return self._choice(node, node.options)

    def _choice(self, node: nodes.Swept, options: tuple[Node, ...]) -> Term:
        """An option stands for its value, and in a choice of beans for its label."""
        parameter = node.parameter
        by_label = not all(map(_has_value, options))
        terms = [
            literal(as_operand(label, self._folder))
            if not _has_value(option) or (by_label and isinstance(option, nodes.Fixed))
            else self._term(_Name(option), parameter.name)
            for option, label in zip(
                options, map(parameter.label, range(len(options))), strict=True
            )
        ]
        if all(term.operation == "literal" for term in terms):
            return _reading(parameter.name, parameter, [term.content for term in terms])
        return apply("select", _reading(parameter.name, parameter, [*range(len(terms))]), *terms)

    def _linked(self, node: nodes.Derived) -> Term:
        parameter = node.parameter
        if node not in self._written:
            raise _Reported
        names = [other.parameter.name for other in self._under_way]
        if parameter.name in names:
            circle = " > ".join([*names[names.index(parameter.name) :], parameter.name])
            raise Error(
                f"These derived values form a cycle: {circle}. Give one a value of its own."
            )
        if len(names) > _MOST_CHAINED:
            raise LimitError(
                f"Derived values name each other more than {_MOST_CHAINED} deep, the limit. "
                "Compute the chain in a bean whose class is a function.",
                parameter.place,
            )
        self._under_way.append(node)
        try:
            self._link(node, *self._written[node])
        except LimitError:
            raise
        except (Error, _Reported) as problem:
            self._faulty.add(node)
            if isinstance(problem, Error):
                self._faults.add(problem.message, parameter.place, parameter.path)
            raise _Reported from None
        finally:
            self._under_way.pop()
        return node.term

    def _link(self, node: nodes.Derived, written: Term, site: InjectionPoint) -> None:
        found = {name: self._find(name) for name in written.variables}
        term = self._bound(written, found, node.parameter.place)
        # No ref can reach into an option, so a name there is in use only when that is chosen.
        near = {n: one for n, one in found.items() if site.key[: len(one.option)] == one.option}
        node.term = term
        node.named = tuple(one.node for one in near.values() if type(one.node) is not nodes.Fixed)
        node.holders = tuple(
            one.holder for one in near.values() if one.holder and one.need is one.holder
        )
        self.holders[node] = {one.holder.outermost for one in near.values() if one.holder}
        self._note_sources(node, written, found)
        for name in (name for name in found if name not in near):
            test = expressions.when_needed(written, name)
            bound = self._bound(test, found) if isinstance(test, Term) else test
            node.optional += ((name, found[name].need, bound),)
        if term.variables:
            check_sweepable(node.field)
        if isinstance(node, nodes.TableCell):
            self._convert_cells(node, found[written.content], site)
        elif not any(takes(node.field, kind) for kind in term.kinds):
            raise Error(
                f"{node.field.name} takes {type_name(node.field.type)}, but this gives "
                f"{' or '.join(sorted(term.kinds))}. Change the expression or the annotation."
            )
        elif not term.variables:
            node.value({})

    def _note_sources(self, node: nodes.Derived, written: Term, found: Mapping[str, _Name]) -> None:
        """Note the names behind a derived value, and the files that its texts come from."""
        node.reads = frozenset(found)
        for one in found.values():
            if isinstance(one.node, nodes.Derived):
                node.reads |= one.node.reads
                node.folders |= one.node.folders
            elif isinstance(one.node, nodes.Swept) and one.column:
                table = self._swept.tables[one.node.parameter]
                texts = (cell for cell in table.values(one.column) if isinstance(cell, str))
                node.folders |= dict.fromkeys(texts, table.file.parent)
        for text in expressions.possible_texts(written):
            node.folders[text] = node.parameter.place.file.parent

    def _convert_cells(self, node: nodes.TableCell, found: _Name, site: InjectionPoint) -> None:
        assert isinstance(found.node, nodes.Swept)
        assert found.column is not None
        cells = self._swept.tables[found.node.parameter].cells(found.column, node.field)
        at = site._replace(path=(*site.path, found.column), unused=True, name="")
        node.cells = tuple(self._resolve(cell, at) for cell in cells)
        node.labels = tuple(
            made.value if isinstance(made, nodes.Fixed) else getattr(cell, "text", None)
            for made, cell in zip(node.cells, cells, strict=True)
        )

    def _bound(self, written: Term, found: Mapping[str, _Name], place: Place | None = None) -> Term:
        term = expressions.bind(written, lambda name: self._term(found[name], name))
        if place and not self._experiment.overrides:  # which may have left the label out
            _warn_of_unknown_labels(term, place)
        return term

    def _constrain(self, written: d.Constraint) -> None:
        parsed = expressions.parse(written.test)
        found = {name: self._find(name) for name in parsed.variables}
        test = self._bound(parsed, found, written.place)
        if test.kinds != {"true or false"}:
            raise Error(
                f"A constraint must be true or false, but {written.test!r} gives "
                f"{' or '.join(sorted(test.kinds - {'true or false'}))}. Compare it, as in x gt 0."
            )
        needs = frozenset(need for one in found.values() for need in self._needs(one))
        self.constraints.append(Constraint(written.test, written.place, test, needs))
        for parameter in dict.fromkeys(reading.parameter for reading in test.variables):
            parameter.restrictions += constraint_text(test)

    def _needs(self, found: _Name) -> set[Need]:
        """A top-level derived value that only constraints name stands for its expression."""
        if isinstance(found.node, nodes.Derived) and found.node in self._unused:
            names = self._written[found.node][0].variables
            return {need for name in names for need in self._needs(self._find(name))}
        return {found.need} if found.need else set()


def _has_value(node: Node) -> bool:
    return isinstance(node, nodes.Fixed | nodes.Swept | nodes.Derived)


def _reading(name: str, parameter: Parameter, values: list[Value]) -> Term:
    return variable(Reading(name, parameter, tuple(values)), map(kind_of, values))


def _warn_of_unknown_labels(term: Term, place: Place) -> None:
    """A misspelt label would silently make a test come out the same in every leaf."""
    for part in expressions.subterms(term):
        sides = {side.operation: side.content for side in part.operands}
        if part.operation in ("eq", "ne") and sides.keys() == {"variable", "literal"}:
            reading, label = sides["variable"], sides["literal"]
            if isinstance(label, str) and label not in reading.values:
                remedy = suggest(
                    label, [v for v in reading.values if isinstance(v, str)], "options"
                )
                message = f"{place}: {reading.name} is never {label!r}. {remedy}"
                warnings.warn(message, InputWarning, stacklevel=2)
