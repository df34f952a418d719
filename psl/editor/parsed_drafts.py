"""The drafts as definitions and markup side by side, with every fault passed over."""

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
from psl.errors import Error, Faults, Place
from psl.plan import Constructors, bind, nodes
from psl.reflection import UNKNOWN, Field, Importer, Signature


@attrs.frozen
class Opened:
    """An experiment as the command line names it."""

    file: Path
    properties: Mapping[str, str] = attrs.Factory(dict)
    profiles: Sequence[str] = ()


@attrs.frozen
class Given:
    """A field of a bean, and where its value is or would be written."""

    name: str
    field: Field
    slot: Slot
    inherited: bool = False
    removable: bool = True
    """Whether the class's default would apply without it, and nothing else would change."""


class Reading:
    def __init__(self, opened: Opened, drafts: Drafts) -> None:
        while True:  # a file that is met for the first time is read again, as the drafts have it
            self.contents = drafts.contents
            self.experiment = read_experiment(
                opened.file, Faults(), opened.properties, opened.profiles, self.contents
            )
            if not drafts.include(self.experiment.texts):
                break
        self.markups = {file: _markup(file, self.contents[file]) for file in self.experiment.texts}
        self._inheritance = Inheritance(self.experiment)
        self._constructors = Constructors(
            self.experiment, Importer(opened.file.parent), self._inheritance
        )
        self._signatures: dict[d.Bean, Signature] = {}
        found = [inner for top in self.experiment.named.values() for inner in _within(top)]
        self.beans = {self.tag(bean.place): bean for bean in found if isinstance(bean, d.Bean)}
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

    def tag(self, place: Place) -> Tag:
        return self.markups[place.file].tags[place.element or 0]

    def slot(self, definition: d.Definition) -> Slot:
        return Slot(definition.place.file, self.tag(definition.place))

    def name_of(self, written: str) -> str:
        return self.experiment.aliases.get(written, written)

    def signature(self, bean: d.Bean) -> Signature:
        if bean not in self._signatures:
            scratch = nodes.Bean("", bean.place, ())
            with suppress(Exception, SystemExit):  # the check reports it, even from the user's code
                self._constructors.assign(scratch, self._complete(bean))
            self._signatures[bean] = scratch.signature
        return self._signatures[bean]

    def fields(self, bean: d.Bean) -> Iterator[Given]:
        """Those that are written, here or in a parent, and those that the class also takes."""
        signature = self.signature(bean)
        parents = self._complete(attrs.evolve(bean, arguments=())).arguments
        of_parents = {snake_case(argument.name or "") or argument.index for argument in parents}
        taken = set()
        bound = bind(self._complete(bean), signature, lambda *_: None)
        for position, (argument, written) in enumerate(bound):
            field = argument.field if argument else Field(written.name or str(position))
            slot = self._slot(written)
            owner = slot.tag if slot.field else slot.tag.parent
            by_name = written.name is not None and written.index is None
            removable = by_name and not of_parents & {
                snake_case(written.name or ""),
                *_at(argument),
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

    def _complete(self, bean: d.Bean) -> d.Bean:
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
    """Elements are known by their position, so both parsers must count the same ones."""
    with suppress(ExpatError):
        markup = Markup(file, data)
        if len(markup.tags) == len(documents.parse(data, file).positions):
            return markup
    raise Error("The editor cannot follow this file's entities. Use a text editor.", Place(file))


def _at(argument: nodes.Argument | None) -> list[int]:
    return [argument.position] if argument else []


def _within(definition: d.Definition) -> Iterator[d.Definition]:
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
