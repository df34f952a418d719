"""Loading an experiment, and asking it for beans and spaces."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import attrs
from dependency_injector import providers

from psl.definitions import Experiment, Search
from psl.dialect import NOT_IN_XML, Document, absolute, documents, read_experiment, split_names
from psl.errors import Error, ExperimentError, Faults, LimitError, Place, suggest
from psl.importing import activate
from psl.injection import Build, Injector
from psl.plan import make_plan, nodes, only_root
from psl.space.layout import Extent, Layout
from psl.space.space import Space, declared_space, layout_of
from psl.validators import require


def load(
    path: str | os.PathLike[str],
    properties: Mapping[str, object] | None = None,
    profiles: Iterable[str] = (),
) -> Container:
    """Read an experiment file and check all of it. Classes are imported, but nothing is built.

    Parameters
    ----------
    path : str or path
        The XML file.
    properties : mapping, optional
        Values for `${placeholders}`. Any other key sets a property or a top-level value by its
        name, and a list sweeps it, as in ``{"shop.cost": [3, 4]}``.
    profiles : str or iterable of str
        Switch on the nested `<beans>` that have these profiles.

    Returns
    -------
    Container

    Raises
    ------
    ExperimentError
        With every mistake that the file shows.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("shop.xml").write_text(
    ...     '<beans><bean id="shop" class="dict"><property name="cost" value="3"/></bean></beans>'
    ... )
    >>> psl.load("shop.xml").get("shop")
    {'cost': 3}
    >>> list(psl.load("shop.xml", {"shop.cost": [4, 5]}).space())
    [{'cost': 4}, {'cost': 5}]
    """
    require("path", path, str | os.PathLike, "the path of an experiment file")
    if isinstance(path, str) and path.lstrip().startswith("<"):
        raise Error("psl.load takes the path of a file. For XML in a string, use psl.loads.")
    return _load(Path(path), {}, properties, profiles)


def loads(
    text: str | bytes,
    properties: Mapping[str, object] | None = None,
    profiles: Iterable[str] = (),
    *,
    folder: str | os.PathLike[str] = ".",
) -> Container:
    """Read an experiment from a string of XML, as `load` does from a file.

    Parameters
    ----------
    text : str or bytes
        The XML. Messages call it ``string.xml``.
    properties : mapping, optional
        Values for placeholders and properties, as for `load`.
    profiles : str or iterable of str
        Switch on the nested `<beans>` that have these profiles.
    folder : str or path
        Where modules are looked for first, and what paths are relative to.

    Returns
    -------
    Container

    Examples
    --------
    >>> space = psl.loads('''<beans>
    ...   <bean id="box" class="dict">
    ...     <property name="low" values="1, 2"/>
    ...     <property name="high" values="2, 3"/>
    ...     <property name="gap" value="#{box.high - box.low}"/>
    ...   </bean>
    ...   <constraint test="box.low lt box.high"/>
    ... </beans>''').space()
    >>> space.size, space.build(1)
    (3, {'low': 1, 'high': 3, 'gap': 2})
    """
    require("text", text, str | bytes, "the XML as a string, or use psl.load for a file")
    if isinstance(text, str) and "<" not in text:
        raise Error("psl.loads takes XML, which starts with <beans>. For a file, use psl.load.")
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    file = _file_in(folder, "string.xml")
    documents.check_size(len(data), file)
    return _load(file, {file: data}, properties, profiles)


def load_document(
    write: Callable[[Path], Document], folder: Any, properties: Any, profiles: Any
) -> Container:
    """Load what `write` gives for a file in `folder`. No such file is made."""
    file = _file_in(folder, "declared.xml")
    return _load(file, {file: write(file)}, properties, profiles)


def _file_in(folder: Any, name: str) -> Path:
    require("folder", folder, str | os.PathLike, "the path of a folder")
    if not Path(folder).is_dir():
        raise Error(f"There is no folder {os.fspath(folder)!r}. Give one that exists.")
    return absolute(Path(folder, name))


def _load(
    file: Path, drafts: Mapping[Path, bytes | Document], properties: Any, profiles: Any
) -> Container:
    if properties is not None and not (isinstance(properties, list | tuple) and not properties):
        require("properties", properties, Mapping, "a dict, such as {'shop.cost': [3, 4]}")
        for key in properties:
            require("A key of properties", key, str, "the name of a placeholder or a property")
    container = load_drafts(file, drafts, properties, _names("profiles", profiles or ()))
    refuse_unused_settings(injector_of(container).plan.experiment)
    return container


def _names(argument: str, given: Any) -> tuple[str, ...]:
    require(argument, given, Iterable, "a name, or a list of names")
    names = split_names(given) if isinstance(given, str) else tuple(given)
    for name in names:
        require(f"An item of {argument}", name, str, "a name")
    return names


def refuse_unused_settings(experiment: Experiment) -> None:
    """Refuse a given key that is neither a placeholder nor the name of a value."""
    for key in experiment.unused_properties:
        known = suggest(key, [*experiment.properties, *experiment.settable])
        raise Error(
            f"Setting {key} would change nothing: the file has no ${{{key}}}, and no value of "
            f"that name. {known} A property is set as bean.property.",
            Place(experiment.file),
        )


def load_drafts(
    path: Path,
    drafts: Mapping[Path, bytes | Document],
    properties: Mapping[str, object] | None = None,
    profiles: Iterable[str] = (),
) -> Container:
    """Load as `load` does, but read `drafts` in place of the files at those absolute paths."""
    faults = Faults()
    active = split_names(profiles) if isinstance(profiles, str) else profiles
    plan = make_plan(read_experiment(path, faults, properties or {}, active, drafts), faults)
    injector = Injector(plan, declared_space)
    container = Container(injector)
    declared = [node for node in plan.nodes if isinstance(node, nodes.SpaceNode)]
    try:
        for node in declared:
            injector.space_of(node)
        if not declared and len(plan.roots) == 1 and (plan.constraints or plan.derived):
            container.space()  # some of their faults show only in a space
    except Error as problem:
        raise problem if isinstance(problem, LimitError) else ExperimentError([problem]) from None
    return container


class Container:
    """A loaded experiment. Get one from `psl.load`."""

    def __init__(self, injector: Injector) -> None:
        self._injector = injector
        self._plan = injector.plan
        self._builds: list[Build] = [injector.begin_at_defaults()]
        self._stubs: dict[Build, tuple[nodes.Bean, Any]] = {}
        self._lock = threading.RLock()
        self._undeclared: dict[Extent, Space] = {}

    def get(self, name: str) -> Any:
        """Give one bean or top-level value, with every swept value at its default.

        Parameters
        ----------
        name : str
            Its id or an alias.

        Returns
        -------
        object
            For a singleton, the same one until `close`.
        """
        with self._lock, activate(self._plan.folder):
            return self._injector.of(self._named(name))(self._builds[-1])

    @contextmanager
    def override(self, name: str, stub: Any) -> Iterator[Any]:
        """Put a stub in place of a bean, in everything that is built within a `with` block.

        Parameters
        ----------
        name : str
            The bean's id.
        stub : object
            What is injected instead.

        Yields
        ------
        object
            The stub.
        """
        require("name", name, str, "the id of a bean")
        bean = self._plan.beans.get(name) or self._named(name)
        if not isinstance(bean, nodes.Bean):
            raise self._error(f"{name!r} is a value, and only a bean can be overridden.")
        build = Build({}, self._builds[0].streams)
        with self._lock:
            self._stubs[build] = (bean, stub)
            self._builds.append(build)
            self._apply_stubs()
        try:
            yield stub
        finally:
            with self._lock:  # blocks in several threads end in any order
                del self._stubs[build]
                self._builds.remove(build)
                self._apply_stubs()
            build.close()

    def _apply_stubs(self) -> None:
        overrides = self._injector.overrides = dict(self._stubs.values())
        self._builds[-1].overrides, self._builds[-1].watched = overrides, bool(overrides)

    def space(
        self,
        name: str | None = None,
        *,
        root: str | None = None,
        dimensions: Iterable[str] | None = None,
        search: Search | None = None,
    ) -> Space:
        """Give the space of leaves to sweep.

        Parameters
        ----------
        name : str, optional
            The id of a `<space>`. By default the first, or if there is none, all the dimensions
            beneath the model's bean.
        root : str, optional
            The id of the model's bean. Without `name`, this starts a new space.
        dimensions : str or iterable of str, optional
            The dimensions that vary. Other values keep their defaults.
        search : {"grid", "ceteris-paribus", "zip"}, optional
            Puts all the dimensions that are neither zips nor sampled into one with this search.

        Returns
        -------
        Space
        """
        declared = [n for n in self._plan.named.values() if isinstance(n, nodes.SpaceNode)]
        declared += [n for n in self._plan.nodes if isinstance(n, nodes.SpaceNode) and not n.name]
        changes: dict[str, Any] = {}
        if name is not None:
            require("name", name, str, "the id of a <space>")
            spaces = [space for space in declared if space.name == name]
            if not spaces:
                remedy = suggest(name, [space.name for space in declared if space.name], "spaces")
                raise self._error(f"There is no space {name!r}. {remedy}")
            declared = spaces
        if root is not None:
            bean = self._named(root)
            if not isinstance(bean, nodes.Bean):
                raise self._error(f"The root {root!r} is not a bean. Name the model's bean.")
            changes["root"] = bean.name
        if dimensions is not None:
            changes["dimensions"] = _names("dimensions", dimensions)
        if search is not None:
            require("search", search, str, '"grid", "ceteris-paribus" or "zip"')
            changes["search"] = search
        if declared and (name is not None or root is None):
            space: Space = self._injector.space_of(declared[0])
            if not changes:
                return space
            extent = attrs.evolve(layout_of(space).extent, name=None, **changes)
        else:
            extent = Extent(**{"root": changes.get("root") or self._only_root(), **changes})
        if extent not in self._undeclared:
            self._undeclared[extent] = Space(Layout(self._injector, extent))
        return self._undeclared[extent]

    def to_xml(self) -> str:
        """Give the experiment as XML, for `psl.loads` or to save as a file.

        Returns
        -------
        str
            Properties and profiles are not applied to it. If any were used, a comment names them.
        """
        experiment = self._plan.experiment
        text = documents.without_declaration(experiment.texts[experiment.file])
        settings = [f"{key}={value}" for key, value in experiment.properties.items()]
        settings += [f"the profile {profile}" for profile in experiment.profiles]
        remark = NOT_IN_XML.sub("?", re.sub("-(?=-)", "- ", "; ".join(settings)))
        return f"<!-- To get the same runs, load this with {remark} -->\n{text}" if remark else text

    def close(self) -> None:
        """Call the destroy methods of what `get` built, and of shared beans."""
        shared = self._injector.shared
        # The second lock waits for a shared bean that another thread is making.
        with self._lock, providers.ThreadSafeSingleton.storage_lock:  # type: ignore[attr-defined]
            build, self._builds[0] = self._builds[0], Build({}, self._builds[0].streams)
            build.to_destroy.extend(shared.to_destroy)
            shared.to_destroy.clear()
            shared.made.clear()
        build.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Container, (self._injector,)

    def __repr__(self) -> str:
        return f"<Container of {self._plan.experiment.file.name}>"

    def _only_root(self) -> str:
        try:
            return only_root(self._plan.roots).name
        except Error as problem:
            raise self._error(problem.message) from None

    def _named(self, written: str) -> nodes.Node:
        require("The name", written, str, "the id of a bean")
        aliases = self._plan.experiment.aliases
        name = aliases.get(written, written)
        if name in self._plan.named:
            return self._plan.named[name]
        if name in self._plan.abstract:
            raise self._error(f"{name!r} is abstract, so it cannot be built. Ask for a child.")
        if name in self._plan.beans:
            raise self._error(f"{name!r} is an inner bean. Move it to the top to ask for it.")
        remedy = suggest(written, [*self._plan.named, *aliases], "ids")
        raise self._error(f"There is no bean {written!r}. {remedy}")

    def _error(self, message: str) -> Error:
        return Error(message, Place(self._plan.experiment.file))


def injector_of(container: Container) -> Injector:
    """The inside of a container, for psl's own commands and views."""
    return container._injector
