"""Writing declarations as XML, with the line of Python that each element came from."""

from __future__ import annotations

import datetime
import enum
import inspect
import math
import os
import re
import reprlib
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from numbers import Number
from pathlib import Path
from typing import Any

import attrs
from lxml import etree

from psl.dialect import NOT_IN_XML, Document, Element, documents
from psl.errors import Error, Place, users_line
from psl.importing import Importer
from psl.signatures import Signature, infer

_BEAN_ATTRIBUTES = (
    *("id", "label", "parent", "abstract", "scope", "depends_on", "factory_bean", "factory_method"),
    *("init_method", "destroy_method", "run_method", "outputs", "lazy_init"),
)
_DOTTED_NAMES = ("class", "static-field", "type", "value-type", "key-type")
_ONLY_AT_THE_TOP = ("table", "dimension")
# Without `type`, a field that has no annotation would get text. A datetime is also a date.
_TYPES = {
    os.PathLike: "path",
    datetime.datetime: "datetime",
    datetime.date: "date",
    datetime.time: "datetime.time",
    Decimal: "decimal",
    Fraction: "fraction",
    complex: "complex",
}


class Verbatim(str):
    """Text that is written as it is, so that its placeholders and expressions count."""

    __slots__ = ()


@attrs.frozen(eq=False, repr=False)
class Declaration:
    """One element of an experiment, as the functions of `psl.declare` give it."""

    tag: str
    attributes: Mapping[str, Any]
    children: Sequence[Declaration] = ()
    text: Any = None
    fields: Mapping[str, Any] = attrs.Factory(dict)
    """A bean's keywords, which are its properties or its attributes."""
    place: Place = attrs.Factory(users_line)

    def __attrs_post_init__(self) -> None:
        for name, given in self.attributes.items():
            for item in given if isinstance(given, list | tuple) else [given]:
                is_dotted = name.replace("_", "-") in _DOTTED_NAMES and callable(item)
                if not (is_dotted or isinstance(item, _IN_ATTRIBUTES) or _is_numpy_scalar(item)):
                    raise Error(
                        f"{name} is {reprlib.repr(item)}. Give a number or text.", self.place
                    )

    def with_attributes(self, attributes: Mapping[str, Any]) -> Declaration:
        given = {name: value for name, value in attributes.items() if value is not None}
        return attrs.evolve(self, attributes={**self.attributes, **given})

    def __repr__(self) -> str:
        return f"<{self.tag} {self.attributes.get('id') or ''}".rstrip() + f", from {self.place}>"


_IN_ATTRIBUTES = (Declaration, str, Number, enum.Enum, type(None), *_TYPES)


def _is_numpy_scalar(given: Any) -> bool:
    return getattr(given, "ndim", None) == 0 and type(given).__module__ == "numpy"


def options_in(given: Sequence[Any]) -> Iterable[Any]:
    """Give the options of a choice, which may be given as one collection."""
    is_one_collection = (
        len(given) == 1
        and isinstance(given[0], Iterable)
        and not isinstance(given[0], str | bytes | Mapping | enum.Enum)
        and getattr(given[0], "ndim", 1) != 0
    )
    return _in_order(given[0]) if is_one_collection else given


def as_value(given: Any, place: Place | None = None) -> Declaration:
    """Give the element that a Python value stands for."""
    where = place or users_line()

    def element(tag: str, *children: Declaration, text: Any = None, **named: Any) -> Declaration:
        return Declaration(tag, named, children, text, place=where)

    if _is_numpy_scalar(given):
        given = given.item()
    match given:
        case Declaration():
            return given
        case None:
            return element("null")
        case enum.Enum():
            return element("value", text=given.name, type=type(given))
        case Verbatim():
            return element("value", text=given)
        case str():
            return element("value", text=given, type=None if infer(given) is given else "str")
        case bool() | int() | float():
            is_plain = isinstance(given, int) or math.isfinite(given)
            return element("value", text=given, type=None if is_plain else "float")
        case Mapping():
            pairs = [(as_value(key, where), as_value(one, where)) for key, one in given.items()]
            return element("map", *(element("entry", element("key", k), v) for k, v in pairs))
        case list() | tuple() | range() | set() | frozenset():
            tag = "set" if isinstance(given, set | frozenset) else "list"
            return element(tag, *(as_value(item, where) for item in _in_order(given)))
        case _ if type(given).__module__ == "numpy" and hasattr(given, "tolist"):
            items = element("constructor-arg", as_value(given.tolist(), where))
            kind = element("constructor-arg", as_value(given.dtype.str, where), name="dtype")
            return Declaration("bean", {"class": "numpy.array"}, (items, kind), place=where)
        case _ if callable(given) and hasattr(given, "__name__"):
            return element("constant", static_field=given)
    for cls, name in _TYPES.items():
        if isinstance(given, cls):
            return element("value", text=given, type=name)
    raise Error(
        f"An experiment cannot hold the object {reprlib.repr(given)}, since no file could. "
        f"Use bean({type(given).__name__}, …) to say how it is made, or save it and give its path.",
        where,
    )


