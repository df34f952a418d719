"""What a class or factory accepts: its parameters, its attributes, and their types.

A plain class's attributes and keywords are read from its bytecode, so that it need not be built.
"""

from __future__ import annotations

import dataclasses
import dis
import inspect
import typing
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from types import FunctionType
from typing import Any

import attrs

from psl.dialect import snake_case
from psl.errors import Error
from psl.fields import Managed, declaration, records_only
from psl.signatures.type_hints import annotations_of, evaluated, parameters_of

EMPTY = inspect.Parameter.empty


@attrs.frozen
class Field:
    """An argument or attribute that takes a value. Its type decides how text is converted."""

    name: str = "value"
    type: Any = Any
    default: Any = EMPTY
    managed: Managed = attrs.Factory(Managed)
    sweepable: bool = True
    records_only: bool = False

    def check_bounds(self, value: Any) -> None:
        low, high = self.managed.low, self.managed.high
        if (low is None and high is None) or not hasattr(value, "__float__"):
            return
        # The bound 0.1 is a float, a little above the decimal 0.1.
        number = float(value) if isinstance(value, Decimal | Fraction) else value
        if low is not None and not number >= low:
            raise Error(f"{value} is out of bounds: {self.name} must be at least {low}. Raise it.")
        if high is not None and not number <= high:
            raise Error(f"{value} is out of bounds: {self.name} must be at most {high}. Lower it.")


