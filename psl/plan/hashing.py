"""The canonical text of a configuration, from which its hash is taken.

Stores and published seeds rest on every byte of these texts. Golden tests pin them.
"""

from __future__ import annotations

import datetime
import enum
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from functools import partial
from hashlib import blake2b
from pathlib import Path
from typing import Any, NamedTuple, cast

import attrs

from psl.expressions import Term, subterms
from psl.labels import portable_path
from psl.plan import nodes
from psl.plan.nodes import Node
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.ranges import Numbers
from psl.plan.readings import Undrawn
from psl.signatures import Signature

Piece = str | Path | Callable[["Description"], Sequence["Piece"]]
"""Text, an input file of the run, or a function that gives the pieces for one configuration."""

_OPTION_TYPES = frozenset((int, type(None)))
_MOST_TEMPLATES = 1024
_COLLECTION_NAMES = {"pairs": "dict", "_array": "array"}


def constant_text(value: Any, written: str, folder: Path) -> str:
    """How a constant stands in the hash: by its value, or if it has none to show, its name."""
    if type(value) is int or type(value) is float:  # the usual case, once for each value of a run
        return repr(value)
    match value:
        case enum.Enum():
            return f"{type(value).__name__}.{value.name}"
        case None | bool():
            return repr(value)
        case str():
            return json.dumps(value)
        case int():
            return repr(int(value))
        case float():
            return repr(float(value))
        case Path():
            return f"path:{json.dumps(portable_path(value, folder))}"
        case Decimal() | Fraction() | complex() | datetime.date() | datetime.time():
            return f"{type(value).__name__}:{value}"
    return f"name:{json.dumps(written)}"


def path_text(written: str) -> str:
    """How an absolute path outside the experiment's folder stands in the hash: as it is written."""
    return f"path:{Path(written).as_posix()}"


def constraint_text(test: Term) -> str:
    """How a constraint stands in the hash of each parameter that it tests."""
    read = ",".join(f"{reading.name}={reading.values}" for reading in test.variables)
    return f"constraint({_term(test)};{blake2b(read.encode(), digest_size=16).hexdigest()})"


class Blank:
    """A plain value's place in the text. Its choice decides it, and it decides nothing else."""

    def __init__(self, slot: int, text: Callable[[Any], str]) -> None:
        self.slot = slot
        self.text = text

    def __call__(self, description: Description) -> Sequence[Piece]:
        if description.blanks is None:
            return (self.text(description.choices.get(self.slot)),)
        description.blanks.append((len(description.text), self))
        return ("",)


class _Template(NamedTuple):
    parts: list[str]
    blanks: list[tuple[int, Blank]]
    paths: list[Path]
    live: bool


