"""What can be known at load of a user's own dependency-injector containers and providers."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable
from functools import reduce
from typing import Any

from dependency_injector import providers, resources

from psl.errors import Error
from psl.signatures import EMPTY, Signature

RESOURCE: Any = getattr(providers, "BaseResource", providers.Resource)
"""The base of all resources, which older releases of dependency-injector do not have."""

CALLING = (providers.Factory, providers.Callable, providers.BaseSingleton, RESOURCE)
"""The providers that call a class or a function with arguments."""


def is_container(thing: object) -> bool:
    """Say whether this is a dependency-injector container, or a class of them."""
    return getattr(thing, "__IS_CONTAINER__", False) is True


def answering(provider: Any) -> Any:
    """Give the provider that answers a call of this one: its override or default, or itself."""
    while True:
        if provider.last_overriding is not None:
            provider = provider.last_overriding
        elif isinstance(provider, providers.Dependency) and providers.is_provider(provider.default):
            provider = provider.default
        else:
            return provider


def locate(dotted: str, find: Callable[[str], Any]) -> tuple[Any, tuple[str, ...]]:
    """Split a provider's dotted name into its outermost container and the names below that.

    A provider that is in no container is given itself, with no names.
    """
    parts = dotted.replace("$", ".").split(".")
    for length in range(2, len(parts)):
        if is_container(owner := find(".".join(parts[:length]))):
            return owner, tuple(parts[length:])
    return find(dotted), ()


class ProviderSignature(Signature):
    """The signature of what a provider calls. What the provider already passes is optional."""

    hashes_defaults = False  # the provider may pass other values than the class's defaults

    def __init__(self, owner: Any, path: tuple[str, ...]) -> None:
        self.owner, self.path = owner, path
        provider = answering(reduce(getattr, path, owner))
        called, is_method = callee(provider)
        if inspect.iscoroutinefunction(called) or inspect.isasyncgenfunction(_unwrapped(called)):
            raise Error("This provider is asynchronous, and a model is not. Name a plain one.")
        super().__init__(called, skip_self=is_method)
        if called is None:
            return
        if isinstance(provider, RESOURCE):
            self.product = self._yielded()
        passed = [*self.positions[: len(provider.args)], *provider.kwargs]
        self.positions = self.positions[len(provider.args) :]
        for name in self.parameters.keys() & passed:
            parameter = self.parameters[name]
            default = ... if parameter.default is EMPTY else parameter.default
            self.parameters[name] = parameter.replace(default=default)

    def _yielded(self) -> type | None:
        """A resource is what its generator yields, or what its context manager enters."""
        if inspect.isgeneratorfunction(_unwrapped(self.factory)):
            yielded = next(iter(typing.get_args(self.return_annotation)), None)
            known = isinstance(yielded, type) and yielded not in (Any, object, type(None))
            return yielded if known else None
        return None if hasattr(self.product, "__enter__") else self.product

    def __reduce__(self) -> tuple[Any, ...]:
        return ProviderSignature, (self.owner, self.path)


class ContainerSignature(Signature):
    """The signature of a declarative container, whose keywords override its providers."""

    def __init__(self, container: Any) -> None:
        super().__init__(container)
        self.more_positions = self.more_keywords = False
        self.positions = []
        self.attributes = {}  # setting one would not reach the providers that use it
        self.parameters = {
            name: inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=..., annotation=_wanted(provider)
            )
            for name, provider in container.providers.items()
        }

    def method(self, written: str) -> str | None:
        """Calling the class gives an object of another class, which has the methods."""
        return Signature(self.factory.instance_type).method(written)

    def __reduce__(self) -> tuple[Any, ...]:
        return ContainerSignature, (self.factory,)


def callee(provider: Any) -> tuple[Any, bool]:
    """Give what takes a provider's arguments, or None, and whether it is an unbound method."""
    called: Any = provider.provides if isinstance(provider, CALLING) else None
    if isinstance(called, type) and issubclass(
        called, resources.Resource | resources.AsyncResource
    ):
        return called.init, True
    return None if isinstance(called, providers.Provider) else called, False


def _unwrapped(function: Any) -> Any:
    return inspect.unwrap(function) if inspect.isfunction(function) else function


def _wanted(provider: Any) -> Any:
    return provider.instance_of if isinstance(provider, providers.Dependency) else EMPTY
