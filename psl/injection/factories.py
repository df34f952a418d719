"""Making a bean's objects: one dependency-injector `Factory` per bean, made once.

A bean's constants are bound to its factory. What differs from leaf to leaf is passed at call
time, with a memo per build for singletons, so no provider is ever changed after it is made.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import attrs
from dependency_injector import providers

from psl.dialect import snake_case
from psl.errors import Error, suggest
from psl.injection.build import Build, Streams, Supplier, Unfinished
from psl.injection.global_generators import global_generators_kept, seed_global_generators
from psl.plan import (
    Argument,
    Bean,
    ContainerSignature,
    Node,
    ProviderSignature,
    checked_supplier,
    graph,
    is_container,
    nodes,
)

_UNDER_CONSTRUCTION = object()
_NO_KEYWORDS: Mapping[str, Any] = {}
_Linked = tuple[Argument, str, Supplier]


@attrs.define
class Shared:
    """The beans that serve every build of a container."""

    made: dict[Bean, providers.ThreadSafeSingleton[Build]] = attrs.Factory(dict)
    """For each bean that was asked for, the singleton of the build that holds its object."""
    to_destroy: list[tuple[int, Callable[[], object]]] = attrs.Factory(list)


class BeanFactory:
    """Makes the objects of one bean."""

    def __init__(self, bean: Bean, shared: Shared) -> None:
        self.bean = bean
        self._shared = shared
        self._destroyed = bean.destroy is not None and bean.outermost.scope != "prototype"
        self._unwritten_by_call: dict[tuple[object, ...], list[str]] = {}

    def link(self, of: Callable[[Node], nodes.Supplier]) -> None:
        """Find the suppliers of the arguments. In a cycle, all factories must exist first."""
        bean = self.bean
        self._depends_on = [of(node) for node in bean.depends_on]
        self._owner = of(bean.factory_bean) if bean.factory_bean else None
        linked: list[_Linked] = [
            (a, a.field.name, checked_supplier(of(a.node), a, bean)) for a in bean.arguments
        ]
        self._arguments = linked
        self._to_constructor = [one for one in linked if one[0].route != "attribute"]
        self._attributes = [
            one for one in linked if one[0].route == "attribute" and not one[0].waits
        ]
        self._waiting = [one for one in linked if one[0].waits]
        # Bound keywords would arrive last, and `**keywords` can see their order.
        constants = {
            argument.field.name: providers.Object(argument.node.value)
            for argument in bean.arguments
            if isinstance(argument.node, nodes.Fixed)
            and argument.route == "keyword"
            and argument.field.name in bean.signature.parameters
        }
        self._keywords = [(name, s) for _, name, s in self._arguments if name not in constants]
        self._factory: Any = None
        if self._is_direct():
            self._factory = providers.Factory(bean.signature.factory).set_kwargs(**constants)
            self._factory.disable_async_mode()

    def _is_direct(self) -> bool:
        """Whether our `Factory` can make it. That would drop call-time keywords that hold `__`."""
        of_user = isinstance(self.bean.signature, ProviderSignature | ContainerSignature)
        return (
            not of_user
            and self.bean.factory_bean is None
            and all(a.route != "position" and "__" not in a.field.name for a in self.bean.arguments)
        )

    def supplier(self, *, has_provider: bool) -> Supplier:
        """Give the bean's supplier, which is a shorter one if it is just a call with keywords."""
        bean = self.bean
        extras = bean.depends_on or bean.init or bean.destroy or bean.cycle is not None
        keywords_only = self._is_direct() and all(a.route == "keyword" for a in bean.arguments)
        once = bean.scope == "singleton"
        may_be_asked_for_early = once and has_provider
        if extras or not keywords_only or bean.scope == "shared" or may_be_asked_for_early:
            return self.provide

        def supply(build: Build) -> Any:
            if build.watched:
                found = self._at_hand(build)  # not through `provide`: long chains need the stack
                return found[0] if found else self.make(build, remember=once)
            if once and bean in build.made:
                return build.made[bean]
            keywords = {}
            for name, supply in self._keywords:
                keywords[name] = supply(build)
            try:
                made = self._factory(**keywords)
            except Exception as problem:
                self._note(problem)
                raise
            if once:
                build.made[bean] = made
            return made

        return supply

    def provide(self, build: Build) -> Any:
        if found := self._at_hand(build):
            return found[0]
        return self.make(build, remember=self.bean.scope in ("singleton", "shared"))

    def _at_hand(self, build: Build) -> tuple[Any] | None:
        """Give the object in a tuple if it exists already, or None if this build has to make it."""
        bean = self.bean
        if bean in build.overrides:
            return (build.overrides[bean],)
        if build.watcher and (kept := build.watcher.reuse(bean)):
            return (kept[0],)
        if bean in build.made:
            if build.made[bean] is _UNDER_CONSTRUCTION:
                raise Error(
                    f"A provider needed {bean.name} while that was being constructed, a cycle. "
                    "Call the provider later: in an init-method, or in run().",
                    bean.place,
                    bean.path,
                )
            return (build.made[bean],)
        if bean.scope == "shared" and not self._has_stub(build):
            shared = self._shared.made.get(bean) or self._shared.made.setdefault(
                bean, providers.ThreadSafeSingleton(self._make_shared)
            )
            own = shared(build.seeds_globals)
            if build.inner is not None and own.inner:
                build.inner.update(own.inner)
            return (own.made[bean],)
        return None

    def _make_shared(self, seeds_globals: bool) -> Build:
        """Make the bean in a build of its own, so that it holds nothing that a run may change."""
        own = Build({}, Streams(bytes, 0, 0))
        own.watched, own.inner, own.to_destroy = True, {}, self._shared.to_destroy
        own.seeds_globals = seeds_globals
        # Its draws must not depend on which run is a worker's first, nor disturb that run.
        with global_generators_kept() if seeds_globals else nullcontext():
            if seeds_globals:
                seed_global_generators(own.streams, self.bean.name)
            self.make(own, remember=True)
        return own

    def _has_stub(self, build: Build) -> bool:
        beneath = graph.reachable([self.bean], graph.eager) if build.overrides else {}
        return any(bean in beneath for bean in build.overrides)

    def make(
        self, build: Build, given: Mapping[str, Any] = _NO_KEYWORDS, *, remember: bool = False
    ) -> Any:
        """A new object. `given` holds values that replace the file's, by Python name."""
        bean = self.bean
        cycle, leads = None, False
        if bean.cycle is not None:
            leads = bean.cycle not in build.unfinished
            cycle = build.unfinished.setdefault(bean.cycle, Unfinished())
            cycle.depth += 1
        if remember:
            build.made[bean] = _UNDER_CONSTRUCTION
        try:
            record = build.watcher.watch(bean) if build.watcher else None
            made = self._construct(build, given, record)
            if remember:
                build.made[bean] = made
            elif build.inner is not None and bean.outermost in build.made:
                build.inner.setdefault(bean, made)
            self._inject(made, build, given, record, self._attributes)
            if cycle is None:
                self._start(made, build, given, record)
                return made
            cycle.depth -= 1
            inject = partial(self._inject, made, build, given, record, self._waiting)
            cycle.steps.append(
                (cycle.depth, inject, partial(self._start, made, build, given, record))
            )
            if leads:
                cycle.finish()
        except BaseException:
            if remember:
                del build.made[bean]
            raise
        finally:
            if leads and bean.cycle is not None:
                del build.unfinished[bean.cycle]
        return made

    def _construct(self, build: Build, given: Mapping[str, Any], record: Any) -> Any:
        for prerequisite in self._depends_on:
            prerequisite(build)
        owner = self._owner(build) if self._owner else None
        by_position, keywords = {}, {}
        for argument, name, supply in self._to_constructor:
            if name in given:
                value = given[name]
            else:
                value = record.supply(argument, supply) if record else supply(build)
            if argument.route == "position":
                by_position[argument.position] = value
            else:
                keywords[name] = value
        unwritten = self._unwritten(given, to_constructor=True)
        keywords |= {name: given[name] for name in unwritten}
        try:
            if self._factory is None or "__" in " ".join(unwritten):
                positions = [by_position[p] for p in sorted(by_position)]
                return self._call(build, owner, positions, keywords)
            return self._factory(**keywords)
        except Exception as problem:
            self._note(problem)
            raise

    def _call(
        self, build: Build, owner: Any, positions: list[Any], keywords: dict[str, Any]
    ) -> Any:
        """Call the bean's class, function or method, or this build's copy of a user's provider."""
        bean, signature = self.bean, self.bean.signature
        path: tuple[str, ...]
        if bean.factory_bean:
            name = self._existing(owner, bean.factory_method or "")
            factory = getattr(owner, name)
            if not isinstance(factory, providers.Provider):
                return factory(*positions, **keywords)
            original, path = (owner, (name,)) if is_container(owner) else (factory, ())
        elif isinstance(signature, ProviderSignature):
            original, path = signature.owner, signature.path
        elif isinstance(signature, ContainerSignature):
            return build.provider_copies.adopt(signature.factory(**keywords))
        else:
            return signature.factory(*positions, **keywords)
        copies = build.provider_copies
        return copies.call(copies.own(original, path), bean.rank, positions, keywords)

    def _unwritten(self, given: Mapping[str, Any], *, to_constructor: bool) -> list[str]:
        """The names in `given` that the file does not set."""
        if not given:
            return []
        key = (to_constructor, *given)
        if key not in self._unwritten_by_call:
            written = {name for _, name, _ in self._arguments}
            self._unwritten_by_call[key] = [
                name
                for name in given
                if name not in written
                and self.bean.signature.find(name, as_attribute=True) == (name, to_constructor)
            ]
        return self._unwritten_by_call[key]

    def _inject(
        self, made: Any, build: Build, given: Mapping[str, Any], record: Any, these: list[_Linked]
    ) -> None:
        for argument, name, supply in these:
            if name in given:
                self._assign(made, name, given[name])
            else:
                self._assign(
                    made, name, record.supply(argument, supply) if record else supply(build)
                )

    def _start(self, made: Any, build: Build, given: Mapping[str, Any], record: Any) -> None:
        bean = self.bean
        for name in self._unwritten(given, to_constructor=False):
            self._assign(made, name, given[name])
        if record:
            record.made(made)
        if bean.init and (bean.init.required or _attribute(made, bean.init.name)):
            self._method(made, bean.init.name)()
        destroy = bean.destroy if self._destroyed and given is _NO_KEYWORDS else None
        if destroy and (destroy.required or _attribute(made, destroy.name)):
            outlives = bean.outermost.scope == "shared"
            waiting = self._shared.to_destroy if outlives else build.to_destroy
            waiting.append((bean.rank, self._method(made, destroy.name)))

    def _assign(self, made: Any, name: str, value: Any) -> None:
        known = self.bean.signature.product is not None
        setattr(made, name if known else self._existing(made, name), value)

    def _method(self, made: Any, name: str) -> Any:
        return getattr(made, self._existing(made, name))

    def _existing(self, made: Any, written: str) -> str:
        """What a factory makes may be unknown at load, so its names are checked here."""
        if name := _attribute(made, written):
            return name
        remedy = suggest(written, [name for name in dir(made) if name[0] != "_"])
        message = f"{type(made).__name__} has no {written!r}. {remedy}"
        raise Error(message, self.bean.place, self.bean.path)

    def _note(self, problem: Exception) -> None:
        if isinstance(problem, Error) and problem.place is None:
            problem.place, problem.path = self.bean.place, self.bean.path
        else:
            problem.add_note(f"while building {' > '.join(self.bean.path)} ({self.bean.place})")


def _attribute(made: Any, written: str) -> str | None:
    return next((name for name in (written, snake_case(written)) if hasattr(made, name)), None)
