"""Parsing the drafts into definitions and markup. Faults are ignored here: the check finds them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from xml.parsers.expat import ExpatError

import attrs

from psl import definitions as d
from psl.dialect import Inheritance, documents, read_experiment, snake_case
from psl.editor.drafts import Drafts
from psl.editor.markup import Markup
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Slot
from psl.errors import Error, ExperimentError, Faults, Place
from psl.importing import Importer
from psl.plan import Constructors, bind, nodes
from psl.signatures import UNKNOWN, Field, Signature


@attrs.frozen
class Opened:
    """The file, `--set` values and profiles that `psl edit` was started with."""

    file: Path
    properties: Mapping[str, str] = attrs.Factory(dict)
    profiles: Sequence[str] = ()


@attrs.frozen
class Given:
    """A field of a bean, with the place where its value is written or would be added."""

    name: str
    field: Field
    slot: Slot
    inherited: bool = False
    removable: bool = True
    """Whether it can be removed without uncovering a parent's value or moving other arguments."""


class Reading:
    """The drafts' definitions and markup. Use it with the importer's folder activated."""

    def __init__(self, opened: Opened, drafts: Drafts, importer: Importer) -> None:
        self.importer = importer
        while True:  # a newly imported file joins the drafts, and then all is read again
            self.contents, faults = drafts.contents, Faults()
            self.experiment = read_experiment(
                opened.file, faults, opened.properties, opened.profiles, self.contents
            )
            if not drafts.include(self.experiment.texts):
                break
        self.markups = {file: _markup(file, self.contents[file]) for file in self.experiment.texts}
        self._inheritance = Inheritance(self.experiment)
        self._constructors = Constructors(self.experiment, importer, self._inheritance)
        self._signatures: dict[d.Bean, Signature] = {}
        found = [inner for top in self.experiment.named.values() for inner in _within(top)]
        self.beans = {self.tag(bean.place): bean for bean in found if isinstance(bean, d.Bean)}
        # Reversed, since the options in values="…" have the place of what holds them.
        self.definitions = {self.tag(each.place): each for each in reversed(found)}
        self.tables = [table for table in found if isinstance(table, d.Table)]
        self.constraints = self._constraints(faults)
        self.spaces = [space for space in found if isinstance(space, d.SpaceDefinition)]
        named = self.experiment.named
        self.space_names = [
            name for name, top in named.items() if isinstance(top, d.SpaceDefinition)
        ]
        self.dimension_tags = {
            name: (place.file, self.tag(place))
            for name, place in self.experiment.dimension_places.items()
        }
        self.ids = {tag.get("id") for markup in self.markups.values() for tag in markup.tags}
        self.ids |= {*self.experiment.named, *self.experiment.aliases}

    def _constraints(self, faults: Faults) -> list[Slot]:
        """Find the constraints of the active profiles, also those too faulty to be read."""
        places = [constraint.place for constraint in self.experiment.constraints]
        try:
            faults.raise_any()
        except ExperimentError as problem:
            places += [fault.place for fault in problem.faults if fault.place]
        tags = {self.tag(place) for place in places if place.file in self.markups}
        return [
            Slot(file, tag)
            for file, markup in self.markups.items()
            for tag in markup.tags
            if tag.kind == "constraint" and tag in tags
        ]

    def tag(self, place: Place) -> Tag:
        return self.markups[place.file].tags[place.element or 0]

    def slot(self, definition: d.Definition) -> Slot:
        return Slot(definition.place.file, self.tag(definition.place))

    def name_of(self, written: str) -> str:
        """Give the id that an alias stands for. Any other name is returned as it is."""
        return self.experiment.aliases.get(written, written)

    def signature(self, bean: d.Bean) -> Signature:
        if bean not in self._signatures:
            scratch = nodes.Bean("", bean.place, ())
            with suppress(Exception, SystemExit):  # the check reports these, a failed import too
                self._constructors.assign(scratch, self.with_parents(bean))
            self._signatures[bean] = scratch.signature
        return self._signatures[bean]

    def fields(self, bean: d.Bean) -> Iterator[Given]:
        """Give the fields that a bean or its parents set, then the others that its class takes."""
        signature = self.signature(bean)
        parents = self.with_parents(attrs.evolve(bean, arguments=())).arguments
        of_parents = {snake_case(argument.name or "") or argument.index for argument in parents}
        taken = set()
        bound = bind(self.with_parents(bean), signature, lambda *_: None)
        for position, (argument, written) in enumerate(bound):
            field = argument.field if argument else Field(written.name or str(position))
            slot = self._slot(written)
            owner = slot.tag if slot.field else slot.tag.parent
            by_name = written.name is not None and written.index is None
            removable = by_name and not of_parents & {
                snake_case(written.name or ""),
                *_position_of(argument),
            }
            name = field.name if field.name not in taken else f"{field.name} ({position})"
            taken.add(field.name)
            yield Given(name, field, slot, owner is not self.tag(bean.place), removable)
        if signature is not UNKNOWN:
            managed = [n for n in signature.managed if signature.can_set(n) and n[0] != "_"]
            for name in dict.fromkeys([*signature.parameters, *managed]):
                if name not in taken:
                    slot = Slot(bean.place.file, self.tag(bean.place), name)
                    yield Given(name, signature.field(name), slot)

    def with_parents(self, bean: d.Bean) -> d.Bean:
        """Give a bean with what it inherits, or as it is if its parent is at fault."""
        try:
            return self._inheritance.complete(bean)
        except Error:
            return bean

    def _slot(self, argument: d.Argument) -> Slot:
        file, tag = argument.place.file, self.tag(argument.place)
        if tag.kind != "bean":
            return Slot(file, tag)
        name = argument.name or f"_{argument.index}"
        ending = "/schema/p" if argument.is_property else "/schema/c"
        for attribute in tag.attributes:
            prefix, _, local = attribute.partition(":")
            same = local.removesuffix("-ref").replace("-", "_") == name
            if same and tag.namespace(prefix).endswith(ending):
                return Slot(file, tag, name, attribute)
        return Slot(file, tag, name)


def _markup(file: Path, data: bytes) -> Markup:
    """A `Place` gives an element by its number, so expat and lxml must find the same elements."""
    with suppress(ExpatError):
        markup = Markup(file, data)
        if len(markup.tags) == len(documents.parse(data, file).positions):
            return markup
    raise Error(
        "The editor cannot handle this file's XML entities. Use a text editor.", Place(file)
    )


def _position_of(argument: nodes.Argument | None) -> list[int]:
    return [argument.position] if argument else []


def _within(definition: d.Definition) -> Iterator[d.Definition]:
    """Give a definition and all those nested in it."""
    yield definition
    parts: Sequence[d.Definition] = ()
    match definition:
        case d.Bean():
            parts = [argument.value for argument in definition.arguments]
        case d.Values(options=parts) | d.Items(items=parts):
            pass
        case d.Entries():
            parts = [value for _, value in definition.entries]
    for part in parts:
        yield from _within(part)
