"""`psl new --from`: an experiment file for an existing class, function or Mesa model."""

from __future__ import annotations

import ast
import enum
import inspect
import sys
import textwrap
import typing
from pathlib import Path, PurePath
from typing import Any

from lxml import etree

from psl.errors import Error
from psl.signatures import EMPTY, Field, Signature, alternatives, annotations_of, infer, type_name
from psl.wording import listed

Element = etree._Element

_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
_SEEDS = ("seed", "random_seed", "random_state")
_ENTRY_POINTS = ("run", "simulate", "run_model", "run_simulation", "execute", "solve", "__call__")
_GUESSES: dict[Any, object] = {int: 10, float: 0.5, bool: False, str: "a", Any: 1}
_MESA_STEPS = 100
_DEEPEST = 3


class Scaffold:
    """Writes each argument at its default. `guessed` and `wanted` name those that have none."""

    def __init__(self, model: Any, dotted: str) -> None:
        if not callable(model):
            raise Error(f"{dotted} is not a class or a function. Name one that is.")
        self.guessed: list[str] = []
        self.wanted: list[str] = []
        """Arguments for which no value could be guessed, and which are left as placeholders."""
        self.example: str | None = None
        """An argument to `--set` that sweeps a number."""
        self._model = model
        self._beans = etree.Element("beans", nsmap={"xsi": _INSTANCE})
        self._beans.set(f"{{{_INSTANCE}}}noNamespaceSchemaLocation", "psl.xsd")
        self._comment(self._beans, 'To sweep a property, change value="1" to values="1, 2, 3".')
        bean = etree.SubElement(self._beans, "bean", {"id": "model", "class": dotted})
        self._fill(bean, Signature(model), 0)
        if _is_mesa_model(model):
            self._add_stepper()
        elif isinstance(model, type):
            self._choose_entry_point(bean)
        elif names := _returned_names(model):
            bean.set("outputs", ", ".join(names))

    def xml(self) -> bytes:
        etree.indent(self._beans, "  ")
        return etree.tostring(self._beans, xml_declaration=True, encoding="UTF-8") + b"\n"

    def reach_through(self, link: str, folder: Path) -> list[str]:
        """Name this folder's classes through a module that imports them, and give their modules."""
        modules = []
        for bean in self._beans.iter("bean"):
            parts = str(bean.get("class")).split(".")
            names = (".".join(parts[:length]) for length in range(len(parts) - 1, 0, -1))
            if (folder / f"{parts[0]}.py").is_file() or (folder / parts[0]).is_dir():
                modules.append(next(name for name in names if name in sys.modules))
                bean.set("class", ".".join([link, *parts]))
        return list(dict.fromkeys(modules))

    def _fill(self, bean: Element, signature: Signature, depth: int) -> None:
        seeded = False
        for name, parameter in signature.parameters.items():
            field = signature.field(name)
            if not depth and _is_mesa_model(self._model) and self._add_mesa_part(bean, name):
                seeded = seeded or name == "scenario"
                continue
            source = _random_source(field)
            if source and seeded and field.default is not EMPTY:
                continue  # Mesa takes a seed or an rng, and refuses both
            if not source and field.default is not EMPTY and _text_of(field.default) is None:
                self._comment(bean, f"{name} keeps its default.")
                continue
            if help := field.managed.help:
                self._comment(bean, help)
            by_position = parameter.kind is parameter.POSITIONAL_ONLY
            element = etree.SubElement(bean, "constructor-arg" if by_position else "property")
            element.set("name", name)
            if source:
                etree.SubElement(element, "seed" if _is_mesa_model(self._model) else source)
                seeded = True
            elif field.default is not EMPTY:
                self._set(element, field, field.default, depth)
            else:
                self._guess(element, field, depth)

    def _set(self, element: Element, field: Field, value: Any, depth: int) -> None:
        text = _text_of(value) or ""
        element.set("value", text.replace("${", "\\${").replace("#{", "\\#{"))
        if isinstance(value, str) and alternatives(field.type) == [Any] and infer(text) != text:
            element.set("type", "str")
        elif type(value) is float and alternatives(field.type) == [int]:
            element.set("type", "float")
        if not depth and not self.example and field.sweepable and type(value) in (int, float):
            other = value // 2 if type(value) is int else value / 2
            if other != value and (field.managed.low is None or other >= field.managed.low):
                self.example = f"model.{field.name}={other},{value}"

    def _guess(self, element: Element, field: Field, depth: int) -> None:
        kind = alternatives(field.type)[0]
        if typing.get_origin(kind) is typing.Literal:
            value = typing.get_args(kind)[0]
        elif isinstance(kind, enum.EnumType):
            value = next(iter(kind))
        elif kind in _GUESSES:
            value = _within_bounds(_GUESSES[kind], field)
        elif dotted := _dotted_name(kind) if depth < _DEEPEST else None:
            self._fill(
                etree.SubElement(element, "bean", {"class": dotted}), Signature(kind), depth + 1
            )
            return
        else:
            self.wanted.append(f"{field.name} ({type_name(field.type)})")
            element.set("value", f"${{{field.name}}}")
            return
        self.guessed.append(field.name)
        element.addprevious(etree.Comment(f" {field.name} has no default, so this is a guess. "))
        self._set(element, field, value, depth)

    def _add_mesa_part(self, bean: Element, name: str) -> bool:
        """Give a Mesa model the simulator or the scenario that it takes, if this is one."""
        members = vars(sys.modules[self._model.__module__]).values()
        scenarios = [
            m
            for m in members
            if isinstance(m, type) and any(base.__name__ == "Scenario" for base in m.__bases__)
        ]
        if name == "simulator":
            maker, defaults = "mesa.experimental.devs.ABMSimulator", {}
        elif name == "scenario" and len(scenarios) == 1:
            maker = f"{scenarios[0].__module__}.{scenarios[0].__qualname__}"
            defaults = {n: getattr(scenarios[0](), n, None) for n in annotations_of(scenarios[0])}
        else:
            return False
        holder = etree.SubElement(bean, "property", name=name)
        part = etree.SubElement(holder, "bean", {"id": name, "class": maker})
        if name == "scenario":
            etree.SubElement(etree.SubElement(part, "property", name="rng"), "seed")
        for key, value in defaults.items():
            if key != "rng" and _text_of(value) is not None:
                self._set(etree.SubElement(part, "property", name=key), Field(key), value, 1)
        return True

    def _add_stepper(self) -> None:
        stepper = etree.SubElement(self._beans, "bean", {"id": "run", "class": "psl.external.Mesa"})
        etree.SubElement(stepper, "property", name="model", ref="model")
        self._comment(stepper, "More steps, or series, show the same trajectory.")
        for name, value in (("steps", str(_MESA_STEPS)), ("series", "false")):
            etree.SubElement(stepper, "property", name=name, value=value, affects="outputs")

    def _choose_entry_point(self, bean: Element) -> None:
        public = [name for name in dir(self._model) if name[0] != "_"]
        usable = [name for name in (*_ENTRY_POINTS, *public) if _takes_nothing(self._model, name)]
        if not usable and hasattr(self._model, "run_many"):
            return
        if not usable or (usable[0] not in _ENTRY_POINTS and len(usable) > 1):
            found = f"It might be any of {listed(usable)}" if usable else "Each needs arguments"
            self.wanted.append(f"run_method (the method that makes a run. {found})")
            bean.set("run-method", "${run_method}")
            return
        if usable[0] != "run":
            bean.set("run-method", usable[0])
        if names := _returned_names(getattr(self._model, usable[0])):
            bean.set("outputs", ", ".join(names))

    @staticmethod
    def _comment(parent: Element, text: str) -> None:
        parent.append(etree.Comment(f" {text.replace('--', '–')} "))


