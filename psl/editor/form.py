"""The experiment as a tree of rows, each with the key by which the page asks for an edit.

A key is the top-level id and the fields and positions down from it, so it outlasts other edits.
The page never names a file or an element: it can reach only what is listed here.
"""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from pathlib import Path

import attrs

from psl import definitions as d
from psl.editor import fields, value_slots
from psl.editor.additions import Addition, additions_for
from psl.editor.options import label_of
from psl.editor.parsed_drafts import Given, Reading
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json, Slot
from psl.reflection import EMPTY, Field, alternatives

Key = tuple[str | int, ...]

# A top-level bean is shown at its first ref, unless the tree is already this deep.
_DEEPEST = 8
_PLAIN = ("unset", "constant", "set", "range", "random", "null")


@attrs.define
class Row:
    slot: Slot
    shown: Json
    path: tuple[str, ...]
    additions: dict[str, Addition] = attrs.Factory(dict)


class Form:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.rows: dict[str, Row] = {}
        self.rows_at: dict[Tag, list[Row]] = defaultdict(list)
        """The rows that show each element, to put a fault or a count beside its cause."""
        self._shown: set[str] = set()
        self._path: list[str] = []
        self._owners: list[d.Bean] = []
        named = reading.experiment.named
        beans = {n: b for n, b in named.items() if isinstance(b, d.Bean) and not b.abstract}
        studies = [name for name, bean in beans.items() if self._is_study(bean)]
        referred = self._refs = Counter(map(reading.name_of, _referred(reading)))
        roots = [reading.name_of(space.root or "") for space in reading.spaces]
        self.models = [n for n in beans if n not in studies and self._has(beans[n], "run")]
        self.free = [name for name in beans if name not in referred and name not in studies]
        self._shown |= set(studies)
        self.tree = [self._top(n) for n in (*roots, *self.free) if n in beans and self._is_new(n)]
        self.studies = [self._top(name) for name in studies]
        for name, definition in named.items():
            skipped = isinstance(definition, d.SpaceDefinition) or getattr(
                definition, "abstract", False
            )
            if not skipped and self.reading.tag(definition.place).kind != "space":
                self.tree += [self._top(name)] if self._is_new(name) else []

    def _has(self, bean: d.Bean, method: str) -> bool:
        return hasattr(self.reading.signature(bean).product, method)

    def _is_study(self, bean: d.Bean) -> bool:
        for given in self.reading.fields(bean) if self._has(bean, "run") else ():
            value = value_slots.read(given.slot)
            target = self.reading.experiment.named.get(self.reading.name_of(value.get("name", "")))
            if given.name == "space" and (
                value["mode"] == "space" or isinstance(target, d.SpaceDefinition)
            ):
                return True
        return False

    def _is_new(self, name: str) -> bool:
        is_new = name not in self._shown
        self._shown.add(name)
        return is_new

    def _top(self, name: str, field: Field = Field()) -> Json:  # noqa: B008 (it is frozen)
        slot = self.reading.slot(self.reading.experiment.named[name])
        return self._row((name,), Given(name, field, slot, removable=False))

    def _row(self, key: Key, given: Given) -> Json:
        slot, field = given.slot, given.field
        value = value_slots.read(slot)
        element = slot.element
        shown = {
            "key": json.dumps(key, ensure_ascii=False),
            "name": given.name,
            **fields.describe(field),
            "value": value,
            "modes": _modes(value["mode"], field, slot),
            "resettable": given.removable and field.default is not EMPTY,
            "removable": given.removable,
            "notes": list(self._notes(given)),
            "remark": self._remark(slot),
            "fieldDimension": field.managed.dimension or "",
            "fixedDefault": value_slots.is_paper_array(element),
        }
        self._path.append(given.name)
        row = self.rows[shown["key"]] = Row(slot, shown, tuple(self._path))
        if slot.tag.written:
            row.additions = additions_for(self.reading, slot, field, self._owners)
        shown["additions"] = [{"id": n, "title": a.title} for n, a in row.additions.items()]
        parts = self._parts(key, row, field)
        self._path.pop()
        beneath = element.walk() if element and not parts else [element] if element else []
        for tag in dict.fromkeys([] if slot.field else [slot.tag, *beneath]):
            self.rows_at[tag].append(row)
        return shown

    def _parts(self, key: Key, row: Row, field: Field) -> bool:
        """Add what lies beneath a row, and say whether that has rows of its own."""
        shown, element = row.shown, row.slot.element
        mode = shown["value"]["mode"]
        if mode == "ref":
            self._follow(shown, field)
        elif element is None:
            return False
        elif mode == "bean" and element in self.reading.beans:
            shown["bean"] = self._bean(key, self.reading.beans[element])
        elif mode in ("choice", "list", "map"):
            items = (value_slots.options_holder(element) or element).content
            shown["items"] = [
                self._item((*key, position), Slot(row.slot.file, item), field, mode, len(items))
                for position, item in enumerate(items)
            ]
        elif mode not in _PLAIN:
            shown["summary"] = _summary(element)
        return "bean" in shown or "items" in shown

    def _item(self, key: Key, slot: Slot, field: Field, mode: str, count: int) -> Json:
        position = int(key[-1])
        if mode == "choice":
            name = label_of(slot.tag)
        else:
            keys = [part.text or label_of(part) for k in slot.tag.children for part in k.content]
            keyed = slot.tag.get("key") or slot.tag.get("key-ref") or "".join(keys[:1])
            name = keyed if mode == "map" else str(position + 1)
            field = attrs.evolve(field, type=fields.item_type(field.type, position, count))
        field = attrs.evolve(field, default=EMPTY, managed=attrs.evolve(field.managed, help=None))
        shown = self._row(key, Given(name, field, slot, removable=False))
        own = shown["value"]["mode"]
        shown["role"] = "option" if mode == "choice" else "item"
        shown["renamable"] = "key" in slot.tag.attributes or (
            mode == "choice" and not shown["modes"]
        )
        shown["copyable"] = mode != "map" and own in ("bean", "list", "map")
        if mode == "choice":  # an option is one value: more are added beside it
            shown["modes"] = [own] if own in shown["modes"] else []
            shown["additions"] = shown["additions"] if own in ("list", "map", "choice") else []
        return shown

    def _follow(self, shown: Json, field: Field) -> None:
        name = self.reading.name_of(shown["value"]["name"])
        target = self.reading.experiment.named.get(name)
        if (
            target is None
            or isinstance(target, d.SpaceDefinition)
            or getattr(target, "abstract", False)
        ):
            return
        if len(self._path) <= _DEEPEST and self._is_new(name):
            shown["target"] = self._top(name, field)
        else:
            shown["link"] = json.dumps([name], ensure_ascii=False)

    def _bean(self, key: Key, bean: d.Bean) -> Json:
        signature = self.reading.signature(bean)
        order = {name: position for position, name in enumerate(signature.parameters)}
        self._owners.append(bean)
        is_own = bool(signature.managed) or fields.is_users(signature.factory)
        rows = []
        for given in sorted(self.reading.fields(bean), key=lambda g: order.get(g.name, len(order))):
            rows.append(row := self._row((*key, given.name), given))
            unused = row["value"]["mode"] == "unset" and not row["required"]
            row["minor"] = unused and not (is_own and given.field.sweepable and row["modes"])
        self._owners.pop()
        tag = self.reading.tag(bean.place)
        maker = signature.title if signature.factory else tag.get("class") or tag.get("parent")
        return {"maker": maker, "help": fields.summary_of(signature.product), "fields": rows}

    def _remark(self, slot: Slot) -> str:
        """What the file's author says of a value."""
        if slot.field:
            return ""
        comment = slot.tag.comment(self.reading.markups[slot.file].text)
        return slot.tag.description or (slot.element or slot.tag).description or comment

    def _notes(self, given: Given) -> list[str]:
        slot, experiment = given.slot, self.reading.experiment
        notes = []
        if given.inherited:
            parent = slot.tag if slot.field else slot.tag.parent or slot.tag
            notes.append(
                f"Inherited from {label_of(parent)}: a change applies to all its children."
            )
        if slot.is_top and (uses := self._refs[given.name]) > 1:
            notes.append(f"Used in {uses} places: a change applies to all of them.")
        if slot.file != experiment.file and (given.inherited or slot.is_top):
            notes.append(f"Written in {shown_path(slot.file, experiment.file)}.")
        written = json.dumps(value_slots.read(slot), ensure_ascii=False)
        for name, text in experiment.properties.items():
            if f"${{{name}}}" in written or f"${{{name}:" in written:
                notes.append(f"${{{name}}} is set outside this file, to {text}.")
        return notes