class Signature:
    """The constructor or factory of a bean, and the class of what it makes, where that is known."""

    hashes_defaults = True
    """Whether a managed field that the file leaves out is known to get its default."""

    def __init__(self, factory: Any, skip_self: bool = False) -> None:
        self.factory = factory
        self._skip_self = skip_self
        try:
            parameters = parameters_of(factory)[skip_self:]
        except (TypeError, ValueError):  # many built-ins have no signature
            parameters = parameters_of(lambda *_, **__: None)
        self._variadic = {
            p.kind: p for p in parameters if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        self.more_positions = inspect.Parameter.VAR_POSITIONAL in self._variadic
        self.more_keywords = inspect.Parameter.VAR_KEYWORD in self._variadic
        self._aliases = _pydantic_aliases(factory) if isinstance(factory, type) else {}
        self.parameters = {
            self._aliases.get(p.name, p.name): p for p in parameters if p.kind not in self._variadic
        }
        self.positions = [n for n, p in self.parameters.items() if p.kind != p.KEYWORD_ONLY]
        self._writers: dict[str, FunctionType] = {}
        if self.more_keywords and isinstance(factory, type):
            self._take_from_bases(_constructors(factory))
        self.product = factory if isinstance(factory, type) else self._returned()
        self.title = getattr(factory, "__qualname__", type(factory).__name__).rpartition(">.")[2]
        self._fields: dict[str, Field] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Signature, (self.factory, self._skip_self)

    def _take_from_bases(self, constructors: list[FunctionType]) -> None:
        self.more_keywords = not constructors
        for init in constructors[1:]:
            for p in parameters_of(init)[1:]:
                name = p.name
                by_name = p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
                if by_name and name not in self.parameters:
                    default = ... if p.default is EMPTY else p.default  # a subclass may pass it
                    self.parameters[name] = p.replace(kind=p.KEYWORD_ONLY, default=default)
                    self._writers[name] = init

    def stored_as(self, name: str) -> str:
        """The attribute that holds an argument: attrs takes `_rate` as `rate`."""
        return self._declared[name].name if name in self._declared else name

    @property
    def return_annotation(self) -> Any:
        """The factory's return annotation, evaluated."""
        return evaluated(annotations_of(self.factory).get("return"), self.factory)

    def _returned(self) -> type | None:
        returned = self.return_annotation
        if returned is typing.Self:
            returned = getattr(self.factory, "__self__", None)
        known = isinstance(returned, type) and returned not in (Any, object, type(None))
        return returned if known else None

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The attributes of the objects that are made, each with its first value if constant."""
        found: dict[str, Any] = {}
        for name, value in _attributes(self.product) if self.product else ():
            if found.get(name, EMPTY) is EMPTY:
                found[name] = value if isinstance(value, int | float | None) else EMPTY
        return found

    @cached_property
    def frozen(self) -> bool:
        made: Any = self.product or object
        return bool(
            issubclass(made, tuple)
            or (dataclasses.is_dataclass(made) and made.__dataclass_params__.frozen)  # type: ignore[union-attr]
            or getattr(made.__setattr__, "__name__", "") == "_frozen_setattrs"
        )

    def makes(self, base: type) -> bool:
        """Whether the objects that are made are known to be instances of this class."""
        return self.product is not None and issubclass(self.product, base)

    def can_set(self, name: str) -> bool:
        return self.product is None or (name in self.attributes and not self.frozen)

    def find(self, written: str, *, as_attribute: bool) -> tuple[str, bool] | None:
        """Give the Python name for a name in the file, and whether the constructor takes it."""
        for name in (written, snake_case(written)):
            if self._aliases.get(name, name) in self.parameters:
                return self._aliases.get(name, name), True
            if as_attribute and name in self.attributes:
                return name, self.more_keywords
        if self.more_keywords or (as_attribute and self.product is None):
            return written, self.more_keywords
        return None

    def method(self, written: str) -> str | None:
        """Give the Python name of a method of the objects, or None if they have no such method."""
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
                default=parameter.default if parameter else self.attributes.get(name, EMPTY),
                managed=self.managed.get(name, Managed()),
                sweepable=not self.managed
                or name in self.managed
                or (own_parameter and name not in self._declared),
                records_only=name in self._declared and records_only(self._declared[name]),
            )
        return self._fields[name]

    def _type(self, name: str) -> Any:
        parameter = self.parameters.get(name)
        lineage = self.product.__mro__ if self.product else ()
        stored = self.stored_as(name)
        on_class = [(annotations_of(cls).get(stored, EMPTY), cls) for cls in lineage]
        writer = self._writers.get(name, self.factory)
        if writer is self.product:
            writer = inspect.getattr_static(writer, "__init__")
        on_parameter = [(parameter.annotation, writer)] if parameter else []
        # A generated __init__ copies annotations that only the declaring module can evaluate.
        generated = not getattr(writer, "__code__", None) or writer.__code__.co_filename[0] == "<"
        candidates = on_class + on_parameter if generated else on_parameter + on_class
        for cls in lineage:
            if isinstance(member := vars(cls).get(name), property):
                for method in filter(inspect.isfunction, (member.fset, member.fget)):
                    hints = annotations_of(method).items()
                    gets = method is member.fget
                    candidates += [
                        (h, method) for n, h in hints if (n == "return") == gets and n != "self"
                    ]
            elif self.more_keywords and isinstance(init := vars(cls).get("__init__"), FunctionType):
                candidates.append((annotations_of(init).get(name, EMPTY), init))
        kind = (
            inspect.Parameter.VAR_POSITIONAL if name.isdecimal() else inspect.Parameter.VAR_KEYWORD
        )
        if parameter is None and kind in self._variadic:
            candidates.append((self._variadic[kind].annotation, writer))
        for annotation, owner in candidates:
            if annotation is not EMPTY:
                return evaluated(annotation, owner, self.product)
        return Any


def _attributes(product: type) -> Iterator[tuple[str, Any]]:
    for cls in product.__mro__[:-1]:
        yield from dict.fromkeys(annotations_of(cls), EMPTY).items()
        for name, member in vars(cls).items():
            if isinstance(member, FunctionType):
                yield from _assigned_to_self(member)
            elif isinstance(member, property):
                yield from [(name, EMPTY)] if member.fset else []
            elif not name.startswith("__") and not isinstance(member, classmethod | staticmethod):
                yield name, member


def pydantic_fields(cls: Any) -> dict[str, Any]:
    """Give the fields of a pydantic class by name. Any other class has none."""
    if not hasattr(cls, "__pydantic_validator__"):
        return {}
    # Before pydantic 2.10, a model has them only under the second name.
    return getattr(cls, "__pydantic_fields__", None) or getattr(cls, "model_fields", {})


def _pydantic_aliases(factory: Any) -> dict[str, str]:
    """pydantic ignores a keyword that is a field's name, where the field has an alias."""
    aliases = {}
    for name, field in pydantic_fields(factory).items():
        spellings = getattr(field.validation_alias, "choices", [field.validation_alias])
        if getattr(factory, "model_config", {}).get("validate_by_alias", True):
            aliases[name] = next((one for one in spellings if isinstance(one, str)), name)
    return aliases


UNKNOWN = Signature(None)
"""For a maker that only the build will show. It accepts anything."""


def _assigned_to_self(method: FunctionType) -> Iterator[tuple[str, Any]]:
    """The name in each `self.name = …`, and the value if it is a constant."""
    if isinstance(wrapped := inspect.unwrap(method), FunctionType):
        method = wrapped
    this, steps = method.__code__.co_varnames[:1], _steps(method)
    for value, owner, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "STORE_ATTR" and _named(owner)[-1:] == this:
            constant = value.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and owner.argval == this[0]
            yield step.argval, value.argval if constant else inspect.Parameter.empty


def _constructors(cls: type) -> list[FunctionType]:
    """Give the `__init__` methods through which a class passes its `**keywords` to its bases.

    Then only the names that those methods take are valid. The list is empty if any of them reads
    the keywords itself, since it may accept any name.
    """
    if cls.__new__ is not object.__new__ or type(cls).__call__ is not type.__call__:  # type: ignore[comparison-overlap]
        return []
    found = []
    for init in [vars(base)["__init__"] for base in cls.__mro__[:-1] if "__init__" in vars(base)]:
        if not isinstance(init, FunctionType) or "locals" in init.__code__.co_names:
            return []
        found.append(init)
        code, steps = init.__code__, _steps(init)
        if not code.co_flags & inspect.CO_VARKEYWORDS:
            break
        has_positions = bool(code.co_flags & inspect.CO_VARARGS)
        name = code.co_varnames[code.co_argcount + code.co_kwonlyargcount + has_positions]
        uses = [n for n, step in enumerate(steps) if name in _named(step)]
        if not uses:
            break
        calls_of_init = {_start(step) for step in steps if step.argval == "__init__"}
        for n in uses:
            if steps[n + 1].opname != "DICT_MERGE" or _start(steps[n + 1]) not in calls_of_init:
                return []
    return found


def _steps(function: FunctionType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(function) if step.opname != "EXTENDED_ARG"]


def _named(step: dis.Instruction) -> tuple[Any, ...]:
    """From Python 3.13, one step may load two variables."""
    return step.argval if type(step.argval) is tuple else (step.argval,)


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)
