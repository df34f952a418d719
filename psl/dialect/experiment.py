"""Reading a whole experiment: imports, profiles, placeholders and the names at the top."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from psl import definitions as d
from psl.dialect import documents, schema, spring
from psl.dialect.commas import split_names
from psl.dialect.documents import Document, Element
from psl.dialect.elements import REMARKS, ElementReader
from psl.dialect.overrides import given_value
from psl.dialect.placeholders import Placeholders
from psl.dialect.resources import absolute, locate
from psl.errors import Error, Faults, LimitError, Place, suggest

MAX_IMPORTS = 1000
MAX_SAMPLES = 100_000


def read_experiment(
    file: Path,
    faults: Faults,
    properties: Mapping[str, object],
    profiles: Iterable[str],
    drafts: Mapping[Path, bytes | Document],
) -> d.Experiment:
    """Read `file`. `drafts` stand in for files on disk, so that an edit can be checked unsaved."""
    return _Reading(faults, properties, tuple(profiles), drafts).experiment(absolute(file))


class _Reading:
    def __init__(
        self,
        faults: Faults,
        properties: Mapping[str, object],
        profiles: tuple[str, ...],
        drafts: Mapping[Path, bytes | Document],
    ) -> None:
        self._faults = faults
        self._properties = properties
        self._profiles = profiles
        self._drafts = drafts
        self._placeholders = Placeholders(properties)
        self._documents: dict[Path, Document] = {}
        self._imports = 0
        self._elements: dict[Element, ElementReader] = {}
        self._paper_dimensions: list[str] = []
        self._named: dict[str, d.Definition] = {}
        self._aliases: dict[str, tuple[str, Element]] = {}
        self._dimensions: dict[str, d.Search] = {}
        self._dimension_places: dict[str, Place] = {}
        self._samplings: dict[str, d.Sampling] = {}
        self._constraints: list[d.Constraint] = []
        self._taken: dict[tuple[Element | None, str], Element] = {}

    def experiment(self, file: Path) -> d.Experiment:
        # Properties files apply to the whole experiment, so gather first and read afterwards.
        document = self._document(file)
        self._gather(document, document.root, {}, (file,))
        for element, reader in self._elements.items():
            try:
                self._declare(element, reader)
            except Error as problem:
                reader.report(element, problem)
        self._check_profiles(document)
        dimensions = self._dimensions or dict.fromkeys(self._paper_dimensions, "grid")
        texts = {path: document.text for path, document in self._documents.items()}
        unused = [
            key
            for key in self._properties
            if key not in self._placeholders.used and not self._mentions(key)
        ]
        overrides = {key: self._override(key, Place(file)) for key in unused}
        unused = [key for key in unused if key not in self._placeholders.used]  # by an override
        return d.Experiment(
            file=file,
            named=self._named,
            aliases=self._follow_aliases(),
            dimensions={d.DEFAULT_DIMENSION: "grid", **dimensions},
            dimension_places=self._dimension_places,
            texts=texts,
            properties=self._placeholders.used,
            unused_properties=tuple(unused),
            profiles=self._profiles,
            samplings=self._samplings,
            constraints=tuple(self._constraints),
            overrides={key: overrides[key] for key in unused},
            has_formulas=bool(self._placeholders.lists.formulas),
        )

    def _override(self, key: str, place: Place) -> tuple[d.Definition, str]:
        value, lists = self._properties[key], self._placeholders.lists
        try:
            masked = lists.mask(value, self._placeholders.fill_item)
            return given_value(value, self._placeholders, place), lists.quoted(masked)
        except Error as problem:
            raise Error(problem.message, place, [key]) from None

    def _mentions(self, key: str) -> bool:
        """Whether the key is in a part that another profile or setting would use."""
        written = re.compile(rf"\$\{{{re.escape(key)}[:}}]")
        elements = (e for document in self._documents.values() for e in document.root.iter())
        texts = (t for e in elements if e.tag != "description" for t in (e.text, *e.values()))
        return any(written.search(str(text)) for text in texts)

    def _document(self, file: Path) -> Document:
        if file not in self._documents:
            data = self._drafts[file] if file in self._drafts else documents.read_bytes(file)
            document = data if isinstance(data, Document) else documents.parse(data, file)
            self._documents[file] = document
            if document.root.tag not in ("beans", spring.BEANS):
                raise Error(
                    f"The root element is <{document.root.tag}>. Write <beans>, with no "
                    "namespace or Spring's, or convert the file with `psl import`.",
                    document.place(document.root),
                )
            spring.normalise(document, self._faults)
            schema.validate(document, self._faults)
        return self._documents[file]

    def _gather(
        self,
        document: Document,
        beans: Element,
        defaults: Mapping[str, str],
        chain: tuple[Path, ...],
    ) -> None:
        if not self._is_active(beans.get("profile", "")):
            return
        stated = {str(name): str(value) for name, value in beans.items() if value != "default"}
        defaults = {**defaults, **stated}
        reader = ElementReader(
            document, defaults, self._placeholders, self._faults, self._paper_dimensions
        )
        for element in beans:
            try:
                if element.tag == "beans":
                    self._gather(document, element, defaults, (*chain, document.file))
                elif element.tag == "import":
                    self._import(locate(reader.needed(element, "resource"), document.file), chain)
                elif element.tag == "property-placeholder":
                    self._placeholders.from_files.update(reader.properties_in(element))
                elif element.tag not in REMARKS:
                    self._elements.pop(element, None)  # a file imported again counts as later
                    self._elements[element] = reader
            except Error as problem:
                if problem.place:  # another file is unreadable, so its beans would all be missed
                    raise
                reader.report(element, problem)

    def _import(self, file: Path, chain: tuple[Path, ...]) -> None:
        if file in chain:
            circle = [*dict.fromkeys(chain[chain.index(file) :]), file]
            names = " > ".join(path.name for path in circle)
            raise Error(f"The imports form a cycle: {names}. Remove one of them.")
        self._imports += 1
        if self._imports > MAX_IMPORTS or len(chain) > documents.MAX_DEPTH:
            raise LimitError(
                f"There are more than {MAX_IMPORTS:,} imports, or they nest more than "
                f"{documents.MAX_DEPTH} deep, the limits. Import each file once, from the main one."
            )
        document = self._document(file)
        self._gather(document, document.root, {}, (*chain, file))

    def _is_active(self, expression: str) -> bool:
        active = self._profiles or ("default",)
        terms = split_names(expression)
        return not terms or any((t.removeprefix("!") in active) != (t[0] == "!") for t in terms)

    def _check_profiles(self, main: Document) -> None:
        known = [
            term.removeprefix("!")
            for document in self._documents.values()
            for beans in document.root.iter("beans")
            for term in split_names(beans.get("profile", ""))
        ]
        for profile in self._profiles:
            if profile not in (*known, "default"):
                message = f"No <beans> has the profile {profile!r}."
                remedy = suggest(profile, known, "profiles")
                self._faults.add(f"{message} {remedy}", main.place(main.root))

    def _declare(self, element: Element, reader: ElementReader) -> None:
        if element.tag == "alias":
            alias = reader.needed(element, "alias")
            self._aliases[alias] = (reader.needed(element, "name"), element)
            self._take(alias, element)
            return
        if element.tag == "dimension":
            name = reader.needed(element, "id")
            self._dimension_places[name] = reader.document.place(element)
            self._dimensions[name] = "grid"
            self._samplings.pop(name, None)
            search: Any = reader.one_of(element, "search", (*d.SEARCHES, *d.METHODS)) or "grid"
            self._dimensions[name] = "zip" if search in d.METHODS else search
            self._take(name, element)
            if sampling := _sampling(element, reader, search):
                self._samplings[name] = sampling
            return
        if element.tag == "constraint":
            masked = self._placeholders.fill_masked(element.get("test", ""))
            test = self._placeholders.lists.text(masked, place=reader.document.place(element))
            self._constraints.append(d.Constraint(test.text.strip(), test.place))
            return
        definition = reader.value(element)
        written = [reader.word(element, "id"), *split_names(reader.word(element, "name") or "")]
        names = list(dict.fromkeys(name for name in written if name))
        if not names:
            if not isinstance(definition, d.Bean | d.SpaceDefinition | d.Broken):
                raise Error(f'At the top of a file <{element.tag}> needs id="…". Add one.')
            names = [self._invented_name(definition)]
        for name in names:
            self._take(name, element)
        self._named[names[0]] = definition
        self._aliases.pop(names[0], None)
        self._aliases.update(dict.fromkeys(names[1:], (names[0], element)))

    def _invented_name(self, definition: d.Definition) -> str:
        stem = "space"
        if isinstance(definition, d.Bean):
            stem = (definition.class_name or definition.parent or "bean").rpartition(".")[2]
        name, number = stem, 1
        while name in self._named or name in self._written_ids:
            number += 1
            name = f"{stem}#{number}"
        return name

    @cached_property
    def _written_ids(self) -> set[str | None]:
        return {element.get("id") for element in self._elements}

    def _take(self, name: str, element: Element) -> None:
        first = self._taken.setdefault((element.getparent(), name), element)
        if first is not element:
            line = self._elements[first].document.place(first).line
            raise Error(f"The id {name!r} is already used on line {line}. Rename one of them.")

    def _follow_aliases(self) -> dict[str, str]:
        followed: dict[str, str] = {}
        for alias, (name, element) in self._aliases.items():
            seen = {alias}
            while name in self._aliases and name not in seen and name not in followed:
                seen.add(name)
                name = self._aliases[name][0]
            if name in seen:
                problem = f"The alias {alias!r} is part of a cycle. Point it to a bean."
            elif (name := followed.get(name, name)) not in self._named:
                problem = f"There is no bean {name!r}. {suggest(name, self._named, 'ids')}"
            else:
                followed.update(dict.fromkeys(seen, name))
                continue
            self._elements[element].report(element, Error(problem))
        return followed


def _sampling(element: Element, reader: ElementReader, search: Any) -> d.Sampling | None:
    samples, seed = reader.word(element, "samples"), reader.word(element, "seed")
    if search not in d.METHODS:
        if (samples or seed) and element.get("search", "").count("${") == 0:
            raise Error(
                f"A {search} dimension takes no samples or seed. Remove them, or write "
                'search="random", "lhs" or "sobol".'
            )
        return None
    if samples is None:
        raise Error(f'A dimension with search="{search}" needs samples="…". Add how many worlds.')
    if not re.fullmatch("[0-9]{1,6}", samples) or not 1 <= int(samples) <= MAX_SAMPLES:
        raise Error(f"samples is {samples}. Give a whole number from 1 to {MAX_SAMPLES:,}.")
    if not re.fullmatch("[0-9]{1,40}", seed or "0"):
        raise Error(f"seed is {seed}. Give a whole number, 0 or more.")
    return d.Sampling(search, int(samples), int(seed or 0))
