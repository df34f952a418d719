"""What a class or factory accepts: its parameters, its attributes, and their types."""

from __future__ import annotations

import collections.abc
import dataclasses
import datetime
import decimal
import dis
import inspect
import pathlib
import sys
import typing
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import FunctionType, SimpleNamespace
from typing import Any

import attrs

from psl.dialect.inheritance import snake_case
from psl.errors import Error
from psl.fields import Managed, declaration

EMPTY = inspect.Parameter.empty

# Stand-ins for names that a module imports only for type checkers.
_USUAL_NAMES = {
    **vars(typing),
    **vars(collections.abc),
    **{"Path": pathlib.Path, "pathlib": pathlib, "Decimal": decimal.Decimal},
    **{"date": datetime.date, "datetime": datetime.datetime},
}


@attrs.frozen
class Field:
    """Something that takes a value. Its type guides the conversion of text."""

    name: str = "value"
    type: Any = Any
    default: Any = EMPTY
    managed: Managed = attrs.Factory(Managed)
    sweepable: bool = True

    def check_bounds(self, value: Any) -> None:
        low, high = self.managed.low, self.managed.high
        if (low is None and high is None) or not hasattr(value, "__float__"):
            return
        if low is not None and not value >= low:
            raise Error(f"{value} is out of bounds: {self.name} must be at least {low}. Raise it.")
        if high is not None and not value <= high:
            raise Error(f"{value} is out of bounds: {self.name} must be at most {high}. Lower it.")


