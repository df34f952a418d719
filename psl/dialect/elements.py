"""Turning the elements of one document into definitions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import attrs

from psl import definitions as d
from psl.dialect.commas import split_names
from psl.dialect.documents import Document, Element
from psl.dialect.given_lists import split_items
from psl.dialect.placeholders import Placeholders
from psl.dialect.resources import TABLE_OPTIONS, locate, read_properties, read_scenarios
from psl.dialect.spring import ARGUMENT_PREFIX, PROPERTY_PREFIX, bean_path
from psl.errors import Error, Faults, LimitError, suggest

REMARKS = ("description", "meta")
PAPER_CLASSES = ("dynsimconfig.arrays.ArrayValue", "dynsimconfig.arrays.ArrayValueD")
_SCOPES = ("singleton", "simulation", "prototype", "shared")
_RANDOM_ARGUMENTS = ("low", "high", "mean", "sd", "mode")


@attrs.frozen
class ElementReader:
    """Reads values and beans. A faulty element is reported, and becomes `Broken`."""

    document: Document
    defaults: Mapping[str, str]
    """The `default-…` attributes of the enclosing `<beans>` elements."""
    placeholders: Placeholders
    faults: Faults
    paper_dimensions: list[str]
    """Collects the dimensions named in the paper's spelling, which declares none."""

    def report(self, element: Element, problem: Error) -> d.Broken:
        place = self.document.place(element)
        if isinstance(problem, LimitError):
            raise LimitError(problem.message, problem.place or place, bean_path(element))
        in_other_file = problem.place and problem.place.file != place.file
        self.faults.add(
            problem.message, problem.place if in_other_file else place, bean_path(element)
        )
        return d.Broken(place=place)

    def raw(self, element: Element, attribute: str) -> str | None:
        text = element.get(attribute)
        return None if text is None else self.placeholders.fill(text)

    def _text(self, written: str, **fields: Any) -> d.Text | d.Formula:
        return self.placeholders.lists.text(self.placeholders.fill_masked(written), **fields)

    def word(self, element: Element, attribute: str) -> str | None:
        """A trimmed attribute, or None if it is absent or empty."""
        return (self.raw(element, attribute) or "").strip() or None

    def needed(self, element: Element, *spellings: str) -> str:
        for attribute in spellings:
            if word := self.word(element, attribute):
                return word
        raise Error(f'<{element.tag}> needs {spellings[0]}="…". Add it.')

    def one_of(self, element: Element, attribute: str, allowed: tuple[str, ...]) -> Any:
        word = self.word(element, attribute)
        if word is not None and word not in allowed:
            raise Error(f'psl has no {attribute} "{word}". {suggest(word, allowed, "choices")}')
        return word

    def value(self, element: Element, type_name: str | None = None) -> d.Definition:
        try:
            return self._value(element, type_name)
        except Error as problem:
            return self.report(element, problem)

    def _value(self, element: Element, type_name: str | None) -> d.Definition:
        common: dict[str, Any] = {
            "place": self.document.place(element),
            "label": self.word(element, "label"),
        }
        match element.tag:
            case "bean":
                return self._bean(element, common)
            case "value":
                type_name = self.word(element, "type") or type_name
                return self._text(element.text or "", type=type_name, **common)
            case "null":
                return d.Null(**common)
            case "ref":
                return d.Ref(name=self.needed(element, "bean", "local"), **common)
            case "idref":
                return d.IdRef(name=self.needed(element, "bean", "local"), **common)
            case "provider":
                return d.ProviderDefinition(name=self.needed(element, "bean"), **common)
            case "constant":
                return d.Constant(name=self.needed(element, "static-field"), **common)
            case "rng" | "seed" | "live" | "folder":
                return d.PerRun(kind=cast(Any, element.tag), **common)
            case "list" | "array" | "set":
                item_type = self.word(element, "value-type")
                return d.Items(
                    kind="set" if element.tag == "set" else "list",
                    items=tuple([self.value(child, item_type) for child in _content(element)]),
                    merge=self._merges(element),
                    **common,
                )
            case "map" | "props" | "properties":
                if element.get("location") is not None:
                    return self._properties(element, common)
                entries = [self._entry(child, element) for child in _content(element)]
                return d.Entries(entries=tuple(entries), merge=self._merges(element), **common)
            case "values" | "range" | "random" | "table":
                return self._swept(element, type_name, common)
            case "space":
                dimensions = self.raw(element, "dimensions")
                return d.SpaceDefinition(
                    root=self.word(element, "root"),
                    dimensions=None if dimensions is None else split_names(dimensions),
                    search=self.one_of(element, "search", d.SEARCHES),
                    **common,
                )
        return d.Broken(**common)

    def _merges(self, element: Element) -> bool:
        merge = element.get("merge", "default")
        return (self.defaults.get("default-merge") if merge == "default" else merge) == "true"

    def _swept(self, element: Element, type_name: str | None, common: dict[str, Any]) -> d.Swept:
        common["dimension"] = self.word(element, "dimension")
        common["default"] = self.word(element, "default")
        if element.tag == "table":
            return self._table(element, common)
        if element.tag == "range":
            return d.Range(
                start=self.needed(element, "from"),
                stop=self.needed(element, "to"),
                step=self.word(element, "step"),
                count=self.word(element, "count"),
                log=self.one_of(element, "scale", ("linear", "log")) == "log",
                type=type_name,
                **common,
            )
        if element.tag == "random":
            given = {name: self.word(element, name) for name in _RANDOM_ARGUMENTS}
            return d.Random(
                distribution=self.word(element, "distribution"),
                arguments={name: text for name, text in given.items() if text is not None},
                ref=self.word(element, "ref"),
                type=type_name,
                **common,
            )
        type_name = self.word(element, "type") or type_name
        options = [self.value(child, type_name) for child in _content(element)]
        return d.Values(options=tuple(options), **common)

    def _table(self, element: Element, common: dict[str, Any]) -> d.Table:
        file = locate(self.needed(element, "resource"), self.document.file)
        given = {name: self.raw(element, name) for name in TABLE_OPTIONS}
        options = {name: text.strip() or text for name, text in given.items() if text}
        return d.Table(
            contents=read_scenarios(file, options), label_column=common.pop("label"), **common
        )

    def properties_in(self, element: Element) -> dict[str, str]:
        """Read the properties files that an element's `location` names."""
        encoding = self.word(element, "encoding") or self.word(element, "file-encoding")
        found: dict[str, str] = {}
        for location in self.needed(element, "location").split(","):
            found |= read_properties(locate(location.strip(), self.document.file), encoding)
        return found

    def _properties(self, element: Element, common: dict[str, Any]) -> d.Entries:
        """As in Spring, a file's value replaces that of a `<prop>` with the same key."""
        place = common["place"]
        written = (self._entry(child, element) for child in _content(element))
        entries = {getattr(key, "text", key): (key, value) for key, value in written}
        for key, text in self.properties_in(element).items():
            entries[key] = d.Text(text=key, type="str", place=place), d.Text(text=text, place=place)
        return d.Entries(entries=tuple(entries.values()), **common)

    def _entry(self, entry: Element, holder: Element) -> tuple[d.Definition, d.Definition]:
        place = self.document.place(entry)
        try:
            if entry.tag == "prop":
                masked = self.placeholders.fill_masked(entry.text or "").strip()
                text = self.placeholders.lists.text(masked, place=place)
                name = self.needed(entry, "key")
                return d.Text(text=name, type="str", place=place), text
            keys = [child for key in entry.findall("key") for child in _content(key)]
            values = [child for child in _content(entry) if child.tag != "key"]
            value_type = self.word(entry, "value-type") or self.word(holder, "value-type")
            return (
                self._source(entry, "key", "key-ref", keys, self.word(holder, "key-type")),
                self._source(entry, "value", "value-ref", values, value_type),
            )
        except Error as problem:
            broken = self.report(entry, problem)
            return broken, broken

    def _source(
        self,
        element: Element,
        text_attribute: str,
        ref_attribute: str,
        children: list[Element],
        type_name: str | None,
    ) -> d.Definition:
        """The one value that an element gives, as an attribute or as a child."""
        place = self.document.place(element)
        sources = [self.value(child, type_name) for child in children]
        if (text := element.get(text_attribute)) is not None:
            sources.append(self._text(text, type=type_name, place=place))
        if element.get(ref_attribute) is not None:
            sources.append(d.Ref(name=self.needed(element, ref_attribute), place=place))
        if text_attribute == "value" and (listed := self._listed(element, type_name)):
            sources.append(listed)
        if len(sources) != 1:
            raise Error(
                f"<{element.tag}> needs exactly one {text_attribute}, but has {len(sources)}. "
                f"Give one of {text_attribute}=, {ref_attribute}= or a child element."
            )
        return sources[0]

    def _listed(self, element: Element, type_name: str | None) -> d.Values | None:
        place = self.document.place(element)
        dimension, default = self.word(element, "dimension"), self.word(element, "default")
        if (listed := element.get("values")) is not None:
            texts = split_items(self._text(listed, type=type_name, place=place))
            return d.Values(options=texts, dimension=dimension, default=default, place=place)
        if dimension or default:
            raise Error(
                'Here dimension and default go only with values="…". '
                "Write values=, or move them to the <values>, <range> or <random> inside."
            )
        return None

    def _bean(self, element: Element, common: dict[str, Any]) -> d.Definition:
        arguments = self._arguments(element)
        class_name = self.word(element, "class")
        if class_name in PAPER_CLASSES:
            return self._paper_values(arguments, common)
        scope = self.one_of(element, "scope", _SCOPES)
        names = split_names(self.word(element, "name") or "")
        return d.Bean(
            id=self.word(element, "id") or next(iter(names), None),
            class_name=class_name,
            parent=self.word(element, "parent"),
            abstract=element.get("abstract") == "true",
            scope="singleton" if scope == "simulation" else scope,
            factory_bean=self.word(element, "factory-bean"),
            factory_method=self.word(element, "factory-method"),
            depends_on=split_names(self.word(element, "depends-on") or ""),
            arguments=tuple(arguments),
            init=self._callback(element, "init-method"),
            destroy=self._callback(element, "destroy-method"),
            run_method=self.word(element, "run-method"),
            outputs=tuple(
                filter(None, map(str.strip, (self.word(element, "outputs") or "").split(",")))
            ),
            **common,
        )

    def _callback(self, element: Element, attribute: str) -> d.Callback | None:
        if element.get(attribute) is not None:
            return d.Callback(self.word(element, attribute) or "", required=True)
        default = self.defaults.get(f"default-{attribute}")
        return d.Callback(default, required=False) if default else None

    def _arguments(self, bean: Element) -> list[d.Argument]:
        arguments = [
            self._shortcut(bean, str(attribute))
            for attribute in bean.attrib
            if str(attribute).startswith((PROPERTY_PREFIX, ARGUMENT_PREFIX))
        ]
        for child in bean.iterchildren("property", "constructor-arg"):
            name, index = child.get("name", "").strip() or None, child.get("index", "").strip()
            affects = None
            try:
                affects = self.one_of(child, "affects", d.AFFECTS)
                value = self._source(
                    child, "value", "ref", _content(child), self.word(child, "type")
                )
            except Error as problem:
                value = self.report(child, problem)
            arguments.append(
                d.Argument(
                    place=self.document.place(child),
                    value=value,
                    is_property=child.tag == "property",
                    name=name,
                    index=int(index) if index.isdecimal() else None,
                    affects=affects,
                )
            )
        return arguments

    def _shortcut(self, bean: Element, attribute: str) -> d.Argument:
        place = self.document.place(bean)
        name = attribute.partition("}")[2]
        value: d.Definition
        try:
            if name.endswith("-ref"):
                value = d.Ref(name=self.needed(bean, attribute), place=place)
            else:
                value = self._text(bean.get(attribute, ""), place=place)
        except Error as problem:
            value = self.report(bean, problem)
        name = name.removesuffix("-ref").replace("-", "_")
        is_property = attribute.startswith(PROPERTY_PREFIX)
        if not is_property and name == "_":
            return d.Argument(place=place, value=value, is_property=False)
        if not is_property and name[:1] == "_" and name[1:].isdecimal():
            return d.Argument(place=place, value=value, is_property=False, index=int(name[1:]))
        return d.Argument(place=place, value=value, is_property=is_property, name=name)

    def _paper_values(self, arguments: list[d.Argument], common: dict[str, Any]) -> d.Definition:
        given = {argument.name: argument.value for argument in arguments}
        for name in given.keys() - {"dimension", "values"}:
            remedy = suggest(name or "", ("dimension", "values"), "properties")
            raise Error(f"ArrayValue has no property {name!r}. {remedy}")
        match given.get("dimension"):
            case d.Ref(name=dimension) | d.IdRef(name=dimension) | d.Text(text=dimension):
                common["dimension"] = dimension.strip()
                self.paper_dimensions.append(dimension.strip())
        match given.get("values"):
            case d.Items(items=options):
                return d.Values(options=options, **common)
            case d.Text() | d.Formula() as listed:
                return d.Values(options=split_items(listed), **common)
            case d.Broken() as broken:
                return broken
        raise Error('ArrayValue needs <property name="values">, with value="1,2" or a <list>.')


def _content(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in REMARKS]
