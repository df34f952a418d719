"""What the form offers to add to a row: an option, an item, an entry or a missing bean."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from psl import definitions as d
from psl.editor import fields, value_slots
from psl.editor.markup import New
from psl.editor.options import unused_name
from psl.editor.parsed_drafts import Reading
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Slot
from psl.signatures import Field, is_scalar, mapping_types

_MOST_REFS = 30


@attrs.frozen
class Addition:
    """The text of a button, and the element that it adds."""

    title: str
    new: New


def additions_for(
    reading: Reading, slot: Slot, field: Field, owners: Sequence[d.Bean]
) -> dict[str, Addition]:
    """Give a row's additions by id. `owners` are the beans around the slot, the innermost last."""
    mode, element = value_slots.read(slot)["mode"], slot.element
    kind = field.type
    if mode == "map" and element:
        key = {"key": unused_name("key", {entry.get("key") for entry in element.content})}
        entry = New("entry", key, [New("value")]) if element.kind == "map" else New("prop", key)
        return {"entry": Addition("an entry", entry)}
    if mode in ("unset", "null") and mapping_types(kind):
        entry = New("entry", {"key": "key"}, [New("value")])
        return {"entry": Addition("an entry", New("map", {}, [entry]))}
    if mode in ("choice", "list") and element:
        members = (value_slots.options_holder(element) or element).content
        kind = fields.item_type(kind, 0) if mode == "list" else kind
    elif mode in ("bean", "ref") and field.sweepable and not slot.is_top:
        members = [element or slot.tag]
    elif mode in ("unset", "null"):
        members = []
    else:
        return {}
    referred = [reading.name_of(name) for name in _refs(slot, members)]
    beans = [reading.beans.get(tag) for tag in members]
    beans += [_top_bean(reading, name) for name in referred]
    if mode in ("bean", "ref") and not any(beans):
        return {}
    peers = [made for bean in beans if bean and (made := reading.signature(bean).product)]
    found = {}
    of_texts = any(tag.kind in ("value", "range") for tag in members) or is_scalar(kind)
    if mode in ("choice", "list") and fields.takes_text(kind) and (of_texts or not members):
        found["value"] = Addition("a value", New("value"))
    if is_scalar(kind):
        return found
    signatures = [reading.signature(bean) for bean in owners[-1:]]
    makers = [maker for one in signatures for maker in (one.product, one.factory)]
    for dotted, made in fields.classes_for(kind, peers, makers):
        named = {"id": unused_name(made.__name__, reading.ids)} if mode != "list" else {}
        new = New("bean", {**named, "class": dotted})
        found[f"class {dotted}"] = Addition(f"a new {made.__name__}", new)
    for name, bean in reading.experiment.named.items() if found or peers else ():
        if len(found) > _MOST_REFS:
            break
        usable = isinstance(bean, d.Bean) and not bean.abstract and bean not in owners
        product = reading.signature(bean).product if isinstance(bean, d.Bean) and usable else None
        if product and name not in referred and fields.fits(product, kind, peers):
            found[f"ref {name}"] = Addition(f"the bean {name}", New("ref", {"bean": name}))
    return found


def _refs(slot: Slot, members: Sequence[Tag]) -> list[str]:
    values = [value_slots.read(slot), *(value_slots.read(Slot(slot.file, tag)) for tag in members)]
    return [value["name"] for value in values if value["mode"] == "ref"]


def _top_bean(reading: Reading, name: str) -> d.Bean | None:
    found = reading.experiment.named.get(name)
    return found if isinstance(found, d.Bean) else None