def _is_mesa_model(model: Any) -> bool:
    mesa = sys.modules.get("mesa")
    return mesa is not None and isinstance(model, type) and issubclass(model, mesa.Model)


def _random_source(field: Field) -> str | None:
    names = {getattr(kind, "__name__", "") for kind in alternatives(field.type)}
    if "Generator" in names or (
        field.name == "rng" and not names & {"int", "Random", "RandomState"}
    ):
        return "rng"
    return "seed" if field.name in _SEEDS or (field.name == "rng" and "int" in names) else None


def _text_of(value: Any) -> str | None:
    """A value as an attribute can hold it, or None if it cannot."""
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, bool):
        return str(value).lower()
    if type(value) in (int, float):
        return repr(value) if value == value and abs(value) != float("inf") else None
    return value if type(value) is str and value.isprintable() else None


def _within_bounds(guess: Any, field: Field) -> Any:
    low, high = field.managed.low, field.managed.high
    if type(guess) not in (int, float):
        return guess
    if low is not None and high is not None:
        return type(guess)((low + high) / 2)
    return type(guess)(max(guess, low) if low is not None else min(guess, high or guess))


def _dotted_name(kind: Any) -> str | None:
    """The name of a class that can be an inner bean."""
    if not isinstance(kind, type) or inspect.isabstract(kind) or issubclass(kind, PurePath):
        return None
    is_plain = kind.__module__.partition(".")[0] in {*sys.stdlib_module_names, "numpy", "pandas"}
    if is_plain or getattr(kind, "_is_protocol", False) or "<" in kind.__qualname__:
        return None
    return f"{kind.__module__}.{kind.__qualname__}"


def _takes_nothing(cls: type, name: str) -> bool:
    method = inspect.getattr_static(cls, name, None)
    if not inspect.isfunction(method):
        return False
    parameters = Signature(method, skip_self=True).parameters.values()
    return all(parameter.default is not EMPTY for parameter in parameters)


def _returned_names(function: Any) -> list[str]:
    """Names for a tuple that the function ends by returning, as in `return peak, total`."""
    try:
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        last = definition.body[-1]
    except (OSError, TypeError, SyntaxError, AttributeError):
        return []
    if not isinstance(last, ast.Return) or not isinstance(last.value, ast.Tuple):
        return []
    if any(isinstance(item, ast.Starred) for item in last.value.elts):
        return []
    names: list[str] = []
    for position, item in enumerate(last.value.elts, start=1):
        name = getattr(item, "id", None) or getattr(item, "attr", None)
        names.append(name if name and name not in names else f"output_{position}")
    return names
