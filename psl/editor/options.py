"""Adding, removing and renaming the options of a choice, and the items of a collection."""

from __future__ import annotations

import itertools
from collections.abc import Set

from psl.editor.markup import Markup, New
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Slot, is_paper_array, options_holder, read
from psl.editor.value_writer import put, with_holder


def unused_name(stem: str, taken: Set[str]) -> str:
    numbered = (f"{stem}{'_' * stem[-1:].isdigit()}{n}" for n in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)


def label_of(option: Tag) -> str:
    """Give an option's label, which is the name that `default="…"` uses for it."""
    if option.get("label"):
        return option.get("label")
    if option.kind == "bean":
        maker = option.get("class") or option.get("parent") or option.get("factory-method")
        named = option.get("id") or "".join(option.get("name").replace(",", " ").split()[:1])
        return named or maker.replace("$", ".").rpartition(".")[2]
    named = option.get("bean") or option.get("local")
    return (
        named or option.get("static-field").rpartition(".")[2] or option.text.strip() or option.kind
    )


def add(markup: Markup, slot: Slot, new: New, dimension: str) -> None:
    """Add an item or an option. A single bean or ref is first made a choice in `dimension`."""
    mode = read(slot)["mode"]
    if mode in ("unset", "null"):
        put(markup, slot, new)
    elif mode in ("list", "map"):
        markup.append(slot.element or slot.tag, new)
    else:
        choice = _as_choice(markup, slot)
        markup.append(choice, new)
        if mode != "choice":
            markup.update(choice, {"dimension": dimension})


def _as_choice(markup: Markup, slot: Slot) -> Tag:
    value, element = read(slot), slot.element
    if element and value["mode"] == "choice" and (holder := options_holder(element)):
        return holder
    if element:
        return markup.wrap(element, "values")
    slot = with_holder(markup, slot)
    put(markup, slot, New("values", {}, [New("ref", {"bean": value["name"]})]))
    return markup.now(slot.tag).content[-1]


def duplicate(markup: Markup, item: Tag, ids: Set[str], *, is_option: bool) -> None:
    """Add a copy with new ids, since a repeated id would rename the original's parameters."""
    assert item.parent is not None
    copy = markup.insert(item.parent, item, item)
    taken = {*ids, *map(label_of, item.parent.content)}
    named = [(tag, "id") for tag in copy.walk() if tag.get("id")]
    if is_option and (copy.get("label") or not copy.get("id")):
        named.append((copy, "id" if copy.kind == "bean" and not copy.get("label") else "label"))
    for tag, attribute in named:
        name = unused_name(tag.get(attribute) or label_of(tag), taken)
        markup.set(tag, attribute, name)
        taken.add(name)


def remove(markup: Markup, item: Tag) -> None:
    """Remove an item with its comments. If it was the default, the first option takes over."""
    _follow_default(markup, item, None)
    markup.remove(item, keep_remarks=False)


def rename(markup: Markup, option: Tag, name: str) -> None:
    if "key" in option.attributes:
        markup.set(option, "key", name.strip())
        return
    by_id = option.kind == "bean" and not option.get("label") and not is_paper_array(option)
    if name.strip() != label_of(option):
        markup.set(option, "id" if by_id else "label", name.strip() or None)
        _follow_default(markup, option, label_of(markup.now(option)))


def _follow_default(markup: Markup, option: Tag, label: str | None) -> None:
    """If this option is the default, make `default` name its new label, or with None remove it."""
    if option.parent and option.parent.get("default") == label_of(option):
        markup.set(option.parent, "default", label)
