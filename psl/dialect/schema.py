"""Validation against the XSD: lxml says quickly whether a file is valid, xmlschema says why not."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lxml import etree

from psl.dialect.documents import Document, Element
from psl.dialect.spring import bean_path
from psl.errors import Faults, suggest

_validating = threading.Lock()


def schema_path() -> Path:
    """The XSD: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    packaged = package / "schemas" / "psl.xsd"
    return packaged if packaged.exists() else package.parent / "schemas" / "psl.xsd"


@cache
def _quick_schema() -> etree.XMLSchema:
    return etree.XMLSchema(etree.fromstring(schema_path().read_bytes()))


@cache
def _explaining_schema() -> Any:
    import xmlschema

    return xmlschema.XMLSchema(schema_path().read_text(encoding="utf-8"), allow="none")


def validate(document: Document, faults: Faults) -> None:
    """Add a fault for each way in which a normalised document breaks the schema."""
    with _validating:
        if _quick_schema().validate(document.root):
            return
        found = [
            explained
            for error in _explaining_schema().iter_errors(document.root, use_location_hints=False)
            for explained in _explain(error)
        ]
        if not found:
            first = next(iter(_quick_schema().error_log))  # type: ignore[call-overload]
            found = [(document.root, f"Line {first.line}: {first.message}")]
    for element, message in found:
        faults.add(message, document.place(element), bean_path(element))
    for element, _ in found:
        faults.settle(document.place(element))
        if (parent := element.getparent()) is not None and parent.tag != "beans":
            faults.settle(document.place(parent))


def _explain(error: Any) -> Iterator[tuple[Element, str]]:
    from xmlschema.validators import XsdAttributeGroup, XsdGroup

    element, rule = error.elem, error.validator
    tag = f"<{element.tag}>"
    if isinstance(rule, XsdAttributeGroup):
        known = [name for name in rule if name]
        for name in element.keys():  # noqa: SIM118 (an element iterates over its children)
            if name not in known and not name.startswith("{"):
                remedy = suggest(name, known, "attributes")
                yield element, f"{tag} has no attribute {name!r}. {remedy}"
        for name in known:
            if rule[name].use == "required" and element.get(name) is None:
                yield element, f'{tag} needs the attribute {name!r}. Add {name}="…".'
    elif isinstance(rule, XsdGroup) and "character data" not in (error.reason or ""):
        known = [child.name for child in rule.iter_elements() if child.name]
        strangers = [child for child in element if child.tag not in known]
        for child in strangers:
            remedy = suggest(child.tag, known, "elements allowed here")
            yield child, f"<{child.tag}> cannot stand in {tag}. {remedy}"
        if not strangers:
            yield element, f"{tag} has too many or too few children. Give it exactly one value."
    elif "character data" in (error.reason or ""):
        yield element, f"{tag} holds loose text. Put a value in <value>, a remark in <!-- -->."
    elif "child element" in (error.reason or ""):
        yield element, f"{tag} cannot hold other elements. Remove them."
    elif isinstance(error.obj, str) and error.obj in element.values():
        name = next(name for name, value in element.items() if value == error.obj)
        members = getattr(rule, "member_types", None) or [rule]
        allowed = [
            word for member in members for word in getattr(member, "enumeration", None) or ()
        ]
        remedy = suggest(error.obj, allowed, "values") if allowed else "Correct or remove it."
        yield element, f'{tag} cannot have {name}="{error.obj}". {remedy}'
    else:
        yield element, f"{tag} breaks the schema: {error.reason}. See `psl schema`."