def _in_order(items: Iterable[Any]) -> Iterable[Any]:
    if not isinstance(items, set | frozenset):
        return items
    # A set's own order differs between processes.
    return sorted(items, key=lambda v: (0, v) if isinstance(v, int | float) else (1, str(v)))


def document_of(root: Declaration, file: Path) -> Document:
    """Write an experiment as if it were `file`, and parse it again."""
    writer = _Writer(root, Importer(file.parent))
    tree = writer.top()
    etree.indent(tree)
    places = [writer.places[element] for element in tree.iter()]
    document = documents.parse(etree.tostring(tree, encoding="utf-8") + b"\n", file)
    return attrs.evolve(document, origins=places)


class _Writer:
    def __init__(self, root: Declaration, importer: Importer) -> None:
        self._importer = importer
        self._root = root
        self._resolved: dict[Declaration, Declaration] = {}
        self._uses: Counter[Declaration] = Counter()
        self._at_top: dict[Declaration, None] = {}
        self._given: set[Declaration] = set()
        self._survey(root)
        self.places: dict[Element, Place] = {}

    def top(self) -> Element:
        """Give `<beans>`, with the elements that moved to the top before those given there."""
        moved = [element for element in self._at_top if element not in self._given]
        return self._element(attrs.evolve(self._root, children=[*moved, *self._root.children]))

    def _survey(self, declared: Declaration) -> None:
        """Find the elements that stand at the top, and that are refs elsewhere."""
        self._uses[declared] += 1
        if self._uses[declared] > 1:
            if self._id(declared):
                self._at_top[declared] = None
                return
            if declared.tag == "bean" and declared in self._given:
                raise Error("This bean is used in another too. Give it an id.", declared.place)
        element = self._resolve(declared)
        if declared.tag in _ONLY_AT_THE_TOP or (declared.tag != "bean" and self._id(declared)):
            self._at_top[declared] = None
        for named in _named_in(element):
            if not self._id(named):
                raise Error(f"<{element.tag}> refers to this element. Give it an id.", named.place)
            self._at_top[named] = None
            self._survey(named)
        if element.tag == "beans":
            self._given.update(element.children)
        for child in element.children:
            self._survey(child)

    def _id(self, declared: Declaration) -> Any:
        return self._resolve(declared).attributes.get("id")

    def _resolve(self, declared: Declaration) -> Declaration:
        """Give a bean with its keywords sorted into properties and attributes."""
        if declared.fields and declared not in self._resolved:
            attributes, children = dict(declared.attributes), list(declared.children)
            for name, given in declared.fields.items():
                is_attribute = name == "name_" or name.removesuffix("_") in _BEAN_ATTRIBUTES
                if is_attribute and not self._has_field(declared, name):
                    attributes[name] = given
                else:
                    value = as_value(given, declared.place)
                    place = declared.place if self._id(value) else value.place
                    children.append(Declaration("property", {"name": name}, [value], place=place))
            attributes = {name.removesuffix("_"): given for name, given in attributes.items()}
            self._resolved[declared] = attrs.evolve(
                declared, attributes=attributes, children=children, fields={}
            )
        return self._resolved.get(declared, declared)

    def _has_field(self, bean: Declaration, name: str) -> bool:
        maker = bean.attributes["class"]
        try:
            signature = Signature(self._importer.find(maker) if isinstance(maker, str) else maker)
        except Error:  # the parser reports a name that it cannot find
            return False
        if name in signature.attributes and name not in signature.parameters:
            raise Error(
                f"{name}= may mean the attribute of <bean>, or that of {signature.title}. Write "
                f'{name}_= for the first, or property_("{name}", …) for the second.',
                bean.place,
            )
        return name in signature.parameters

    def _element(self, declared: Declaration) -> Element:
        resolved = self._resolve(declared)
        element = etree.Element(resolved.tag)
        self.places[element] = declared.place
        try:
            for name, given in resolved.attributes.items():
                if given is not None:
                    spelt = name.removesuffix("_").replace("_", "-")
                    element.set(spelt, self._attribute(spelt, given))
            if resolved.text is not None:
                element.text = _text(resolved.text)
        except Error as problem:
            raise Error(problem.message, declared.place) from None
        except ValueError as problem:  # lxml's, for a name that XML does not allow
            raise Error(f"{problem}. Correct the keyword.", declared.place) from None
        for child in resolved.children:
            is_ref = child in self._at_top and resolved.tag != "beans"
            used = Declaration("ref", {"bean": child}, place=declared.place) if is_ref else child
            element.append(self._element(used))
        _shorten(element)
        return element

    def _attribute(self, name: str, given: Any) -> str:
        if isinstance(given, Declaration):
            return _text(self._id(given))
        if isinstance(given, list | tuple):
            return ", ".join(self._attribute(name, item) for item in given)
        if name in _DOTTED_NAMES and not isinstance(given, str):
            return self._dotted_name(given)
        return _text(given)

    def _dotted_name(self, thing: Any) -> str:
        """Give the shortest name by which another process finds a class or function."""
        dotted = next(_names_of(thing), None)
        if dotted is None:
            raise Error(
                f"{getattr(thing, '__qualname__', reprlib.repr(thing))} cannot be found by its "
                "name. Define it with def or class at the top of a module, script or notebook. If "
                "it has been defined again since this line ran, run this line again."
            )
        found = self._importer.find(dotted)
        if found != thing and _file_of(found) != _file_of(thing):
            raise Error(
                f"{dotted} is in {_file_of(thing)}, but the experiment's folder has another module "
                "of that name. Give experiment() the folder of the one that you mean."
            )
        return dotted


