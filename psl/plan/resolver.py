"""From definitions to nodes: importing, following refs and converting, with every fault noted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Set
from pathlib import Path
from typing import Any, cast

import attrs

from psl import definitions as d
from psl.dialect import Inheritance, documents, holds_formula, refuse_range_text, split_items
from psl.errors import Error, Faults, LimitError, Place, suggest
from psl.importing import Importer
from psl.plan import nodes
from psl.plan.arguments import InjectionPoint, bind, missing
from psl.plan.constructors import Constructors
from psl.plan.fitting import (
    check_fit,
    check_key,
    check_untyped,
    warn_of_wildcard,
)
from psl.plan.formulas import Formulas
from psl.plan.hashing import constant_text, path_text
from psl.plan.nodes import BROKEN, Node
from psl.plan.overrides import Overrides
from psl.plan.swept_values import SweptValues
from psl.signatures import (
    EMPTY,
    Field,
    alternatives,
    convert,
    mapping_types,
    named_type,
    number_types,
    refuse_decimal_comma,
    sequence_type,
)

MAX_NESTING = 100


class Resolver:
    """Resolves every definition once. `ambiguous` are inner ids that cannot name one bean."""

    def __init__(
        self, experiment: d.Experiment, importer: Importer, faults: Faults, ambiguous: Set[str]
    ) -> None:
        self.overrides = Overrides(experiment)
        self.experiment = experiment = self.overrides.with_parents_set()
        self.faults = faults
        self.swept = SweptValues(experiment, faults, self.resolve, self.reference, self._named_type)
        self.formulas = Formulas(experiment, faults, self.swept, self.resolve)
        self._notes_names = bool(
            experiment.has_formulas or experiment.constraints or experiment.overrides
        )
        self.named: dict[str, Node] = {}
        self.beans: dict[str, nodes.Bean] = {}
        self.spaces: list[nodes.SpaceNode] = []
        self.uses_of_id = Counter(list(experiment.named))
        self.parents: set[str] = set()
        self.incomplete: list[tuple[nodes.Bean, str]] = []
        """Missing arguments, which are faults unless a provider's caller can give them."""
        self._importer = importer
        self._ambiguous = ambiguous
        self._inheritance = Inheritance(experiment)
        self._constructors = Constructors(experiment, importer, self._inheritance)
        self._inner: dict[tuple[Any, ...], nodes.Bean] = {}
        self._referred: dict[tuple[str, str], Node] = {}
        self._collections: dict[tuple[object, ...], Node] = {}
        self._open: dict[d.Definition, str] = {}
        self._resolved = 0

    def resolve_all(self) -> None:
        definitions = self.experiment.named
        beans = {name: bean for name, bean in definitions.items() if isinstance(bean, d.Bean)}
        # Beans exist before they are filled, so following a ref never recurses.
        for name, bean in beans.items():
            if not bean.abstract:
                self.named[name] = self.beans[name] = nodes.Bean(name, bean.place, (name,))
        for name, definition in definitions.items():
            if isinstance(definition, d.SpaceDefinition):
                self.named[name] = self.resolve(definition, _top(name))
        for name, bean in beans.items():
            if not bean.abstract:
                self._fill(self.beans[name], bean, _top(name))
        first_uses = {name: node for (name, _), node in reversed(self._referred.items())}
        for name in definitions:
            if name not in beans and name not in self.named:
                self.named[name] = first_uses.get(name) or self.reference(name, _top(name))
        for name, bean in beans.items():
            if bean.abstract:
                scratch = nodes.Bean(name, bean.place, (name,))
                self._fill(scratch, bean, _top(name)._replace(unused=True))
        self.swept.settle_dimensions()
        self.formulas.link(self.named, referred=first_uses.keys())

    def _named_type(self, name: str) -> Any:
        return named_type(name, self._importer.find)

    def resolve(self, definition: d.Definition, site: InjectionPoint) -> Node:
        """The node for a value. On a fault, which is noted, `BROKEN`."""
        self._resolved += 1
        if len(self._open) > MAX_NESTING or self._resolved > documents.MAX_VALUES:
            raise LimitError(
                f"Values nest more than {MAX_NESTING} deep, or unfold to more than "
                f"{documents.MAX_VALUES:,}, the limits. Move inner beans to the top, and refer to "
                "them.",
                definition.place,
            )
        if definition in self._open:
            self._report_cycle(definition, site)
            return BROKEN
        self._open[definition] = site.name
        try:
            if self._notes_names:
                node = self._resolve(self.overrides.at(site.name, definition), site)
                self.formulas.note(node, site)
            else:
                node = self._resolve(definition, site)
            check_fit(node, site.field)
        except LimitError:
            raise
        except Error as problem:
            self.faults.add(problem.message, definition.place, site.path)
            self.formulas.note(BROKEN, site)  # so that its name is not reported as unknown too
            return BROKEN
        finally:
            del self._open[definition]
        return node

    def _report_cycle(self, definition: d.Definition, site: InjectionPoint) -> None:
        names = list(self._open.values())[list(self._open).index(definition) :]
        circle = " > ".join([*dict.fromkeys(names), names[0]])
        message = f"This contains itself, in the cycle {circle}. Remove one ref or parent."
        self.faults.add(message, definition.place, site.path)

    def _resolve(self, definition: d.Definition, site: InjectionPoint) -> Node:
        match definition:
            case d.Text():
                return self._text(definition, site)
            case d.Bean():
                return self._inner_bean(definition, site)
            case d.Ref():
                return self.reference(definition.name, site)
            case d.Range(type=str(name)) | d.Random(type=str(name)):
                field = attrs.evolve(site.field, type=self._named_type(name))
                return self.swept.resolve(definition, site._replace(field=field))
            case d.Values() | d.Range() | d.Random() | d.Table():
                return self.swept.resolve(definition, site)
            case d.Formula():
                kind = self._named_type(definition.type) if definition.type else site.field.type
                field = attrs.evolve(site.field, type=kind)
                return self.formulas.resolve(definition, site._replace(field=field))
            case d.Override():
                marked = site._replace(path=(*site.path, f"set as {definition.key}"))
                return self._overridden(definition, marked)
            case d.Number():
                return self._fixed(definition.value)
            case d.Items():
                return self._items(definition, site)
            case d.Entries():
                return self._entries(definition, site)
            case d.Null():
                return self._fixed(None)
            case d.IdRef():
                self._known(definition.name)
                return self._fixed(definition.name)
            case d.Constant():
                value = self._importer.find(definition.name)
                site.field.check_bounds(value)
                return self._fixed(value, definition.name)
            case d.PerRun(kind=kind) if kind in nodes.PER_RUN_KINDS:
                return nodes.PER_RUN_KINDS[kind](site.stream, definition.place, site.field)
            case d.ProviderDefinition():
                return self._provider(definition, site)
            case d.SpaceDefinition():
                return self._space(definition, site)
            case d.Broken():
                return BROKEN
        raise TypeError(f"No kind of node is known for the definition {definition!r}.")

    def _overridden(self, override: d.Override, site: InjectionPoint) -> Node:
        try:
            return self._resolve(self.overrides.definition(override, site.field), site)
        except LimitError:
            raise
        except Error as problem:
            self.faults.add(problem.message, override.place, site.path)
            return BROKEN

    def _fixed(self, value: Any, written: str = "") -> nodes.Fixed:
        return nodes.Fixed(value, constant_text(value, written, self.experiment.file.parent))

    def _known(self, written: str) -> str:
        name = self.experiment.aliases.get(written, written)
        if name in self.experiment.named:
            return name
        if name in self.beans:
            raise Error(f"{name!r} is an inner bean, which no ref can reach. Move it to the top.")
        known = [*self.experiment.named, *self.experiment.aliases]
        raise Error(f"There is no bean {written!r}. {suggest(written, known, 'ids')}")

    def reference(self, written: str, site: InjectionPoint) -> Node:
        name = self._known(written)
        definition = self.experiment.named[name]
        if isinstance(definition, d.Bean) and definition.abstract:
            raise Error(f"{name!r} is abstract, so it cannot be built. Use one of its children.")
        if isinstance(definition, d.Bean | d.SpaceDefinition) and name in self.named:
            return self.named[name]
        # A top-level value is converted for each field that takes it.
        field = site.field
        key = (name, repr((field.type, field.managed, field.sweepable)))
        if key not in self._referred:
            node = self.resolve(definition, _top(name)._replace(field=field))
            if isinstance(node, nodes.Collection) and not isinstance(definition, d.Ref):
                node = self._collections.setdefault(
                    (name, node.make, *(item.shape() for item in node.items)), node
                )
            self._referred[key] = node
        return self._referred[key]

    def _text(self, text: d.Text, site: InjectionPoint) -> Node:
        find, field = self._importer.find, site.field
        kind = named_type(text.type, find) if text.type else field.type
        if alternatives(kind) == [Any]:
            check_untyped(text, field.default)
        try:
            if holds_formula(text):
                raise Error(
                    f"{text.text.strip()!r} has an expression within other text, but #{{…}} must "
                    "be the whole value. Move the rest into it. For plain text, write \\#{."
                )
            value = convert(text.text, kind, text.place.file.parent, find)
        except Error:
            if sequence_type(kind, None) is None or (
                holds_formula(text) and len(split_items(text)) == 1
            ):
                if int in number_types(kind) or float in number_types(kind):
                    refuse_range_text(text.text)  # which says more than "not a number"
                raise
            if float in number_types(kind):
                refuse_decimal_comma(text.text)
            parts = split_items(text) if text.text.strip() else ()
            items = tuple(attrs.evolve(part, type=None, label=None) for part in parts)
            return self._items(d.Items(kind="list", items=items, place=text.place), site)
        field.check_bounds(value)
        word = text.text.strip()
        if isinstance(value, Path):
            warn_of_wildcard(text, value)
        anchored = isinstance(value, Path) and (word[:1] == "~" or Path(word).is_absolute())
        if anchored and not value.is_relative_to(self.experiment.file.parent):
            return nodes.Fixed(value, path_text(word))
        return self._fixed(value, word)

    def _items(self, written: d.Items, site: InjectionPoint) -> Node:
        count = len(written.items)
        make, kinds = sequence_type(site.field.type, count) or (None, [Any] * count)
        items = [
            self.resolve(item, site.item(position, _part(site.field, kinds[position])))
            for position, item in enumerate(written.items)
        ]
        if written.kind == "set" and make not in (set, frozenset):
            items = list({getattr(item, "text", item): item for item in items}.values())
        make = make or (set if written.kind == "set" else list)
        for item in items if make in (set, frozenset) else ():
            check_key(item)
        return nodes.Collection(make, tuple(items), once=len(site.key) == 1)

    def _entries(self, written: d.Entries, site: InjectionPoint) -> Node:
        items: list[Node] = []
        seen: set[object] = set()
        for position, (key, value) in enumerate(written.entries):
            word = key.text if isinstance(key, d.Text) else None
            key_type, value_type = mapping_types(site.field.type, word) or (Any, Any)
            key_field = Field(site.field.name, key_type, sweepable=site.field.sweepable)
            items.append(self.resolve(key, site.item(f"key {position}", key_field)))
            check_key(items[-1])
            identity = items[-1].value if isinstance(items[-1], nodes.Fixed) else items[-1]
            if identity in seen and items[-1] is not BROKEN:
                message = "This key is already in the map. Remove one of the two entries."
                self.faults.add(message, key.place, site.path)
            seen.add(identity)
            step = getattr(key, "name", position) if word is None else word
            items.append(self.resolve(value, site.item(step, _part(site.field, value_type))))
        return nodes.Collection(nodes.pairs, tuple(items), once=len(site.key) == 1)

    def _provider(self, written: d.ProviderDefinition, site: InjectionPoint) -> Node:
        target = self.reference(written.name, site._replace(field=Field()))
        options = list(target.children()) if isinstance(target, nodes.Swept) else [target]
        if not options or not all(o is BROKEN or isinstance(o, nodes.Bean) for o in options):
            raise Error(f"{written.name!r} is not a bean or a choice of beans. Use ref for it.")
        return nodes.ProviderNode(target)

    def _space(self, written: d.SpaceDefinition, site: InjectionPoint) -> Node:
        space = nodes.SpaceNode(site.name if len(site.key) == 1 else None, written)
        for dimension in written.dimensions or ():
            self.swept.check_dimension(dimension, written.place, site.path)
        if written.root:
            root = self.reference(written.root, site._replace(field=Field()))
            if not isinstance(root, nodes.Bean):
                raise Error(f"The root {written.root!r} is not a bean. Name the model's bean.")
            space.root = root
        self.spaces.append(space)
        return space

    def _inner_bean(self, written: d.Bean, site: InjectionPoint) -> Node:
        if written.abstract:
            raise Error("An inner bean cannot be abstract. Move it to the top, or remove abstract.")
        if site.key not in self._inner:
            if written.id and not site.unused:
                self.uses_of_id[written.id] += 1
            named = written.id and written.id not in self._ambiguous
            name = written.id if written.id and named else site.name
            title = written.id or (written.class_name or written.parent or "").rpartition(".")[2]
            bean = nodes.Bean(name, written.place, (*site.path, title), enclosing=site.bean)
            self._inner[site.key] = bean
            if not site.unused:
                self.beans.setdefault(name, bean)
            self._fill(bean, written, site._replace(name=name, path=bean.path))
        return self._inner[site.key]

    def _fill(self, bean: nodes.Bean, written: d.Bean, site: InjectionPoint) -> None:
        def report(message: str, place: Place) -> None:
            self.faults.add(message, place, bean.path)

        def refer(name: str) -> Node:
            ref = d.Ref(name=name, place=written.place)
            return self.resolve(ref, site._replace(field=Field()))

        try:
            if written.parent:
                self.parents.add(self.experiment.aliases.get(written.parent, written.parent))
            written = self._inheritance.complete(written)
            self._constructors.assign(bean, written)
            if self.experiment.overrides:
                written = self.overrides.within(site.name, written, bean.signature)
        except Error as problem:
            report(problem.message, written.place)
        scope = written.scope or "singleton"
        bean.scope = cast(nodes.BeanScope, "inner" if site.bean and scope == "singleton" else scope)
        bean.depends_on = tuple(map(refer, written.depends_on))
        bean.factory_bean = refer(written.factory_bean) if written.factory_bean else None
        arguments = []
        for position, (argument, given) in enumerate(bind(written, bean.signature, report)):
            spelled = argument.written if argument else given.name or str(position)
            field = argument.field if argument else Field()
            inner = site._replace(
                name=f"{site.name}.{spelled}",
                stream=f"{site.stream}.{field.name}",
                key=(*site.key, position),
                path=(*site.path, spelled),
                field=field,
                bean=bean,
            )
            node = self.resolve(given.value, inner)
            if self._notes_names and field.name != spelled and argument:
                self.formulas.note(node, inner._replace(name=f"{site.name}.{field.name}"))
            if argument:
                argument.node, argument.affects = node, given.affects
                arguments.append(argument)
        bean.arguments = tuple(arguments)
        # A misspelt name would also be missing.
        if not written.abstract and len(arguments) == len(written.arguments):
            self.incomplete += [(bean, fault) for fault in missing(arguments, bean.signature)]


def _top(name: str) -> InjectionPoint:
    return InjectionPoint(name, name, (name,), (name,))


def _part(field: Field, kind: Any) -> Field:
    """An item of a collection has the field's bounds and dimension."""
    return attrs.evolve(
        field, type=kind, default=EMPTY if alternatives(kind) == [Any] else field.default
    )
