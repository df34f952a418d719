"""Finding the rows whose value `--set` replaces, so that the form shows what will really run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from psl import definitions as d
from psl.dialect import snake_case
from psl.editor.parsed_drafts import Given, Reading
from psl.editor.value_slots import Json


class Overrides:
    """The `--set` keys that are not placeholders. Each is found as {"key": …, "text": …}."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._of_values: dict[str, Json] = {}
        self._of_beans: dict[str, dict[str, Json]] = defaultdict(dict)
        self.listed: list[Json] = []
        experiment = reading.experiment
        for key, (_, text) in experiment.overrides.items():
            first, dot, rest = key.partition(".")
            name = experiment.aliases.get(key, reading.name_of(first) + dot + rest)
            self.listed.append(override := {"key": key, "text": text})
            if name in experiment.named or name.endswith("]"):
                self._of_values[_normalised(name)] = override
            else:
                bean, _, field = name.rpartition(".")
                self._of_beans[_normalised(bean)][field] = override

    def of_value(self, names: Sequence[str]) -> Json | None:
        """Find the override of a top-level value or an item that goes by any of these names."""
        return next(filter(None, (self._of_values.get(_normalised(n)) for n in names)), None)

    def of_field(self, names: Sequence[str], bean: d.Bean, given: Given) -> Json | None:
        """Find the override of a field, given the names that its bean goes by."""
        signature = self._reading.signature(bean)
        for name in (*names, *self._parents(bean, given)) if self._of_beans else ():
            for field, override in self._of_beans.get(_normalised(name), {}).items():
                if (signature.find(field, as_attribute=True) or (field,))[0] == given.name:
                    return override
        return None

    def _parents(self, bean: d.Bean, given: Given) -> Iterator[str]:
        """Give the parents whose setting of this field would reach the bean, nearest first."""
        reading, slot = self._reading, given.slot
        writer = slot.tag if slot.shortcut else None if slot.field else slot.tag.parent
        seen = set()
        while bean.parent and bean not in seen and reading.tag(bean.place) is not writer:
            seen.add(bean)
            parent = reading.experiment.named.get(name := reading.name_of(bean.parent))
            if not isinstance(parent, d.Bean):
                return
            yield name
            bean = parent


def _normalised(name: str) -> str:
    """Spell the fields in a dotted name as Python does, since a file may use camelCase."""
    first, *fields = name.split(".")
    return ".".join([first, *map(snake_case, fields)])