def _named_in(element: Declaration) -> Iterator[Declaration]:
    for given in element.attributes.values():
        items = given if isinstance(given, list | tuple) else [given]
        yield from (item for item in items if isinstance(item, Declaration))


def _names_of(thing: Any) -> Iterator[str]:
    """Give the dotted names that lead to an object, from its package's top down to its module."""
    owner = thing.__self__ if inspect.ismethod(thing) else None
    if owner is not None:
        yield from (f"{name}.{thing.__name__}" for name in _names_of(owner))
        return
    parts = str(getattr(thing, "__module__", None) or type(thing).__module__).split(".")
    own = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
    for module in (".".join(parts[:depth]) for depth in range(1, len(parts) + 1)):
        holder = sys.modules.get(module)
        members = [name for name, one in getattr(holder, "__dict__", {}).items() if one is thing]
        for name in [own] if own else members:
            with suppress(AttributeError):
                if reduce(getattr, name.split("."), holder) is thing:
                    yield f"{module}.{name}".removeprefix("builtins.")


def _file_of(thing: Any) -> str | None:
    functions = [thing, *getattr(thing, "__dict__", {}).values()]
    names = (one.__globals__ for one in functions if inspect.isfunction(one))
    return next((n.get("__file__") for n in names if n.get("__name__") == thing.__module__), None)


def _text(given: Any) -> str:
    """Give a value as text that the parser reads back as that value."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, enum.Enum):
        return given.name
    if isinstance(given, os.PathLike):
        given = Path(given).as_posix()
    elif isinstance(given, datetime.date | datetime.time):
        given = given.isoformat()
    elif _is_numpy_scalar(given):
        return _text(given.item())
    text = str(given) if isinstance(given, Verbatim) else re.sub(r"(?=[$#]\{)", r"\\", str(given))
    if found := NOT_IN_XML.search(text):
        raise Error(f"XML cannot hold the character {found[0]!r}. Remove it from {text!r}.")
    return text


def _shorten(element: Element) -> None:
    """Write a lone value or ref as an attribute of its holder, as a person would."""
    if element.tag == "entry" and _is_bare(key := element[0][0], "value"):
        element.set("key", key.text or "")
        element.remove(element[0])
    if element.tag in ("property", "constructor-arg", "entry") and len(element):
        if _is_bare(last := element[-1], "value"):
            element.set("value", last.text or "")
            element.remove(last)
        elif _is_bare(last, "ref", "bean"):
            element.set("value-ref" if element.tag == "entry" else "ref", last.get("bean", ""))
            element.remove(last)


def _is_bare(element: Element, tag: str, *attributes: str) -> bool:
    return element.tag == tag and tuple(element.keys()) == attributes