class _WatchedChoices(Mapping[int, Any]):
    """Notes which choices are read. `read` becomes None if they are gone through as a whole."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self.read: set[int] | None = set()

    def __getitem__(self, slot: int) -> Any:
        if self.read is not None:
            self.read.add(slot)
        return self._choices[slot]

    def __iter__(self) -> Iterator[int]:
        self.read = None
        return iter(self._choices)

    def __len__(self) -> int:
        self.read = None
        return len(self._choices)


class Describer:
    """Writes out what a root bean is made of.

    Beans are numbered as they are met, so ids play no part, and one object that is used twice
    differs from two equal ones. An argument whose `affects` is among `ignored` counts as not
    written.
    """

    def __init__(
        self, dimensions: Mapping[str, str], ignored: Set[str] = frozenset(["nothing"])
    ) -> None:
        self.dimensions = dimensions
        self._ignored = ignored
        self._texts: dict[Node, list[Piece]] = {}
        self._contents: dict[Node, list[Piece]] = {}
        self._templates: dict[Node, tuple[tuple[int, ...] | None, dict[object, _Template]]] = {}
        """By root: the slots whose choices decide the text's shape, and a template for each."""

    def fingerprint(self, option: Node) -> str:
        """Give a text that is equal for two options that could only ever build the same thing."""
        description = Description(self, {}, lambda _: True, follow_refs=False)
        description.write(self.text_of(option))
        return description.finish()

    def describe(
        self, root: Node, choices: Choices, whole: Callable[[Parameter], bool] | None = None
    ) -> tuple[str, list[Path], bool]:
        """Give the text of a root bean, the paths in it, and whether it has `<live/>`.

        A parameter for which `whole` holds is written with all its options.
        """
        if whole is None and (template := self._template(root, choices)):
            parts = template.parts.copy()
            for position, blank in template.blanks:
                parts[position] = blank.text(choices.get(blank.slot))
            return "".join(parts), template.paths.copy(), template.live
        description = Description(self, choices, whole, follow_refs=True)
        description.reference(root, has_id=True)
        return description.finish(), description.paths, description.live

    def _template(self, root: Node, choices: Choices) -> _Template | None:
        """The text without its plain values, which is the same for all leaves of one branch."""
        slots, templates = self._templates.get(root) or ((), {})
        if slots is None:
            return None
        key = tuple(map(choices.get, slots))
        if not _OPTION_TYPES.issuperset(map(type, key)):  # a drawn value never comes again
            return None
        if key in templates or len(templates) >= _MOST_TEMPLATES:
            return templates.get(key)
        watched = _WatchedChoices(choices)
        description = Description(self, cast(Choices, watched), None, follow_refs=True)
        description.blanks = []
        description.reference(root, has_id=True)
        description.finish()
        template = _Template(
            description.text, description.blanks, description.paths, description.live
        )
        if watched.read is not None and watched.read.issubset(slots):
            templates[key] = template
            self._templates.setdefault(root, (slots, templates))
        else:  # more choices decide the text than was known, so the keys so far are too short
            self._templates[root] = (
                None if watched.read is None else (*{*slots, *watched.read},),
                {},
            )
        return template

    def text_of(self, node: Node) -> list[Piece]:
        """Give the pieces that stand for a node."""
        if node not in self._texts:
            self._texts[node] = _joined(_text(node))
        return self._texts[node]

    def contents_of(self, node: Node) -> list[Piece]:
        """Give the line on which a bean, or a top-level collection, is written out."""
        if node not in self._contents:
            is_bean = isinstance(node, nodes.Bean)
            line = _bean(node, self._ignored) if is_bean else _items(node)  # type: ignore[arg-type]
            self._contents[node] = _joined(line)
        return self._contents[node]


class Description:
    """The text of one configuration while it is written."""

    def __init__(
        self,
        describer: Describer,
        choices: Choices,
        whole: Callable[[Parameter], bool] | None,
        *,
        follow_refs: bool,
    ) -> None:
        self.describer = describer
        self.text_of = describer.text_of
        self.choices = choices
        self.whole = whole
        """Says which parameters are written with all their options, and not as chosen."""
        self.follow_refs = follow_refs
        self.numbers: dict[object, int] = {}
        self.paths: list[Path] = []
        self.live = False
        self._queue: list[Node] = []
        self.text: list[str] = []
        self.blanks: list[tuple[int, Blank]] | None = None
        """If it is a list, plain values are left out of the text, and their places noted here."""

    def reference(self, node: Node, *, has_id: bool) -> Sequence[Piece]:
        """Give the text that refers to a node, and see that its contents are written once."""
        if has_id and not self.follow_refs:
            return (f"@{id(node)}",)
        if node not in self.numbers:
            self.numbers[node] = len(self.numbers)
            self._queue.append(node)
        return (f"#{self.numbers[node]}",)

    def write(self, pieces: Iterable[Piece]) -> None:
        """Add pieces to the text."""
        for piece in pieces:
            if isinstance(piece, str):
                self.text.append(piece)
            elif callable(piece):
                self.write(piece(self))
            else:
                self.paths.append(piece)

    def finish(self) -> str:
        """Write a line for each node that is referred to, and give the whole text."""
        for node in self._queue:  # grows as the lines refer to more nodes
            self.write(self.describer.contents_of(node))
            self.text.append("\n")
        return "".join(self.text)


def _joined(pieces: Iterable[Piece]) -> list[Piece]:
    joined: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, str) and joined and isinstance(joined[-1], str):
            joined[-1] += piece
        else:
            joined.append(piece)
    return joined