def shown_path(file: Path, main: Path) -> str:
    return (file.relative_to(main.parent) if file.is_relative_to(main.parent) else file).as_posix()


def _modes(mode: str, field: Field, slot: Slot) -> list[str]:
    """What a row may be switched to. Empty if it is not a matter of text."""
    textual = fields.takes_text(field.type) or mode in ("constant", "set")
    if mode not in _PLAIN or not textual or not (slot.element or slot.tag).written:
        return []
    modes = ["constant"]
    if field.sweepable and slot.tag.kind != "prop":
        number = fields.describe(field)["number"]
        modes += ["set", "range", "random"] if number else ["set"]
    if type(None) in alternatives(field.type) and mode == "null":
        modes.append("null")
    return modes if mode in (*modes, "unset") else [*modes, mode]


def _summary(element: Tag) -> str:
    return {
        "rng": "the run's own random generator",
        "folder": "the run's own folder",
        "seed": "the run's own seed",
        "live": "the run's live configuration",
        "space": "a space of its own, shown under Spaces",
        "provider": f"makes a new {element.get('bean')} on each call",
        "idref": f"the name {label_of(element)}",
        "constant": element.get("static-field"),
    }.get(element.kind, f"<{element.name}>")


def _referred(reading: Reading) -> list[str]:
    return [
        text.strip()
        for markup in reading.markups.values()
        for tag in markup.tags
        for name, text in tag.attributes.items()
        if name in ("ref", "bean", "local", "factory-bean") or name.endswith("-ref")
    ]
