"""The experiment as a tree of rows. The page asks for an edit by giving a row's key.

A key is a top-level id followed by the field names and positions that lead to the row, so edits
elsewhere do not change it. The page never names a file or an element, so it can edit only these.
"""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Sequence

import attrs

from psl import definitions as d
from psl.editor import fields, row_texts, value_slots
from psl.editor.additions import Addition, additions_for
from psl.editor.options import label_of
from psl.editor.overrides import Overrides
from psl.editor.parsed_drafts import Given, Reading
from psl.editor.tag_positions import Tag
from psl.editor.value_slots import Json, Slot
from psl.signatures import EMPTY, Field, alternatives

Key = tuple[str | int, ...]

# A top-level bean is shown at its first ref, unless the tree is already this deep.
_DEEPEST = 8
_PLAIN = ("unset", "constant", "expression", "set", "range", "random", "null")


@attrs.define
class Row:
    """A value in the form. `shown` is what the page is sent."""

    slot: Slot
    shown: Json
    names: Sequence[str]
    """What `--set` may call the value, such as "shop.rule"."""
    additions: dict[str, Addition] = attrs.Factory(dict)


class Form:
    """The rows of one state of the drafts. A new one is made after each edit."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.overrides = Overrides(reading)
        self.rows: dict[str, Row] = {}
        self.rows_at: dict[Tag, list[Row]] = defaultdict(list)
        """The rows that show each element, so that a fault or a count can be put beside it."""
        self.constraints = {f"constraint {n}": slot for n, slot in enumerate(reading.constraints)}
        self._shown: set[str] = set()
        self._depth = 0
        self._owners: list[d.Bean] = []
        named = reading.experiment.named
        beans = {n: b for n, b in named.items() if isinstance(b, d.Bean) and not b.abstract}
        studies = [name for name, bean in beans.items() if self._is_study(bean)]
        referred = self._refs = Counter(map(reading.name_of, _referred(reading)))
        roots = [reading.name_of(space.root or "") for space in reading.spaces]
        free = [name for name in beans if name not in referred and name not in studies]
        self.models = [
            name
            for name, bean in beans.items()
            if name not in studies
            and (self._runs(bean) or (name in free and self._is_function(bean)))
        ] or free
        """The beans that are offered as a space's root."""
        self._shown |= set(studies)
        self.tree = [self._top(n) for n in (*roots, *free) if n in beans and self._is_new(n)]
        self.studies = [self._top(name) for name in studies]
        for name, definition in named.items():
            is_space = reading.tag(definition.place).kind == "space"
            if not is_space and not getattr(definition, "abstract", False) and self._is_new(name):
                self.tree.append(self._top(name))

    def keys_at(self, tag: Tag) -> list[str]:
        """Give the keys of the rows, the constraint or the dimension that show an element."""
        dimensions = self.reading.dimension_tags.items()
        return [
            *(row.shown["key"] for row in self.rows_at.get(tag, ())),
            *(key for key, slot in self.constraints.items() if slot.tag is tag),
            *(dimension_key(name) for name, (_, own) in dimensions if own is tag),
        ]

    def _runs(self, bean: d.Bean) -> bool:
        run_method = self.reading.with_parents(bean).run_method
        return bool(run_method) or hasattr(self.reading.signature(bean).product, "run")

    def _is_function(self, bean: d.Bean) -> bool:
        return not isinstance(self.reading.signature(bean).factory, type | None)

    def _is_study(self, bean: d.Bean) -> bool:
        for given in self.reading.fields(bean) if self._runs(bean) else ():
            value = value_slots.read(given.slot)
            target = self.reading.experiment.named.get(self.reading.name_of(value.get("name", "")))
            if given.name == "space" and (
                value["mode"] == "space" or isinstance(target, d.SpaceDefinition)
            ):
                return True
        return False

    def _is_new(self, name: str) -> bool:
        """Mark a top-level definition as shown, and say whether it was not shown before."""
        is_new = name not in self._shown
        self._shown.add(name)
        return is_new

    def _top(self, name: str, field: Field = Field()) -> Json:  # noqa: B008 (it is frozen)
        slot = self.reading.slot(self.reading.experiment.named[name])
        return self._row((name,), Given(name, field, slot, removable=False), [name])

    def _row(
        self, key: Key, given: Given, names: Sequence[str], override: Json | None = None
    ) -> Json:
        slot, field = given.slot, given.field
        value = value_slots.read(slot)
        element = slot.element
        override = override or self.overrides.of_value(names)
        # An override of a choice or a table picks among its options, so those stay in use.
        replaced = bool(override) and value["mode"] not in ("choice", "table")
        removable = given.removable and not replaced
        shown = {
            "key": json.dumps(key, ensure_ascii=False),
            "name": given.name,
            **fields.describe(field),
            "value": value,
            "modes": [] if replaced else _modes(value["mode"], field, slot),
            "override": override,
            "replaced": replaced,
            "resettable": removable and field.default is not EMPTY,
            "removable": removable,
            "notes": row_texts.notes_on(self.reading, given, self._refs[given.name]),
            "remark": row_texts.remark_on(self.reading, slot),
            "fieldDimension": field.managed.dimension or "",
            "fixedDefault": value_slots.is_paper_array(element),
        }
        row = self.rows[shown["key"]] = Row(slot, shown, names)
        if slot.tag.written and not replaced:
            row.additions = additions_for(self.reading, slot, field, self._owners)
        shown["additions"] = [{"id": n, "title": a.title} for n, a in row.additions.items()]
        self._depth += 1
        has_rows = not replaced and self._add_parts(key, row, field)
        self._depth -= 1
        beneath = element.walk() if element and not has_rows else [element] if element else []
        for tag in dict.fromkeys([] if slot.field else [slot.tag, *beneath]):
            self.rows_at[tag].append(row)
        return shown

    def _add_parts(self, key: Key, row: Row, field: Field) -> bool:
        """Add what lies beneath a row, and say whether that has rows of its own."""
        shown, element = row.shown, row.slot.element
        mode = shown["value"]["mode"]
        definition = self.reading.definitions.get(element) if element else None
        if mode == "ref":
            self._follow(shown, field)
        elif element is None:
            return False
        elif mode == "bean" and isinstance(definition, d.Bean):
            shown["bean"] = self._bean(key, definition, row.names)
            shown["notes"] += row_texts.run_notes(self.reading.with_parents(definition))
        elif mode in ("choice", "list", "map"):
            items = (value_slots.options_holder(element) or element).content
            shown["items"] = [
                self._item((*key, position), row, item, field, len(items))
                for position, item in enumerate(items)
            ]
        elif mode not in _PLAIN:
            shown["summary"] = row_texts.summary_of(element)
            if isinstance(definition, d.Table):
                shown["table"] = row_texts.table_preview(definition)
        return "bean" in shown or "items" in shown

    def _item(self, key: Key, parent: Row, tag: Tag, field: Field, count: int) -> Json:
        """Make the row of an option of a choice, or of an item of a list or a map."""
        position, mode = int(key[-1]), parent.shown["value"]["mode"]
        if mode == "choice":
            name = label_of(tag)
            names = [f"{above}.{step}" for above in parent.names for step in (name, position)]
        else:
            keys = [part.text or label_of(part) for k in tag.children for part in k.content]
            keyed = tag.get("key") or tag.get("key-ref") or "".join(keys[:1])
            name = keyed if mode == "map" else str(position + 1)
            names = [f"{above}[{keyed if mode == 'map' else position}]" for above in parent.names]
            field = attrs.evolve(field, type=fields.item_type(field.type, position, count))
        field = attrs.evolve(field, default=EMPTY, managed=attrs.evolve(field.managed, help=None))
        given = Given(name, field, Slot(parent.slot.file, tag), removable=False)
        shown = self._row(key, given, names if self.overrides.listed else ())
        own = shown["value"]["mode"]
        shown["role"] = "option" if mode == "choice" else "item"
        # A range or <values> among options gives several, and has no dimension or default.
        several = shown["several"] = mode == "choice" and own in ("range", "set", "choice")
        shown["renamable"] = "key" in tag.attributes or (
            mode == "choice" and not shown["modes"] and not several
        )
        shown["copyable"] = mode != "map" and own in ("bean", "list", "map")
        if mode == "choice":  # to get more values, one adds options beside it
            shown["modes"] = [own] if own in shown["modes"] else []
            shown["additions"] = shown["additions"] if own in ("list", "map", "choice") else []
        return shown

    def _follow(self, shown: Json, field: Field) -> None:
        """Show a ref's target beneath it, or a link if the target is shown elsewhere."""
        name = self.reading.name_of(shown["value"]["name"])
        target = self.reading.experiment.named.get(name)
        if (
            target is None
            or isinstance(target, d.SpaceDefinition)
            or getattr(target, "abstract", False)
        ):
            return
        if self._depth <= _DEEPEST and self._is_new(name):
            shown["target"] = self._top(name, field)
        else:
            shown["link"] = json.dumps([name], ensure_ascii=False)

    def _bean(self, key: Key, bean: d.Bean, names: Sequence[str]) -> Json:
        signature = self.reading.signature(bean)
        order = {name: position for position, name in enumerate(signature.parameters)}
        names = list(dict.fromkeys([bean.id, *names])) if bean.id else names
        self._owners.append(bean)
        is_own = bool(signature.managed) or fields.is_users(signature.factory)
        rows = []
        for given in sorted(self.reading.fields(bean), key=lambda g: order.get(g.name, len(order))):
            override = self.overrides.of_field(names, bean, given)
            own_names = [f"{name}.{given.name}" for name in names]
            rows.append(row := self._row((*key, given.name), given, own_names, override))
            unused = row["value"]["mode"] == "unset" and not row["required"] and not override
            row["minor"] = unused and not (is_own and given.field.sweepable and row["modes"])
        self._owners.pop()
        tag = self.reading.tag(bean.place)
        maker = signature.title if signature.factory else tag.get("class") or tag.get("parent")
        help = fields.summary_of(signature.factory) or fields.summary_of(signature.product)
        return {"maker": maker, "help": help, "fields": rows}


def dimension_key(name: str) -> str:
    return f"dimension {name}"


def _modes(mode: str, field: Field, slot: Slot) -> list[str]:
    """List the modes that a row may be switched to. A value that is not typed as text has none."""
    textual = fields.takes_text(field.type) or mode in ("constant", "expression", "set")
    if mode not in _PLAIN or not textual or not (slot.element or slot.tag).written:
        return []
    modes = ["constant"]
    if field.sweepable and slot.tag.kind != "prop":
        number = fields.describe(field)["number"]
        modes += ["set", "range", "random", "expression"] if number else ["set", "expression"]
    if type(None) in alternatives(field.type) and mode == "null":
        modes.append("null")
    return modes if mode in (*modes, "unset") else [*modes, mode]


def _referred(reading: Reading) -> list[str]:
    """List the name in every ref of the files, with repeats."""
    return [
        text.strip()
        for markup in reading.markups.values()
        for tag in markup.tags
        for name, text in tag.attributes.items()
        if name in ("ref", "bean", "local", "factory-bean") or name.endswith("-ref")
    ]
