"""The injector: a plan with its suppliers and stubs, and how it is pickled for workers."""

from __future__ import annotations

import functools
import importlib
import io
import pickle
import re
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import MethodType
from typing import Any

import attrs
from dependency_injector import providers

from psl.definitions import AFFECTS
from psl.importing import Importer, activate
from psl.injection.build import Build, Streams
from psl.injection.factories import BeanFactory, Shared
from psl.injection.hashing import share
from psl.injection.provider import Provider
from psl.plan import Choices, Describer, Distribution, Drawn, Parameter, nodes

SpaceMaker = Callable[["Injector", nodes.SpaceNode], Any]
_CACHED_FUNCTION = type(functools.cache(len))


class Injector:
    """Builds the objects of a plan, and writes out its configurations for their hashes.

    It is the `Compiler` that nodes are given, to make their suppliers.
    """

    def __init__(self, plan: nodes.Plan, make_space: SpaceMaker) -> None:
        self.plan = plan
        self.created = time.time_ns()
        self.describer = Describer(plan.experiment.dimensions)
        self.stream_describer = self.describer
        """Leaves out what affects only the outputs, too. Random streams derive from its text."""
        beans = [node for node in plan.nodes if isinstance(node, nodes.Bean)]
        if any(b.outputs or any(a.affects == "outputs" for a in b.arguments) for b in beans):
            self.stream_describer = Describer(plan.experiment.dimensions, frozenset(AFFECTS))
        self.overrides: Mapping[nodes.Bean, Any] = {}
        """Replaced whole and never changed, so a build under way keeps the ones it began with."""
        texts = (source.text for source in plan.sources.values() if source.role != "nearby")
        self._imports_numba = any(
            re.search(r"(?m)^\s*(import|from) numba\b", text) for text in texts
        )
        self._make_space = make_space
        self._spaces: dict[nodes.SpaceNode, Any] = {}
        self._quantiles: dict[nodes.Bean, Callable[[float], Any]] = {}
        self.shared = Shared()
        self._suppliers: dict[nodes.Node, nodes.Supplier] = {}
        self._factories: dict[nodes.Node, BeanFactory] = {}
        self._is_linked = False
        self._lock = threading.RLock()

    @property
    def factories(self) -> Mapping[nodes.Node, BeanFactory]:
        """They are made at the first build, since most of a load's beans may never be built."""
        if not self._is_linked:
            with self._lock:
                if not self._factories:  # else this thread is linking them, or another one has
                    beans = (node for node in self.plan.nodes if isinstance(node, nodes.Bean))
                    self._factories = {bean: BeanFactory(bean, self.shared) for bean in beans}
                    try:
                        for factory in self._factories.values():
                            factory.link(self.of)
                    except BaseException:
                        self._factories, self._suppliers = {}, {}
                        raise
                    self._is_linked = True
        return self._factories

    def of(self, node: nodes.Node) -> nodes.Supplier:
        """Give the function from a build to the node's value there."""
        _ = self.factories
        if node not in self._suppliers:
            self._suppliers[node] = node.supplier(self)
        return self._suppliers[node]

    def of_bean(self, bean: nodes.Bean) -> Callable[[Any], Any]:
        """Give the supplier that constructs a bean and keeps to its scope."""
        return self.factories[bean].supplier(has_provider=self._has_provider)

    def of_provider(self, target: nodes.Node) -> Callable[[Any], Any]:
        return functools.partial(Provider, self, target)

    @functools.cached_property
    def _has_provider(self) -> bool:
        return any(isinstance(node, nodes.ProviderNode) for node in self.plan.nodes)

    def space_of(self, node: nodes.SpaceNode) -> Any:
        with self._lock:
            if node not in self._spaces:
                self._spaces[node] = self._make_space(self, node)
            return self._spaces[node]

    def begin(self, choices: Choices, streams: Streams) -> Build:
        build = Build(choices, streams)
        build.modules = activate(self.plan.folder)
        if self._imports_numba:
            self._imports_numba = False
            with suppress(ImportError):  # now, or the run that imports it would not be seeded
                importlib.import_module("numba")
        build.experiment = self.plan.experiment.file
        if self.overrides:
            build.overrides, build.watched = self.overrides, True
        return build

    def begin_at_defaults(self) -> Build:
        return self.begin({}, Streams(bytes, 0, 0))

    def choice_of(self, parameter: Parameter, build: Build) -> int | Drawn:
        """A parameter's choice in a build, which is its default unless the build says more."""
        choice = build.choices.get(parameter.slot)
        if choice is None and parameter.default_value is not None:
            return Drawn(parameter.default_value)
        if choice is None:
            choice = parameter.distribution or parameter.default
        if isinstance(choice, Distribution):
            drawn = self.quantile(choice, share(build.streams.entropy(parameter.site)))
            choice = build.choices[parameter.slot] = Drawn(drawn)
        return choice

    def quantile(self, distribution: Distribution, share: float) -> Any:
        bean = distribution.bean
        if bean is None:
            return distribution.quantile(share)
        ppf = None if self.overrides else self._quantiles.get(bean)
        if ppf is None:
            build = self.begin_at_defaults()
            ppf = self.of(bean)(build).ppf
            if not build.overrides:
                self._quantiles[bean] = ppf
        value = ppf(share)
        return value.item() if hasattr(value, "item") else value

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # What the file names is found by that name again. Only a script's classes go by value.
        names = {
            id(found): dotted
            for dotted, found in self.plan.imported.items()
            if not isinstance(found, str | int | float | None)
            and "__main__" not in (dotted.partition(".")[0], getattr(found, "__module__", None))
        }

        # Beans go empty and are filled afterwards, since pickle would follow a cycle by recursion.
        beans = {
            n: attrs.asdict(n, recurse=False) for n in self.plan.nodes if type(n) is nodes.Bean
        }

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, thing: object) -> str | None:
                return names.get(id(thing))

            def reducer_override(self, thing: Any) -> Any:
                # cloudpickle would copy a classmethod, and with it the globals of its module.
                if isinstance(thing, MethodType) and isinstance(thing.__self__, type):
                    return getattr, (thing.__self__, thing.__name__)
                # It would be sent by name, and a worker does not have the script.
                if type(thing) is _CACHED_FUNCTION and thing.__module__ == "__main__":
                    return _cached, (thing.__wrapped__, thing.cache_parameters())
                # A script's container goes by value, and its thread-safe singletons hold this lock.
                if thing is providers.ThreadSafeSingleton.storage_lock:  # type: ignore[attr-defined]
                    return getattr, (providers.ThreadSafeSingleton, "storage_lock")
                if type(thing) is nodes.Bean and thing in beans:
                    return object.__new__, (nodes.Bean,)
                return super().reducer_override(thing)

        packed = io.BytesIO()
        with activate(self.plan.folder):
            Pickler(packed).dump((self.plan, self.overrides, beans))
        return _unpack, (self.plan.folder, packed.getvalue(), self._make_space)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _unpack(folder: Path, packed: bytes, make_space: SpaceMaker) -> Injector:
    importer = Importer(folder)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, dotted: str) -> Any:
            return importer.find(dotted)

    with activate(importer.folder):
        plan, overrides, beans = Unpickler(io.BytesIO(packed)).load()
    for bean, fields in beans.items():
        bean.__init__(**fields)
    injector = Injector(plan, make_space)
    injector.overrides = overrides
    return injector
