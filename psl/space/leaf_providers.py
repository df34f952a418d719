"""One leaf as a dependency-injector container, for `wire`, `@inject` and `Provide`."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from dependency_injector import containers, providers

from psl.errors import Error
from psl.importing import activate
from psl.injection import Build, Provider
from psl.plan import Bean, Choices, Node, graph, nodes
from psl.space.layout import Layout


def leaf_container(
    layout: Layout, choices: Choices, begin: Callable[[], Build], make_root: Callable[[Build], Any]
) -> containers.DynamicContainer:
    """Make a container with a provider for each bean in use. `begin` starts the leaf's build."""
    leaf = _Leaf(layout, begin, make_root)
    for node in graph.reachable([layout.root], lambda node: node.children_in_use(choices)):
        if isinstance(node, Bean):
            leaf.providers[node] = BeanProvider(leaf, node)
    by_name = {bean.name: provider for bean, provider in leaf.providers.items()}
    for name, node in layout.plan.named.items():
        if (bean := _chosen(node, choices)) in leaf.providers:
            by_name[name] = leaf.providers[bean]
    aliases = layout.plan.experiment.aliases
    by_name |= {alias: by_name[name] for alias, name in aliases.items() if name in by_name}

    container = containers.DynamicContainer()
    for name in sorted(by_name):  # so that "shop" comes before "shop.till"
        path = _attach(container, name, by_name)
        if path != name and (name in layout.plan.named or name in aliases or "." not in name):
            warnings.warn(
                f"dependency-injector has its own use for the name {name!r}. "
                f'Write Provide["{path}"] for this bean, or change its id.',
                stacklevel=3,
            )
    container.providers.clear()
    container.providers.update(by_name)
    return container


def _chosen(node: Node | None, choices: Choices) -> Any:
    """The option in use, if the node is a choice. Any other node is given back."""
    while isinstance(node, nodes.Swept):
        in_use = node.parameter.slot in choices
        node = next(node.children_in_use(choices), None) if in_use else None
    return node


def _attach(container: Any, name: str, by_name: Mapping[str, BeanProvider]) -> str:
    """Put a provider where `Provide` looks: at one attribute for each part of a dotted name.

    Gives the name to use there, in which a part that is taken has a trailing underscore.
    """
    holder = container
    path: list[str] = []
    parts = name.split(".")
    for depth, written in enumerate(parts, start=1):
        part = written
        while _is_taken(holder, part) or (part != written and ".".join([*path, part]) in by_name):
            part += "_"
        path.append(part)
        holder = vars(holder).setdefault(part, by_name[name] if depth == len(parts) else _Prefix())
    if len(parts) > 1:
        vars(container)[name] = by_name[name]  # `override_providers` looks the whole name up
    return ".".join(path)


def _is_taken(holder: Any, name: str) -> bool:
    if name in vars(holder):
        return not isinstance(vars(holder)[name], BeanProvider | _Prefix)
    return hasattr(type(holder), name)


class _Prefix:
    """The start of a dotted id, where that is not itself a bean."""


class BeanProvider(providers.Provider[Any]):
    """Gives a bean's object in one leaf. For a prototype, keywords replace its properties."""

    # In slots, because the instance's dict holds the providers of dotted ids below this one.
    __slots__ = ("__bean", "__dict__", "__leaf")

    def __init__(self, leaf: _Leaf, bean: Bean) -> None:
        super().__init__()
        self.__leaf = leaf
        self.__bean = bean
        self.disable_async_mode()

    @property
    def related(self) -> Iterator[providers.Provider[Any]]:
        """The providers that this one uses, among which the container finds its resources."""
        yield self.__leaf.resource
        yield from super().related

    def _provide(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        bean = self.__bean
        if args or (kwargs and bean.outermost.scope != "prototype"):
            message = "Only a prototype takes arguments, and only by keyword. Leave them out."
            raise Error(message, bean.place, bean.path)
        return self.__leaf.get(bean, kwargs)

    def __deepcopy__(self, memo: dict[Any, Any] | None) -> BeanProvider:
        return self  # a container that is given this provider must reach the same objects

    def __str__(self) -> str:
        return f"<provider of {self.__bean.name}>"


class _Leaf:
    """A leaf's objects. They are built at the first call of a provider, the root first."""

    def __init__(
        self, layout: Layout, begin: Callable[[], Build], make_root: Callable[[Build], Any]
    ) -> None:
        self.providers: dict[Bean, BeanProvider] = {}
        self.resource = providers.Resource(self._open)
        self._layout = layout
        self._begin = begin
        self._make_root = make_root
        self._build: Build | None = None
        self._lock = threading.RLock()

    def _open(self) -> Iterator[None]:
        try:
            with self._lock:
                build = self._build = self._begin()
                build.watched, build.inner = True, {}
                build.overrides = _Overrides(self.providers, build.overrides)
                # In the order of `Space.build`, so that each object gets the same random stream.
                self._make_root(build)
            yield
        finally:
            with self._lock:
                try:
                    if self._build:
                        self._build.close()
                finally:
                    self._build = None

    def get(self, bean: Bean, properties: Mapping[str, Any]) -> Any:
        injector = self._layout.injector
        with self._lock, activate(self._layout.plan.folder):
            if self._build is None:
                self.resource.init()
            build = self._build
            assert build is not None and build.inner is not None
            if properties:
                return Provider(injector, bean, build)(**properties)
            if bean.scope != "inner" or bean.outermost.scope == "prototype":
                return injector.of(bean)(build)
            if bean in build.overrides:
                return build.overrides[bean]
            if bean not in build.inner:
                injector.of(bean.outermost)(build)
            if bean not in build.inner:
                message = "This inner bean was not built, since a bean around it is overridden."
                raise Error(f"{message} Override this one too.", bean.place, bean.path)
            return build.inner[bean]


class _Overrides(Mapping[Bean, Any]):
    """The stubs of a build: those of overridden providers, then those of `Container.override`."""

    def __init__(self, by_bean: Mapping[Bean, BeanProvider], stubs: Mapping[Bean, Any]) -> None:
        self._providers = by_bean
        self._stubs = stubs

    def _overridden(self, bean: Any) -> bool:
        return bean in self._providers and self._providers[bean].last_overriding is not None

    def __contains__(self, bean: object) -> bool:
        return self._overridden(bean) or bean in self._stubs

    def __getitem__(self, bean: Bean) -> Any:
        return self._providers[bean]() if self._overridden(bean) else self._stubs[bean]

    def __iter__(self) -> Iterator[Bean]:
        return iter({*self._stubs, *filter(self._overridden, self._providers)})

    def __len__(self) -> int:
        return sum(1 for _ in self)
