"""Finding what makes a bean: its class or factory, and its init and destroy methods."""

from __future__ import annotations

import inspect
from functools import lru_cache
from types import FunctionType, MethodDescriptorType
from typing import Any

import attrs
from dependency_injector import providers

from psl import definitions as d
from psl.dialect import Inheritance, snake_case
from psl.errors import Error, suggest
from psl.importing import Importer
from psl.plan import nodes
from psl.plan.user_providers import ContainerSignature, ProviderSignature, is_container, locate
from psl.signatures import EMPTY, UNKNOWN, Signature

# Past this many factory beans in a row, the types are left to be found at build time.
_MAX_FACTORY_CHAIN = 50
_UNCOLLECTED_FIELD = type(attrs.field())


class Constructors:
    """Finds the class or factory of each bean, and its signature."""

    def __init__(self, experiment: d.Experiment, importer: Importer, lineage: Inheritance) -> None:
        self._experiment = experiment
        self._importer = importer
        self._lineage = lineage
        self._signatures: dict[tuple[object, str | None], Signature] = {}

    def assign(self, bean: nodes.Bean, written: d.Bean) -> None:
        if written.factory_bean and not written.factory_method:
            raise Error('A factory-bean needs factory-method="…". Add it.')
        if not written.factory_bean and not written.class_name:
            if written.abstract:
                return
            raise Error('This bean has no class. Add class="…", parent="…" or abstract="true".')
        class_name = "" if written.factory_bean else (written.class_name or "").replace("$", ".")
        bean.maker = ".".join(filter(None, (class_name, written.factory_method)))
        bean.signature = self._signature(written, _MAX_FACTORY_CHAIN)
        if isinstance(bean.signature.factory, type) and not written.abstract:
            _check_class(bean.signature.factory)
        bean.factory_method = written.factory_method
        bean.init = _callback(written.init, bean.signature)
        bean.destroy = _callback(written.destroy, bean.signature)
        if written.run_method:
            bean.run_method = _callback(
                d.Callback(written.run_method, required=True), bean.signature
            )
        for name in {name for name in written.outputs if written.outputs.count(name) > 1}:
            raise Error(f"outputs names {name!r} twice. Give each value a name of its own.")
        bean.outputs = written.outputs

    def _signature(self, written: d.Bean, reach: int) -> Signature:
        method = written.factory_method
        owner = self._owner(written, reach) if written.factory_bean else written.class_name
        if (owner, method) not in self._signatures:
            if isinstance(owner, str):
                signature = self._named(owner, method)
            elif owner is None or method is None:
                signature = UNKNOWN
            elif is_container(owner):
                signature = _of_container_member(owner, method)
            else:
                name = _member(owner, method)
                plain = isinstance(inspect.getattr_static(owner, name), FunctionType)
                signature = Signature(getattr(owner, name), skip_self=plain)
            self._signatures[owner, method] = signature
        return self._signatures[owner, method]

    def _named(self, dotted: str, method: str | None) -> Signature:
        """The signature of what `class` names, or of its `factory-method`."""
        factory = self._importer.find(dotted)
        member = _member(factory, method) if method else None
        factory = getattr(factory, member) if member else factory
        if not callable(factory):
            raise Error(f"{dotted} is not a class or a function. Name one that is.")
        if isinstance(factory, providers.Provider):
            name = f"{dotted}.{member}" if member else dotted
            return ProviderSignature(*locate(name, self._importer.find))
        return ContainerSignature(factory) if is_container(factory) else Signature(factory)

    def _owner(self, written: d.Bean, reach: int) -> type | None:
        """The class of a bean's factory bean, if the file shows it."""
        name = written.factory_bean or ""
        owner = self._experiment.named.get(self._experiment.aliases.get(name, name))
        if not reach or not isinstance(owner, d.Bean):
            return None
        try:
            return self._signature(self._lineage.complete(owner), reach - 1).product
        except Error:  # reported at the factory bean itself
            return None


def _of_container_member(container: Any, written: str) -> Signature:
    """The signature of a `factory-method` whose factory bean is a dependency-injector container."""
    declared = getattr(container, "providers", None)
    if not declared:  # a DynamicContainer gets its providers only when it is made
        return UNKNOWN
    for name in (written, snake_case(written)):
        if name in declared:
            return ProviderSignature(container, (name,))
    remedy = suggest(written, declared, "providers")
    raise Error(f"{container.__name__} has no provider {written!r}. {remedy}")


@lru_cache(maxsize=256)
def _check_class(cls: type) -> None:
    if inspect.isabstract(cls):
        lacking = ", ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
        raise Error(
            f"{cls.__name__} is abstract: it lacks {lacking}. Name a subclass that has all."
        )
    for base in cls.__mro__:
        for name, member in vars(base).items():
            if type(member) is _UNCOLLECTED_FIELD:
                raise Error(
                    f"{base.__name__}.{name} is an attrs field, as psl.managed() makes, in a class "
                    "that is not an attrs class. Decorate the class with @attrs.define."
                )


def _member(owner: Any, written: str) -> str:
    for name in (written, snake_case(written)):
        if hasattr(owner, name):
            return name
    raise _no_method(owner, written)


def _no_method(owner: Any, written: str) -> Error:
    methods = [n for n in dir(owner) if n[0] != "_" and callable(getattr(owner, n, None))]
    title = getattr(owner, "__name__", type(owner).__name__)
    return Error(f"{title} has no method {written!r}. {suggest(written, methods, 'methods')}")


@lru_cache(maxsize=256)
def _callback(written: d.Callback | None, signature: Signature) -> d.Callback | None:
    if written is None or not written.name:
        return None
    name = signature.method(written.name)
    if name is None and written.required:
        raise _no_method(signature.product, written.name)
    method = inspect.getattr_static(signature.product, name or "", None)
    if (
        name
        and isinstance(method, FunctionType | MethodDescriptorType)
        and not hasattr(method, "__wrapped__")
    ):
        for parameter in Signature(method, skip_self=True).parameters.values():
            if parameter.default is EMPTY:
                raise Error(
                    f"{name} needs {parameter.name!r}, but psl passes nothing. Give it a default."
                )
    return attrs.evolve(written, name=name) if name else None
