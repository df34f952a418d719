"""Finding where a value is written in the markup, and reading it for the form.

A value is read as a `mode`, such as "constant" or "range", and its texts as the file spells them,
placeholders included. It comes from the markup and not from the loaded experiment, because the
form must also show a value that is wrong.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import attrs

from psl.dialect import PAPER_CLASSES
from psl.editor.tag_positions import Tag

Json = dict[str, Any]

SWEPT = ("dimension", "default")
ATTRIBUTES = {
    "range": ("from", "to", "step", "count", "scale", *SWEPT),
    "random": ("distribution", "low", "high", "mode", "mean", "sd", "ref", *SWEPT),
}
_HOLDERS = ("property", "constructor-arg", "entry")
_EXPRESSION = re.compile(r"""(?<!\\)#\{((?:'[^']*'|"[^"]*"|\$\{[^}]*\}|[^}])*+)\}""")


@attrs.frozen
class Slot:
    """The place of one value in a file.

    Usually `tag` is the value's own element, or the `<property>` or the like that holds it. If
    the value has no element, `tag` is its bean and `field` is its name. The bean then gives it in
    the attribute `shortcut`, such as `p:rate`, or does not give it at all.
    """

    file: Path
    tag: Tag
    field: str = ""
    shortcut: str = ""

    @property
    def holder(self) -> Tag | None:
        """The `<property>`, `<constructor-arg>` or `<entry>` that holds the value, if any."""
        return self.tag if self.tag.kind in _HOLDERS else None

    @property
    def element(self) -> Tag | None:
        """The value's own element. None if the value is in an attribute, or is not given."""
        if self.holder:
            return next((child for child in self.tag.content if child.kind != "key"), None)
        return None if self.field else self.tag

    @property
    def is_top(self) -> bool:
        return not self.field and self.tag.parent is not None and self.tag.parent.kind == "beans"

    @property
    def ref_attribute(self) -> str:
        return "value-ref" if self.tag.kind == "entry" else "ref"


def is_paper_array(tag: Tag | None) -> bool:
    """Say whether this is an `ArrayValue` bean, the original paper's spelling of `<values>`."""
    return tag is not None and tag.kind == "bean" and tag.get("class") in PAPER_CLASSES


def property_of(bean: Tag, name: str) -> Tag | None:
    return next((child for child in bean.content if child.get("name") == name), None)


def options_holder(element: Tag) -> Tag | None:
    """Give the element whose children are the options. In an `ArrayValue`, that is its list."""
    if not is_paper_array(element):
        return element
    listed = property_of(element, "values")
    holders = [child for child in listed.content if child.kind != "value"] if listed else []
    return holders[0] if holders else None


def split_options(text: str) -> list[str]:
    """Split at the commas that are outside placeholders and expressions. Nothing is trimmed."""
    parts, depth = [""], 0
    masked = _EXPRESSION.sub(lambda found: "_" * len(found[0]), text)
    for character, written in zip(masked, text, strict=True):
        if character == "{" and (depth or parts[-1].endswith("$")):
            depth += 1
        elif character == "}" and depth:
            depth -= 1
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += written
    return parts


def are_texts(tags: list[Tag]) -> bool:
    """Say whether all are `<value>` elements with some text and no attributes."""
    return all(tag.kind == "value" and not tag.attributes and tag.text.strip() for tag in tags)


def read(slot: Slot) -> Json:
    """Give the value in a slot. Plain options are a "set", and any others a "choice"."""
    tag, element = slot.tag, slot.element
    if slot.shortcut:
        text = tag.attributes[slot.shortcut]
        return _ref(text) if slot.shortcut.endswith("-ref") else _constant(text)
    if slot.field:
        return {"mode": "unset"}
    if element is not None:
        return _element(element)
    if "values" in tag.attributes:
        return _set(tag.get("values"), _swept(tag))
    if slot.ref_attribute in tag.attributes:
        return _ref(tag.get(slot.ref_attribute))
    return _constant(tag.attributes.get("value", ""))


def _element(element: Tag) -> Json:
    match element.kind:
        case "value" | "prop":
            return _constant(element.text)
        case "ref":
            return _ref(element.get("bean") or element.get("local"))
        case "range" | "random" as mode:
            written = {name: element.get(name) for name in ATTRIBUTES[mode]}
            return {"mode": mode, "attributes": written}
        case "values":
            return _options(element, _swept(element))
        case "bean" if is_paper_array(element):
            return _paper_array(element)
        case "table":
            return {"mode": "table", "attributes": _swept(element)}
        case "list" | "array" | "set":
            return {"mode": "list"}
        case "map" | "props" | "properties" if "location" not in element.attributes:
            return {"mode": "map"}
    return {"mode": element.kind if element.kind in ("bean", "null", "space") else "other"}


def _paper_array(element: Tag) -> Json:
    def text_of(name: str) -> str:
        holder = property_of(element, name)
        if holder is None:
            return ""
        texts = [child.get("bean") or child.get("local") or child.text for child in holder.content]
        return (holder.get("value") or holder.get("ref") or "".join(texts)).strip()

    swept = {"dimension": text_of("dimension"), "default": ""}
    listed = options_holder(element)
    return _options(listed, swept) if listed else _set(text_of("values"), swept)


def _options(holder: Tag, swept: Json) -> Json:
    if not are_texts(holder.content):
        return {"mode": "choice", "attributes": swept}
    options = [option.text.strip() for option in holder.content]
    return {"mode": "set", "options": options, "attributes": swept}


def _set(listed: str, swept: Json) -> Json:
    options = [option.strip() for option in split_options(listed)]
    return {"mode": "set", "options": options, "attributes": swept}


def _swept(tag: Tag) -> Json:
    return {name: tag.get(name) for name in SWEPT}


def _constant(text: str) -> Json:
    if expression := _EXPRESSION.fullmatch(text.strip()):
        return {"mode": "expression", "text": expression[1]}
    return {"mode": "constant", "text": text}


def _ref(name: str) -> Json:
    return {"mode": "ref", "name": name.strip()}
