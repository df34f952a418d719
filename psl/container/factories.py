"""Making a bean's objects: one dependency-injector `Factory` per bean, made once.

A bean's constants are bound to its factory. What differs from leaf to leaf is passed at call
time, with a memo per build for singletons, so no provider is ever changed after it is made.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs
from dependency_injector import providers

from psl.container import cycles, graph, nodes
from psl.container.building import Build, Supplier
from psl.container.nodes import Argument, Bean, Node
from psl.dialect.inheritance import snake_case
from psl.errors import Error, suggest

_UNDER_CONSTRUCTION = object()
_NO_KEYWORDS: Mapping[str, Any] = {}


@attrs.define
class Shared:
    """The beans that serve every build of a container."""

    made: dict[Bean, Any] = attrs.Factory(dict)
    to_destroy: list[tuple[int, Callable[[], object]]] = attrs.Factory(list)
    lock: threading.RLock = attrs.Factory(threading.RLock)


class Maker:
    """Makes the objects of one bean."""

    def __init__(self, bean: Bean, shared: Shared) -> None:
        self.bean = bean
        self._shared = shared
        self._destroyed = bean.destroy is not None and _lifetime(bean) != "prototype"
        self._unwritten_by_call: dict[tuple[object, ...], list[str]] = {}

    def link(self, of: Callable[[Node], Supplier]) -> None:
        """Apart from `__init__`, because beans in a cycle need each other's makers."""
        bean = self.bean
        self._depends_on = [of(node) for node in bean.depends_on]
        self._owner = of(bean.factory_bean) if bean.factory_bean else None
        self._arguments = [(a, a.field.name, of(a.node)) for a in bean.arguments]
        # Bound keywords would arrive last, and `**keywords` can see their order.
        constants = {
            argument.field.name: providers.Object(argument.node.value)
            for argument in bean.arguments
            if isinstance(argument.node, nodes.Fixed)
            and argument.route == "keyword"
            and argument.field.name in bean.signature.parameters
        }
        self._keywords = [(name, s) for _, name, s in self._arguments if name not in constants]
        self._factory = providers.Factory(_call)
        if self._is_direct():
            self._factory = providers.Factory(bean.signature.factory).set_kwargs(**constants)
        self._factory.disable_async_mode()

    def _is_direct(self) -> bool:
        """dependency-injector silently drops call-time keywords that hold `__`."""
        return self.bean.factory_bean is None and all(
            a.route != "position" and "__" not in a.field.name for a in self.bean.arguments
        )

    def supplier(self, *, has_provider: bool) -> Supplier:
        """Most beans are a call with keywords and nothing more, and take a shorter way."""
        bean = self.bean
        extras = bean.depends_on or bean.init or bean.destroy or bean.cycle is not None
        keywords_only = self._is_direct() and all(a.route == "keyword" for a in bean.arguments)
        once = bean.scope == "singleton"
        may_be_asked_for_early = once and has_provider
        if extras or not keywords_only or bean.scope == "shared" or may_be_asked_for_early:
            return self.provide

        def supply(build: Build) -> Any:
            if build.watched:
                return self.provide(build)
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
        bean = self.bean
        if bean in build.overrides:
            return build.overrides[bean]
        if build.watcher and (kept := build.watcher.reuse(bean)):
            return kept[0]
        if bean in build.made:
            if build.made[bean] is _UNDER_CONSTRUCTION:
                raise Error(
                    f"A provider needed {bean.name} while that was being constructed, a cycle. "
                    "Call the provider later: in an init-method, or in run().",
                    bean.place,
                    bean.path,
                )
            return build.made[bean]
        if bean.scope == "shared" and not self._has_stub(build):
            with self._shared.lock:
                if bean not in self._shared.made:
                    self._shared.made[bean] = self.make(build)
                return self._shared.made[bean]
        return self.make(build, remember=bean.scope in ("singleton", "shared"))

    def _has_stub(self, build: Build) -> bool:
        beneath = graph.reachable([self.bean], cycles.eager) if build.overrides else {}
        return any(bean in beneath for bean in build.overrides)

    def make(
        self, build: Build, given: Mapping[str, Any] = _NO_KEYWORDS, *, remember: bool = False
    ) -> Any:
        """A new object. `given` holds values that replace the file's, by Python name."""
        bean = self.bean
        leads = bean.cycle is not None and bean.cycle not in build.unfinished
        if leads and bean.cycle is not None:
            build.unfinished[bean.cycle] = []
        if remember:
            build.made[bean] = _UNDER_CONSTRUCTION
        try:
            record = build.watcher.watch(bean) if build.watcher else None
            made = self._construct(build, given, record)
            if remember:
                build.made[bean] = made
            finish = partial(self._finish, made, build, given, record)
            if bean.cycle is None:
                finish()
            else:
                build.unfinished[bean.cycle].append(finish)
                for step in build.unfinished[bean.cycle] if leads else ():
                    step()
        except BaseException:
            if remember:
                del build.made[bean]
            raise
        finally:
            if leads and bean.cycle is not None:
                del build.unfinished[bean.cycle]
        return made

    def _values(
        self, build: Build, given: Mapping[str, Any], record: Any, *, attributes: bool
    ) -> Iterator[tuple[Argument, Any]]:
        for argument, name, supply in self._arguments:
            if (argument.route == "attribute") == attributes:
                if name in given:
                    yield argument, given[name]
                else:
                    yield argument, record.supply(argument, supply) if record else supply(build)

    def _construct(self, build: Build, given: Mapping[str, Any], record: Any) -> Any:
        for supply in self._depends_on:
            supply(build)
        signature = self.bean.signature
        factory = signature.factory
        if self._owner:
            factory = self._method(self._owner(build), self.bean.factory_method or "")
        by_position, keywords = {}, {}
        for argument, value in self._values(build, given, record, attributes=False):
            if argument.route == "position":
                by_position[argument.position] = value
            else:
                keywords[argument.field.name] = value
        keywords |= {name: given[name] for name in self._unwritten(given, to_constructor=True)}
        try:
            if self._factory.provides is _call:
                return self._factory(
                    factory, [by_position[p] for p in sorted(by_position)], keywords
                )
            return self._factory(**keywords)
        except Exception as problem:
            self._note(problem)
            raise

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

    def _finish(self, made: Any, build: Build, given: Mapping[str, Any], record: Any) -> None:
        bean = self.bean
        for argument, value in self._values(build, given, record, attributes=True):
            self._assign(made, argument.field.name, value)
        for name in self._unwritten(given, to_constructor=False):
            self._assign(made, name, given[name])
        if record:
            record.made(made)
        if bean.init and (bean.init.required or _attribute(made, bean.init.name)):
            self._method(made, bean.init.name)()
        destroy = bean.destroy if self._destroyed and given is _NO_KEYWORDS else None
        if destroy and (destroy.required or _attribute(made, destroy.name)):
            outlives = _lifetime(bean) == "shared"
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


def _call(factory: Any, positions: list[Any], keywords: dict[str, Any]) -> Any:
    return factory(*positions, **keywords)


def _lifetime(bean: Bean) -> str:
    while bean.scope == "inner" and bean.enclosing:
        bean = bean.enclosing
    return bean.scope
