"""Setting or sweeping any property from outside the file, by `--set` or `properties=`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from psl import definitions as d
from psl.dialect import refuse_objects, snake_case, split_items
from psl.errors import Error, suggest
from psl.plan.arguments import bind, unknown_field
from psl.plan.swept_values import written_label
from psl.signatures import Field, Signature, alternatives, infer, is_scalar, sequence_type


class Overrides:
    """The given keys that are no placeholders. Each should name a property or a top-level value."""

    def __init__(self, experiment: d.Experiment) -> None:
        self._experiment = experiment
        self._applied: set[str] = set()
        self._whole: dict[str, str] = {}
        """By the name of a top-level value or of an item, its key."""
        self._by_bean: dict[str, dict[str, str]] = {}
        """By a bean's name and then a field's, its key."""
        for key in experiment.overrides:
            first, dot, rest = key.partition(".")
            name = experiment.aliases.get(key, experiment.aliases.get(first, first) + dot + rest)
            top = experiment.named.get(name)
            if name.endswith("]") or (top and not isinstance(top, d.Bean | d.SpaceDefinition)):
                self._whole[name] = key
            else:
                bean, _, field = name.rpartition(".")
                self._by_bean.setdefault(bean, {})[field] = key

    def with_parents_set(self) -> d.Experiment:
        """Give the experiment with the properties of parents set, so that children inherit them."""
        experiment = self._experiment
        if not self._by_bean:
            return experiment
        named = dict(experiment.named)
        written = [bean.parent for bean in named.values() if isinstance(bean, d.Bean)]
        parents = {experiment.aliases.get(name, name) for name in written if name}
        for name in list(self._by_bean):
            if isinstance(bean := named.get(name), d.Bean) and (bean.abstract or name in parents):
                names = [(a.name, a.name and snake_case(a.name)) for a in bean.arguments]
                fields = {snake_case(field): key for field, key in self._by_bean.pop(name).items()}
                named[name] = self._set(bean, names, fields)
        return attrs.evolve(experiment, named=named)

    def within(self, name: str, bean: d.Bean, signature: Signature) -> d.Bean:
        """Give a bean with its overridden properties replaced, or added."""
        if name not in self._by_bean:
            return bean
        fields = {
            (signature.find(field, as_attribute=True) or (field,))[0]: key
            for field, key in self._by_bean[name].items()
        }
        bound = bind(bean, signature, lambda *_: None)
        written = [a.field.name if a else None for a, _ in bound]
        for field in fields if signature.product is None and signature.parameters else ():
            # It would be set on whatever the function returns, where a misspelling goes unseen.
            if field not in written and not signature.find(field, as_attribute=False):
                raise unknown_field(field, signature, as_attribute=False)
        return self._set(bean, [(name,) for name in written], fields)

    def _set(
        self, bean: d.Bean, names: Sequence[tuple[Any, ...]], fields: dict[str, str]
    ) -> d.Bean:
        arguments = list(bean.arguments)
        for field, key in fields.items():
            position = next((n for n, spellings in enumerate(names) if field in spellings), None)
            if position is None:
                value = d.Override(key=key, replaced=None, place=bean.place)
                arguments.append(
                    d.Argument(place=bean.place, value=value, is_property=True, name=field)
                )
            else:
                old = arguments[position]
                value = d.Override(key=key, replaced=old.value, place=old.place)
                arguments[position] = attrs.evolve(old, value=value)
        return attrs.evolve(bean, arguments=tuple(arguments))

    def at(self, name: str, written: d.Definition) -> d.Definition:
        """Give what stands at a top-level value or an item."""
        if name not in self._whole:
            return written
        return d.Override(key=self._whole[name], replaced=written, place=written.place)

    def definition(self, override: d.Override, field: Field) -> d.Definition:
        """Give the value or the options that an override stands for in a field."""
        self._applied.add(override.key)
        given, old, place = (
            self._experiment.overrides[override.key][0],
            override.replaced,
            override.place,
        )
        refuse_objects(given)
        given = _placed(given, place)
        takes_list = sequence_type(field.type, None) is not None or (
            alternatives(field.type) == [Any]
            and (isinstance(old, d.Items) or isinstance(field.default, list | tuple))
        )
        items: Sequence[d.Definition] = [given]
        if isinstance(given, d.Items):
            items = given.items
        elif isinstance(given, d.Text) and given.text.strip():
            items = split_items(given)
        if isinstance(old, d.Table):
            chosen = tuple(map(_word, items))
            default = old.default if old.default in chosen else None
            return attrs.evolve(old, chosen=chosen, default=default)
        options = [self._option(item, old, field) for item in items]
        picked = any(
            new is not item and not isinstance(new, d.Ref)
            for new, item in zip(options, items, strict=True)
        )
        lists = bool(items) and all(isinstance(item, d.Items) for item in items)
        if takes_list and not lists and not picked:
            if isinstance(given, d.Text | d.Items):
                kind = old.kind if isinstance(old, d.Items) else "list"
                return d.Items(kind=kind, items=tuple(options), place=place)
            return given
        is_choice = isinstance(old, d.Values) and any(map(written_label, options))
        if len(options) == 1 and not isinstance(given, d.Items) and not is_choice:
            return options[0]
        default = getattr(old, "default", None)
        if default and infer(default) not in [infer(_word(item)) for item in items]:
            default = None
        return d.Values(
            options=tuple(_labelled(option) for option in options),
            dimension=getattr(old, "dimension", None),
            default=default,
            place=place,
        )

    def _option(self, item: d.Definition, old: d.Definition | None, field: Field) -> d.Definition:
        """A word may be the label of an option that is written, or the id of a bean."""
        if not isinstance(item, d.Text):
            return item
        word, written = item.text.strip(), old.options if isinstance(old, d.Values) else (old,)
        labelled = {label: o for o in written if o and (label := written_label(o))}
        if isinstance(old, d.Values) and word in labelled:
            return labelled[word]
        if is_scalar(field.type):
            return item
        holds_beans = all(map(self._is_bean, written))
        takes_objects = any(_is_users_class(member) for member in alternatives(field.type))
        if (holds_beans or takes_objects) and self._is_bean(d.Ref(name=word, place=item.place)):
            return d.Ref(name=word, place=item.place)
        if holds_beans and word.lower() in ("null", "none"):
            return d.Null(place=item.place)
        if holds_beans and isinstance(infer(word), str):
            beans = [n for n, b in self._experiment.named.items() if isinstance(b, d.Bean)]
            remedy = suggest(word, [*labelled, *beans], "options and beans")
            raise Error(f"There is no option or bean {word!r}. {remedy}")
        return item

    def _is_bean(self, definition: d.Definition | None) -> bool:
        """Whether it is a bean, or a ref to one or to a choice of them."""
        if isinstance(definition, d.Ref):
            name = self._experiment.aliases.get(definition.name, definition.name)
            definition = self._experiment.named.get(name)
            if isinstance(definition, d.Values):
                return any(isinstance(option, d.Bean | d.Ref) for option in definition.options)
        return isinstance(definition, d.Bean)

    def recorded(self, names: Iterable[str]) -> d.Experiment:
        """Give the experiment as a plan keeps it, with the overrides among the used properties."""
        experiment = self._experiment
        used = {
            key: text for key, (_, text) in experiment.overrides.items() if key in self._applied
        }
        unused = tuple(key for key in experiment.unused_properties if key not in used)
        return attrs.evolve(
            experiment,
            named={},
            overrides={},
            properties={**experiment.properties, **used},
            unused_properties=unused,
            settable=tuple(names) if unused else (),
        )


def _is_users_class(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__module__ not in ("builtins", "pathlib", "typing")


def _placed(given: d.Definition, place: Any) -> d.Definition:
    """Give the value the line of the property that it sets, for messages."""
    if isinstance(given, d.Items):
        given = attrs.evolve(given, items=tuple(_placed(item, place) for item in given.items))
    return attrs.evolve(given, place=place)


def _word(item: d.Definition) -> str:
    match item:
        case d.Text() | d.Formula():
            return item.text.strip()
        case d.Items():
            return f"[{', '.join(map(_word, item.items))}]"
        case d.Entries():
            return f"{{{', '.join(f'{_word(k)}: {_word(v)}' for k, v in item.entries)}}}"
    return "null"


def _labelled(option: d.Definition) -> d.Definition:
    if isinstance(option, d.Items | d.Entries) and not option.label:
        return attrs.evolve(option, label=_word(option))
    return option
