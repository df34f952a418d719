"""Writing a value into its slot. The file's own spelling is kept wherever it can hold the value."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Sequence

from psl.editor.markup import Markup, New, escaped
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import (
    ATTRIBUTES,
    SWEPT,
    Json,
    Slot,
    are_texts,
    is_paper_array,
    options_holder,
    property_of,
    read,
    split_options,
)
from psl.errors import Error


def write(markup: Markup, slot: Slot, value: Json) -> None:
    """Write a value that has the form in which `value_slots.read` gives one."""
    old, mode = read(slot), value["mode"]
    if mode == "unset":
        _unset(markup, slot)
    elif mode == "constant":
        _constant(markup, slot, value["text"], old)
    elif mode == "expression":
        _expression(markup, slot, value["text"], old)
    elif mode == "null":
        put(markup, slot, New("null"))
    elif mode in ATTRIBUTES:
        given = {name: value["attributes"].get(name, "").strip() for name in ATTRIBUTES[mode]}
        if slot.element and old["mode"] == mode:
            markup.update(slot.element, given)
        else:
            put(markup, slot, New(mode, given))
    else:
        swept = {name: value["attributes"].get(name, "").strip() for name in SWEPT}
        if mode in ("choice", "table"):
            assert slot.element is not None
            set_swept(markup, slot.element, swept)
        else:
            options = [option.strip() for option in value["options"] if option.strip()]
            _set(markup, slot, options, swept, old)


def put(markup: Markup, slot: Slot, new: New) -> None:
    """Replace the slot's value with a new element."""
    slot = with_holder(markup, slot)
    if element := slot.element:
        kept = {"id": element.get("id") or element.get("name")} if slot.is_top else {}
        if new.kind == "value" and not slot.is_top:
            kept = {"label": element.get("label")}
        markup.replace(element, New(new.kind, {**kept, **new.attributes}, new.content))
    else:
        _remove_attributes(markup, slot, but="")
        markup.append(slot.tag, new)


def with_holder(markup: Markup, slot: Slot) -> Slot:
    """Add a `<property>` for a field that has only a shortcut or no value, and give its slot."""
    if not slot.field:
        return slot
    if not slot.shortcut:
        return Slot(slot.file, markup.append(slot.tag, New("property", {"name": slot.field})))
    prefix, _, name = slot.shortcut.removesuffix("-ref").replace("-", "_").partition(":")
    kind = "constructor-arg" if slot.tag.namespace(prefix).endswith("/c") else "property"
    by_index = kind == "constructor-arg" and re.fullmatch(r"_\d+", name)
    new = New(kind, {"index": name[1:]} if by_index else {"name": name})
    markup.set(slot.tag, slot.shortcut, None)
    return Slot(slot.file, markup.insert(slot.tag, new, None))


def _unset(markup: Markup, slot: Slot) -> None:
    if slot.shortcut:
        markup.set(slot.tag, slot.shortcut, None)
    elif slot.holder and slot.tag.parent:
        # Its comments and <description> stay behind in the bean, so that they are not lost.
        markup.remove(slot.tag)
        markup.close_if_empty(slot.tag.parent)


def _expression(markup: Markup, slot: Slot, text: str, old: Json) -> None:
    """Write an expression, which the user may have typed with its `#{ }` or without."""
    if old != {"mode": "expression", "text": text}:
        wrapped = text.strip().startswith("#{")
        _constant(markup, slot, text.strip() if wrapped else f"#{{{text}}}", old)


def _constant(markup: Markup, slot: Slot, text: str, old: Json) -> None:
    element, was_text = slot.element, old["mode"] in ("constant", "expression")
    if slot.shortcut and was_text:
        markup.set(slot.tag, slot.shortcut, text)
    elif element and was_text:
        markup.set_text(element, text)
    elif slot.holder or slot.field:
        _as_attribute(markup, with_holder(markup, slot), "value", text)
    else:
        put(markup, slot, New("value", {"type": slot.tag.get("type")}, text))


def _as_attribute(markup: Markup, slot: Slot, name: str, text: str) -> None:
    holder = slot.tag
    written = [a for a in ("value", "values", slot.ref_attribute) if a in holder.attributes]
    markup.set(holder, name, text, in_place_of=written[0] if written else "")
    _remove_attributes(markup, slot, but=name)
    if element := slot.element:
        if element.get("type"):
            kind = "value-type" if holder.kind == "entry" else "type"
            markup.set(holder, kind, element.get("type"))
        markup.remove(element)
        markup.close_if_empty(holder)


def _remove_attributes(markup: Markup, slot: Slot, *, but: str) -> None:
    for name in ("value", "values", slot.ref_attribute, *(() if but == "values" else SWEPT)):
        if name != but:
            markup.set(slot.tag, name, None)