def _text(node: Node) -> Sequence[Piece]:
    """The pieces for a node. Those that depend on the choices are functions of the description."""
    match node:
        case nodes.Fixed():
            return (node.text, node.value) if isinstance(node.value, Path) else (node.text,)
        case nodes.Bean():
            return (partial(Description.reference, node=node, has_id=node.scope != "inner"),)
        case nodes.Collection(once=True):
            return (partial(Description.reference, node=node, has_id=True),)
        case nodes.Collection():
            return _items(node)
        case nodes.Swept():
            is_plain = all(
                type(child) is nodes.Fixed and not isinstance(child.value, Path)
                for child in node.children()
            )
            blank = Blank(node.parameter.slot, partial(_plain_choice, node)) if is_plain else None
            return (partial(_swept, node, blank),)
        case nodes.Derived():
            return (partial(_derived, node),)
        case nodes.ProviderNode():
            return ("provider:", *_text(node.target))
        case nodes.SpaceNode():
            return (partial(_space, node),)
        case nodes.LiveNode():
            return (_live,)
        case nodes.Folder():
            return ("folder",)
        case nodes.PerRun():
            return (f"{node.tag}:{node.site}",)
    raise TypeError(f"No text is known for a {type(node).__name__}.")


def _items(node: nodes.Collection) -> list[Piece]:
    name = _COLLECTION_NAMES.get(node.make.__name__, node.make.__name__)
    return [f"{name}[", *(piece for item in node.items for piece in (*_text(item), ",")), "]"]


def _bean(bean: nodes.Bean, ignored: Set[str]) -> Iterator[Piece]:
    arguments = [argument for argument in bean.arguments if argument.affects not in ignored]
    parts: dict[str, Node] = {argument.field.name: argument.node for argument in arguments}
    parts |= {f"<depends-on {n}>": node for n, node in enumerate(bean.depends_on)}
    if bean.factory_bean:
        parts["<factory-bean>"] = bean.factory_bean
    if bean.signature.hashes_defaults:
        parts = dict(_managed_defaults(bean.signature)) | parts
    scope = "singleton" if bean.scope == "shared" else bean.scope
    yield f"{scope} {bean.maker}("
    ordered = dict.fromkeys(_names_whose_order_shows(bean.signature, arguments))
    for name in [*sorted(parts.keys() - ordered.keys()), *ordered]:
        yield from (f"{name}=", *_text(parts[name]), ",")
    yield f"){bean.init.name if bean.init else ''}"
    if bean.run_method and bean.run_method.name != "run":
        yield f" run-method={bean.run_method.name}"
    if bean.outputs and "outputs" not in ignored:
        yield f" outputs={bean.outputs!r}"


def _names_whose_order_shows(signature: Signature, given: list[nodes.Argument]) -> Iterator[str]:
    """The order of named arguments makes no difference, except to `**keywords` and setters."""
    keywords = [a.field.name for a in given if a.route == "keyword"]
    yield from (name for name in keywords if name not in signature.parameters)
    attributes = [a.field.name for a in given if a.route == "attribute"]
    if any(isinstance(getattr(signature.product, name, None), property) for name in attributes):
        yield from attributes


def _managed_defaults(signature: Signature) -> Iterator[tuple[str, Node]]:
    """A managed field's default is an effective value, so writing it out changes nothing."""
    for name in signature.managed.keys() & signature.parameters.keys():
        field = signature.field(name)
        default = field.default
        if type(default) is int and field.type is float:
            default = float(default)
        is_simple = isinstance(default, str | int | float | enum.Enum | None)
        if is_simple and default is not attrs.NOTHING:
            yield name, nodes.Fixed(default, constant_text(default, "", Path()))


def _swept(node: nodes.Swept, blank: Blank | None, description: Description) -> Sequence[Piece]:
    parameter = node.parameter
    if not description.whole or not description.whole(parameter):
        if blank:
            return (blank,)
        return _choice(node, description.choices.get(parameter.slot), description.text_of)
    if node in description.numbers:
        return (f"#{description.numbers[node]}",)
    description.numbers[node] = len(description.numbers)
    name = parameter.name if description.follow_refs else parameter.site
    return [name, *_all_options(node, description.describer.dimensions.get(parameter.dimension))]


