"""A build's own copies of the user's dependency-injector containers and providers.

A `Singleton` or a `Resource` keeps its object, so using the user's own would carry one run's
values and state into the next.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial, reduce
from typing import Any

from dependency_injector import errors, providers

from psl.errors import Error
from psl.plan import CALLING, RESOURCE, answering, callee
from psl.signatures import Signature

_AFTER_EVERY_BEAN = -1


class ProviderCopies:
    """The containers and providers that one build uses, and the shutdown of their resources."""

    def __init__(self, to_destroy: list[tuple[int, Callable[[], object]]]) -> None:
        self._to_destroy = to_destroy
        self._copies: dict[int, tuple[Any, Any]] = {}
        """By the id of the original, which is held too so that its id stays unique."""
        self._memo: dict[Any, Any] = {}
        self._users: Counter[Any] = Counter()
        """For each resource, how many beans that reach it are not yet destroyed."""

    def adopt(self, container: Any) -> Any:
        """Take a container that was made for this build as its own, and give it back."""
        self._copies[id(container)] = (container, container)
        self._prepare(container)
        return container

    def own(self, original: Any, path: Sequence[str]) -> Any:
        """Give this build's version of a provider: `original`, or the one at `path` within it."""
        if id(original) not in self._copies:
            try:
                mine = original() if isinstance(original, type) else self._copy(original)
            except errors.Error as problem:
                raise Error(
                    f"Each run needs its own copy of the providers, which failed: {problem}. "
                    "Wrap an argument that all runs may share in providers.Object, and open "
                    "resources only on an instance of a container, not on its class."
                ) from problem
            self._copies[id(original)] = (original, mine)
            self._prepare(mine)
        return reduce(getattr, path, self._copies[id(original)][1])

    def _copy(self, original: Any) -> Any:
        # dependency-injector refuses to copy a resource that is open, so these are copied here.
        opened = [r for r in _resources(original) if r.initialized and id(r) not in self._memo]
        self._memo |= {id(resource): type(resource)() for resource in opened}
        copied = partial(providers.deepcopy, memo=self._memo)
        for resource in opened:
            closed = self._memo[id(resource)].set_provides(copied(resource.provides))
            closed.set_args(*copied(resource.args)).set_kwargs(**copied(resource.kwargs))
            for overriding in resource.overridden:
                closed.override(copied(overriding))
        mine = copied(original)
        if not isinstance(original, providers.Provider):
            self._take_over_wiring(original, mine)
        return mine

    def _take_over_wiring(self, original: Any, mine: Any) -> None:
        """Otherwise `@inject` in the model would reach the original's singletons."""
        from dependency_injector import wiring

        wire: Any = wiring.wire
        wired = {"modules": original.wired_to_modules, "packages": original.wired_to_packages}
        if any(wired.values()):
            wire(mine, **wired)
            self._to_destroy.append((_AFTER_EVERY_BEAN, partial(wire, original, **wired)))

    def _prepare(self, mine: Any) -> None:
        for provider in [*_reached(mine), *self._memo.values()]:
            if isinstance(provider, providers.Configuration):
                # A copy of a Configuration still holds the original's lists and dicts.
                layers: list[Any] = [provider, *provider.overridden]
                for layer in layers:
                    if type(layer) in (providers.Configuration, providers.Object):
                        layer.set_provides(_own_collections(layer.provides))
        # For the resources that no bean reaches, and that the model opened by itself.
        self._to_destroy.append((_AFTER_EVERY_BEAN, lambda: _shut_down(_resources(mine))))

    def call(
        self, provider: Any, rank: int, positions: Sequence[Any], keywords: Mapping[str, Any]
    ) -> Any:
        """Call one of this build's providers for the bean of this rank, with its arguments."""
        if resources := _resources(provider):
            self._users.update(resources)
            self._to_destroy.append((rank, partial(self._release, resources)))
        if not positions and not keywords:
            return provider()
        target = answering(provider)
        while isinstance(target, providers.Selector):
            target = answering(target.providers[target.selector()])  # type: ignore[misc]
        if not isinstance(target, CALLING):
            raise Error(
                f"This bean's provider is a {type(target).__name__}, which takes no arguments. "
                "Remove its properties, or name a Factory, Singleton, Resource or Callable."
            )
        with _passing(target, positions, keywords) as taken:
            made = provider()
        if not taken:
            raise Error(
                f"This bean's {type(target).__name__} has already made its object in this run, so "
                "these properties would have no effect. Give them in one singleton bean, and name "
                'that in depends-on="…" of each other bean that uses the provider.'
            )
        return made

    def _release(self, resources: list[Any]) -> None:
        """Shut down the resources that have lost their last bean, and those that use them."""
        self._users.subtract(resources)
        if unused := {resource for resource in resources if not self._users[resource]}:
            everything = {r for _, mine in self._copies.values() for r in _resources(mine)}
            _shut_down([r for r in everything if not unused.isdisjoint(_resources(r))])


@contextmanager
def _passing(
    provider: Any, positions: Sequence[Any], keywords: Mapping[str, Any]
) -> Iterator[list[Any]]:
    """Give a provider more arguments for one call. The list gets those that it really took.

    Arguments at call time would not do: a provider drops keywords that hold `__`, and a
    singleton that has its object ignores them all.
    """
    taken: list[Any] = []

    def injection(value: Any) -> Any:
        def take() -> Any:
            taken.append(value)
            return value

        return providers.Callable(take)

    args, kwargs = provider.args, provider.kwargs
    attributes = getattr(provider, "attributes", {})
    named = {name: injection(value) for name, value in keywords.items()}
    names = Signature(*callee(provider)).positions if args and named else []
    by_position = [*args, *map(injection, positions)]
    for position, name in enumerate(names[: len(args)]):
        by_position[position] = named.pop(name, args[position])
    provider.set_args(*by_position).set_kwargs(**kwargs | named)
    if attributes:  # these are set after construction, and would replace the bean's values
        provider.set_attributes(**{n: v for n, v in attributes.items() if n not in keywords})
    try:
        yield taken
    finally:
        provider.set_args(*args).set_kwargs(**kwargs)
        if attributes:
            provider.set_attributes(**attributes)


def _reached(start: Any) -> list[Any]:
    """The providers of a container, or a provider and all that it uses."""
    own = [start] if isinstance(start, providers.Provider) else start.providers.values()
    return list(providers.traverse(*own))


def _resources(start: Any) -> list[Any]:
    return [provider for provider in _reached(start) if isinstance(provider, RESOURCE)]


def _shut_down(resources: list[Any]) -> None:
    """Shut down dependants first. One that fails does not stop the rest."""
    with ExitStack() as stack:
        # A resource reaches more providers than any that it depends on.
        for resource in sorted(resources, key=lambda one: len(_reached(one))):
            stack.callback(resource.shutdown)


def _own_collections(value: Any) -> Any:
    """Copy nested dicts, lists and sets, and keep any other object as it is."""
    if type(value) is dict:
        return {key: _own_collections(item) for key, item in value.items()}
    if type(value) is list:
        return [_own_collections(item) for item in value]
    return set(value) if type(value) is set else value