def _set(markup: Markup, slot: Slot, options: list[str], swept: Json, old: Json) -> None:
    element = slot.element
    # An option with a comma, such as 0,5, would be read as two from values="…".
    fits = bool(options) and split_options(",".join(options)) == options
    if element and old["mode"] == "set":
        listed, holder = options_holder(element), property_of(element, "values")
        if listed:
            set_texts(markup, listed, options)
            set_swept(markup, element, swept)
            return
        if holder and fits and "value" in holder.attributes:
            _respell(markup, holder, "value", options)
            set_swept(markup, element, swept)
            return
        if holder and options == old["options"]:
            set_swept(markup, element, swept)
            return
    slot = with_holder(markup, slot)
    if not fits or not slot.holder:
        forced = {"type": element.get("type") if element else ""}
        put(markup, slot, New("values", forced | swept, [New("value", {}, o) for o in options]))
        return
    if "values" in slot.tag.attributes:
        _respell(markup, slot.tag, "values", options)
    else:
        _as_attribute(markup, slot, "values", ", ".join(options))
    markup.update(slot.tag, swept)


def _respell(markup: Markup, tag: Tag, name: str, options: list[str]) -> None:
    """Rewrite an attribute's list of options, keeping the spaces and line breaks between them."""
    before = [part.strip() for part in split_options(tag.attributes[name])]
    if before == options:
        return
    written = markup.now(tag).spelling(markup.text).get(name)
    parts = split_options(written["raw"]) if written else []
    if not written or len(parts) != len(before):  # some of the commas are in an XML entity
        markup.set(tag, name, ", ".join(options))
        return
    raw = written["raw"]
    parts = split_options(raw.strip())
    gaps = [part.removesuffix(part.lstrip()) for part in parts]
    if any(gaps[1:]):  # in "1, 2,3" the second comma would look like a decimal comma
        gaps = [gap or " " for gap in gaps]
    usual = gaps[1] if len(gaps) > 1 else " "
    spelt: list[tuple[str, str]] = []
    for change, first, last, start, end in _changes(before, options):
        for offset, option in enumerate(options[start:end], first):
            text = parts[offset].strip() if change == "equal" else escaped(option, written["quote"])
            spelt.append((gaps[offset] if 0 < offset < last else usual, text))
    joined = spelt[0][1] + "".join(f",{gap}{text}" for gap, text in spelt[1:])
    markup.respell(tag, name, raw.removesuffix(raw.lstrip()) + joined + raw[len(raw.rstrip()) :])


def set_texts(markup: Markup, holder: Tag, texts: Sequence[str]) -> None:
    """Give `holder` a `<value>` child for each text, changing only the children that differ."""
    children = markup.now(holder).content
    if not are_texts(children):
        raise Error("This list holds more than plain values. Change it in a text editor.")

    def keep_margins(child: Tag) -> Callable[[str], str]:
        lead, _, trail = child.text.partition(child.text.strip())
        return lambda text: lead + text + trail

    before = [child.text.strip() for child in children]
    # Work from the end, so that the tags not yet changed keep their positions.
    for change, first, last, start, end in reversed(_changes(before, texts)):
        if change == "equal":
            continue
        paired = min(last - first, end - start)
        for child in reversed(children[first + paired : last]):
            markup.remove(child)
        neighbour = children[first + paired - 1] if first + paired else None
        for text in texts[start + paired : end]:
            neighbour = markup.insert(holder, New("value", {}, text), neighbour)
        for child, text in zip(children[first:last], texts[start:end], strict=False):
            markup.set_text(child, keep_margins(child)(text))


def _changes(
    before: Sequence[str], after: Sequence[str]
) -> Sequence[tuple[str, int, int, int, int]]:
    return difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes()


def set_swept(markup: Markup, element: Tag, swept: Json) -> None:
    """Set the dimension and default of a `<values>`, a `<table>` or an `ArrayValue` bean."""
    if not is_paper_array(element):
        markup.update(element, swept)
        return
    if swept["default"]:
        raise Error("An ArrayValue's default is its first option. Put that option first.")
    element = markup.now(element)
    if read(Slot(markup.file, element))["attributes"] == swept:
        return
    holder = property_of(element, "dimension")
    new = New("property", {"name": "dimension", "ref": swept["dimension"]})
    if holder is None:
        markup.insert(element, new, None)
    elif not swept["dimension"]:
        markup.remove(holder)
    elif holder.content:
        markup.replace(holder, new)
    else:
        markup.set(holder, "ref" if "ref" in holder.attributes else "value", swept["dimension"])