class Signature:
    """The constructor or factory of a bean, and the class of what it makes, where that is known."""

    def __init__(self, factory: Any, skip_self: bool = False) -> None:
        self.factory = factory
        self._skip_self = skip_self
        try:
            parameters = list(inspect.signature(factory).parameters.values())[skip_self:]
        except (TypeError, ValueError):  # many built-ins do not say
            parameters = list(inspect.signature(lambda *_, **__: None).parameters.values())
        kinds = {parameter.kind for parameter in parameters}
        self.more_positions = inspect.Parameter.VAR_POSITIONAL in kinds
        self.more_keywords = inspect.Parameter.VAR_KEYWORD in kinds
        self.parameters = {
            p.name: p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        self.positions = [p.name for p in self.parameters.values() if p.kind != p.KEYWORD_ONLY]
        self.product = factory if isinstance(factory, type) else self._returned()
        self.title = getattr(factory, "__qualname__", type(factory).__name__).rpartition(">.")[2]
        self._fields: dict[str, Field] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Signature, (self.factory, self._skip_self)

    def stored_as(self, name: str) -> str:
        """The attribute that holds an argument: attrs takes `_rate` as `rate`."""
        return self._declared[name].name if name in self._declared else name

    def _returned(self) -> type | None:
        annotation = getattr(self.factory, "__annotations__", {}).get("return")
        returned = _evaluated(annotation, self.factory)
        if returned is typing.Self:
            returned = getattr(self.factory, "__self__", None)
        known = isinstance(returned, type) and returned not in (Any, object, type(None))
        return returned if known else None

    @cached_property
    def attributes(self) -> list[str]:
        """The names that can be read from, and maybe set on, what is made."""
        return list(dict.fromkeys(_attributes(self.product))) if self.product else []

    @cached_property
    def frozen(self) -> bool:
        made: Any = self.product or object
        return bool(
            issubclass(made, tuple)
            or (dataclasses.is_dataclass(made) and made.__dataclass_params__.frozen)  # type: ignore[union-attr]
            or getattr(made.__setattr__, "__name__", "") == "_frozen_setattrs"
        )

    def can_set(self, name: str) -> bool:
        return self.product is None or (name in self.attributes and not self.frozen)

    def find(self, written: str, *, as_attribute: bool) -> tuple[str, bool] | None:
        """The Python name for a written one, and whether the constructor takes it."""
        spellings = (written, snake_case(written))
        for name in spellings:
            if name in self.parameters:
                return name, True
        for name in spellings if as_attribute else ():
            if name in self.attributes:
                return name, self.more_keywords
        if self.more_keywords or (as_attribute and self.product is None):
            return written, self.more_keywords
        return None

    def method(self, written: str) -> str | None:
        """The Python name of a method of what is made, or None if it has none."""
        for name in (written, snake_case(written)):
            if self.product is None or hasattr(self.product, name) or name in self.attributes:
                return name
        return None

    @cached_property
    def _declared(self) -> dict[str, attrs.Attribute[Any]]:
        if self.product is None or not attrs.has(self.product):
            return {}
        return {name: f for f in attrs.fields(self.product) for name in (f.name, f.alias)}

    @cached_property
    def managed(self) -> dict[str, Managed]:
        found = {name: declaration(field) for name, field in self._declared.items()}
        return {name: managed for name, managed in found.items() if managed}

    def field(self, name: str) -> Field:
        if name not in self._fields:
            parameter = self.parameters.get(name)
            own_parameter = parameter is not None and self.factory is not self.product
            self._fields[name] = Field(
                name=name,
                type=self._type(name),
                default=parameter.default if parameter else EMPTY,
                managed=self.managed.get(name, Managed()),
                sweepable=not self.managed
                or name in self.managed
                or (own_parameter and name not in self._declared),
            )
        return self._fields[name]

    def _type(self, name: str) -> Any:
        parameter = self.parameters.get(name)
        lineage = self.product.__mro__ if self.product else ()
        stored = self.stored_as(name)
        on_class = [(inspect.get_annotations(cls).get(stored, EMPTY), cls) for cls in lineage]
        writer = self.factory
        if writer is self.product:
            writer = inspect.getattr_static(writer, "__init__")
        on_parameter = [(parameter.annotation, writer)] if parameter else []
        # A generated __init__ copies annotations that only the declaring module can evaluate.
        generated = not getattr(writer, "__code__", None) or writer.__code__.co_filename[0] == "<"
        candidates = on_class + on_parameter if generated else on_parameter + on_class
        for cls in lineage:
            if isinstance(member := vars(cls).get(name), property) and member.fget:
                candidates.append((member.fget.__annotations__.get("return", EMPTY), member.fget))
            elif self.more_keywords and isinstance(init := vars(cls).get("__init__"), FunctionType):
                candidates.append((init.__annotations__.get(name, EMPTY), init))
        for annotation, owner in candidates:
            if annotation is not EMPTY:
                return _evaluated(annotation, owner)
        return Any


def _evaluated(annotation: Any, owner: Any) -> Any:
    """One annotation at a time, so that a name which cannot be found spoils no other field."""
    module = sys.modules.get(getattr(owner, "__module__", ""))
    names: Mapping[str, Any] = getattr(owner, "__globals__", None) or getattr(
        module, "__dict__", {}
    )
    nested = vars(owner).items() if isinstance(owner, type) else ()
    stand_ins = {name: member for name, member in nested if isinstance(member, type)}
    holder = SimpleNamespace(__annotations__={"value": annotation})
    while True:
        try:
            return typing.get_type_hints(holder, dict(names), stand_ins)["value"]
        except NameError as missing:
            if not missing.name or missing.name in stand_ins:
                return Any
            stand_ins[missing.name] = _USUAL_NAMES.get(missing.name, Any)
        except (AttributeError, SyntaxError, TypeError):
            return Any


def _attributes(product: type) -> Iterator[str]:
    for cls in product.__mro__[:-1]:
        yield from inspect.get_annotations(cls)
        for name, member in vars(cls).items():
            if isinstance(member, FunctionType):
                yield from _assigned_to_self(inspect.unwrap(member))
            elif isinstance(member, property):
                yield from [name] if member.fset else []
            elif not name.startswith("__") and not isinstance(member, classmethod | staticmethod):
                yield name


def _assigned_to_self(method: FunctionType) -> Iterator[str]:
    """Plain classes declare attributes only by `self.x = …`, and a load builds nothing."""
    this = method.__code__.co_varnames[:1]
    loaded: Any = None
    for step in dis.get_instructions(method):
        if step.opname == "STORE_ATTR" and (loaded,) == this:
            yield step.argval
        if step.opname != "EXTENDED_ARG":
            loaded = step.argval[-1] if step.argval and type(step.argval) is tuple else step.argval


UNKNOWN = Signature(None)
"""For a maker that only the build will show. It accepts anything."""