def _plain_choice(node: nodes.Swept, choice: Any) -> str:
    """The text of a choice whose options hold no bean and no input file."""
    if type(choice) is not int:
        return "".join(cast("Sequence[str]", _choice(node, choice)))
    if isinstance(node.options, tuple):
        return cast(nodes.Fixed, node.options[choice]).text
    return constant_text(node.options[choice], "", node.parameter.folder)


def _choice(
    node: nodes.Swept, choice: Any, text_of: Callable[[Node], Sequence[Piece]] = _text
) -> Sequence[Piece]:
    parameter = node.parameter
    if choice is None:
        choice = parameter.distribution or parameter.default
    if type(choice) is int:
        if isinstance(node.options, tuple):
            return text_of(node.options[choice])
        return (constant_text(node.options[choice], "", parameter.folder),)
    if isinstance(choice, Drawn):
        value = float(choice.value) if node.numeric is float else choice.value
        return (constant_text(value, str(value), parameter.folder),)
    if choice.bean:
        return (f"random:{parameter.site}:", *_text(choice.bean))
    return (f"random:{parameter.site}:{choice}",)


def _all_options(node: nodes.Swept, search: str | None) -> Iterator[Piece]:
    parameter, options = node.parameter, node.options
    yield f"({parameter.dimension},{search},{parameter.default},"
    if parameter.distribution:
        yield from (f"{parameter.default_value},", *_choice(node, None))
    elif isinstance(options, Numbers):
        yield f"{options.first},{options.last},{options.count},{options.log}{options.kind.__name__}"
    else:
        for position, option in enumerate(options):
            yield from (json.dumps(parameter.cell(position)) + "=", *_text(option), ";")
    yield f"){parameter.restrictions}"


def _derived(node: nodes.Derived, description: Description) -> Sequence[Piece]:
    whole, cells = description.whole, node.cells if isinstance(node, nodes.TableCell) else ()
    if whole and any(whole(reading.parameter) for reading in node.term.variables):
        options = (piece for cell in cells for piece in (*description.text_of(cell), ";"))
        return [*_as_written(node.term, description), *options]
    if isinstance(node, nodes.TableCell):
        return description.text_of(cells[node.row(description.choices)])
    try:
        value = node.value(description.choices)
    except (nodes.DerivedError, Undrawn):  # its run fails, or its random values are yet to come
        return list(_as_written(node.term, description))
    text = constant_text(value, str(value), node.parameter.folder)
    return (text, value) if isinstance(value, Path) else (text,)


def _as_written(term: Term, description: Description) -> Iterator[Piece]:
    """The text of an expression and of what it reads, for want of a value."""
    yield f"derived({_term(term)}"
    for reading in term.variables:
        parameter, choice = reading.parameter, description.choices.get(reading.parameter.slot)
        if description.whole and description.whole(parameter):
            search = description.describer.dimensions.get(parameter.dimension)
            options = parameter.distribution or reading.values
            yield (
                f";{parameter.name},{parameter.dimension},{search},{parameter.default},"
                f"{parameter.default_value},{options},{parameter.restrictions}"
            )
        else:
            try:
                yield f";{reading.value(choice)!r}"
            except Undrawn:
                yield f";random:{parameter.site}:{choice or parameter.distribution}"
        if parameter.distribution and parameter.distribution.bean:
            yield from _text(parameter.distribution.bean)
    yield ")"


def _term(term: Term) -> str:
    """Write a term for a hash: its constants by value, and its variables by number."""
    numbers: dict[Term, int] = {}
    lines = []
    for part in subterms(term):
        numbers[part] = len(numbers)
        if part.operands:
            lines.append(f"{part.operation}{[numbers[operand] for operand in part.operands]}")
        else:
            known = part.operation == "literal"
            lines.append(repr(part.content) if known else f"${term.variables.index(part.content)}")
    return " ".join(lines)


def _space(node: nodes.SpaceNode, description: Description) -> Sequence[Piece]:
    if not description.follow_refs:
        return (f"@{id(node)}",)
    assert node.root is not None
    inner, paths, _ = description.describer.describe(node.root, {}, lambda _: True)
    return (f"space({node.written.dimensions},{node.written.search},{inner})", *paths)


def _live(description: Description) -> Sequence[Piece]:
    description.live = True
    return ("live",)
