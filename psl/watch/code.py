"""Which of the user's code a model has in use, and whether an edit can change what that does."""

from __future__ import annotations

import ast
import copy
import difflib
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import Any

from psl.importing import Source, activate, is_library, is_scripts, modules_imported, named_modules
from psl.plan import Bean, Plan, graph, nodes
from psl.watch.states import locate_module

Names = frozenset[str] | None
"""The names that the code in use refers to. None if it looks names up as it runs."""

_FUNCTIONS = ast.FunctionDef | ast.AsyncFunctionDef
_DEFINITIONS = ast.ClassDef | _FUNCTIONS
_IMPORTS = ast.Import | ast.ImportFrom
_MAIN_TESTS = ("__name__ == '__main__'", "'__main__' == __name__")
_LOOKUP_FUNCTIONS = frozenset({"globals", "locals", "eval", "exec", "__import__"})
_LOOKUP_MEMBERS = frozenset(
    {"modules", "import_module", "resolve_name", "getmodule", "__globals__", "f_globals"}
)
_READS_ANNOTATIONS = frozenset(
    {"__annotations__", "get_annotations", "get_type_hints", "signature"}
)
# Other decorators may act on annotations, as pydantic's and singledispatch's do.
_PLAIN_DECORATORS = frozenset(
    {"property", "setter", "cached_property", "staticmethod", "classmethod", "abstractmethod"}
    | {"override", "cache", "lru_cache", "jit", "njit"}
)
_INERT_CALLS = frozenset(
    {"define", "frozen", "dataclass", "field", "Factory", "managed", "auto", "TypeVar", "getLogger"}
    | {"Path", "resolve", "with_name", "dict", "frozenset", "range", "set", "tuple"}
    | _PLAIN_DECORATORS - {"jit", "njit"}
)
_MAY_READ = re.compile(r"\b(environb?|metaclass|__getattr__|__init_subclass__|__class_getitem__)\b")
# A library may look up a text that is a name, or the names in a formula such as "y ~ f(@x)".
_NAME_IN_TEXT = re.compile(r"^[\w.:]+$|(?<![\w.])[\w.]+\(|@\w+")
_TOP_LEVEL = "the statements at its top level"


class CodeInUse:
    """The code that a root bean names, and all that this code names in turn."""

    def __init__(self, plan: Plan, root: Bean) -> None:
        self._plan = plan
        self._nodes = graph.reachable([root])
        # What only other beans name, such as the study, is no part of the model.
        others = _held(plan, plan.nodes) - _held(plan, self._nodes)
        self.objects = {name: one for name, one in plan.imported.items() if name not in others}
        """What the experiment names for this model, by dotted name."""
        with activate(plan.folder):
            self.named = named_modules(self.objects)
            """The modules that hold these."""

    def names(self, others: Mapping[str, str]) -> Names:
        """The names in use, if these further modules are known to have been imported."""
        extra = [text for name, text in others.items() if name not in self.modules]
        return self._follow(extra)[0] if extra else self._followed[0]

    @property
    def modules(self) -> Mapping[str, Source]:
        """The user's modules that the import statements in use lead to."""
        return self._followed[1]

    def imports_of(self, name: str) -> tuple[frozenset[str], frozenset[str]]:
        """What a module imports at its top level, and the libraries that it imports in vain."""
        source = self.modules.get(name)
        tree = source and _essence(source.text, self._followed[0])
        if not source or not tree:
            return frozenset(), frozenset()
        package = source.package(name)
        idle = modules_imported(source.text, package) - modules_imported(tree, package)
        return modules_imported(tree, package, in_functions=False), idle

    @cached_property
    def is_inert(self) -> bool:
        """Whether importing `modules` only defines things, and so can read nothing."""
        trees = [_essence(source.text, None) for source in self.modules.values()]
        if None in trees or any(_MAY_READ.search(source.text) for source in self.modules.values()):
            return False
        steps = [node for tree in trees if tree for node in _run_at_import(tree)]
        own = {s.name for s in steps if isinstance(s, _DEFINITIONS)}
        own |= {s.id for s in steps if isinstance(s, ast.Name) and isinstance(s.ctx, ast.Store)}
        own |= {s.asname for s in steps if isinstance(s, ast.alias) and s.asname}
        called = [s.func for s in steps if isinstance(s, ast.Call)]
        called += [
            d for s in steps for d in getattr(s, "decorator_list", ()) if type(d) is not ast.Call
        ]
        names = {ast.unparse(function).rpartition(".")[2] for function in called}
        return names <= _INERT_CALLS - own and not any(
            isinstance(s, ast.Try | ast.With) for s in steps
        )

    @cached_property
    def _followed(self) -> tuple[Names, dict[str, Source]]:
        return self._follow([])

    def _follow(self, whole_texts: list[str]) -> tuple[Names, dict[str, Source]]:
        sources = {name: source for name, source in self._plan.sources.items() if source.file}
        modules: dict[str, Source] = {}
        names, is_dynamic = self._named_by_experiment()
        waiting: list[tuple[ast.AST, str]] = [(t, "") for t in map(_parsed, whole_texts) if t]
        wanted: Iterable[str] = self.named
        optional: defaultdict[str, list[tuple[ast.AST, str]]] = defaultdict(list)
        values: set[str] = set()
        aliases: dict[str, str] = {}
        while True:
            for name in sorted((sources.keys() - modules.keys()).intersection(wanted)):
                source = modules[name] = sources[name]
                for step in getattr(_essence(source.text, None), "body", ()):
                    group = optional[key] if (key := _optional_name(step)) else waiting
                    group.append((step, source.package(name)))
            for name in list(optional) if is_dynamic else names & optional.keys():
                waiting += optional.pop(name)
            if not waiting:
                break
            wanted = {name for step, package in waiting for name in modules_imported(step, package)}
            for step, _ in waiting:
                is_dynamic |= _add_names(step, names, values, aliases)
            waiting = []
            # A module that is passed on as a value, as to getattr, may be asked for anything.
            short = {name.rpartition(".")[2] for name in (*modules, *wanted) if name in sources}
            is_dynamic |= any(aliases.get(value) in short for value in values)
        return None if is_dynamic else frozenset(names), modules

    def _named_by_experiment(self) -> tuple[set[str], bool]:
        values = [node.value for node in self._nodes if isinstance(node, nodes.Fixed)]
        dotted = [v for v in values if isinstance(v, str) and re.fullmatch(r"\w+([.:]\w+)+", v)]
        names = set(re.findall(r"\w+", " ".join([*self.objects, *dotted])))
        scripts = [self._plan.sources[n].text for n, o in self.objects.items() if is_scripts(n, o)]
        in_scripts = set(re.findall(r"\w+", " ".join(scripts)))
        lookups = {
            "getattr",
            "vars",
            "getmembers",
            "__dict__",
            *_LOOKUP_FUNCTIONS,
            *_LOOKUP_MEMBERS,
        }
        has_module = any(isinstance(one, ModuleType) for one in self.objects.values())
        return names | in_scripts, has_module or not lookups.isdisjoint(in_scripts)


def _run_at_import(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    later = node.body if isinstance(node, _FUNCTIONS) else ()
    for child in ast.iter_child_nodes(node):
        if child not in later:
            yield from _run_at_import(child)


def _held(plan: Plan, among: Iterable[nodes.Node]) -> set[str]:
    """The dotted names of the classes and functions that these nodes call or hand on."""
    makers = {node.maker for node in among if isinstance(node, Bean)}
    values = {id(n.value) for n in among if isinstance(n, nodes.Fixed) and callable(n.value)}
    return {name for name, one in plan.imported.items() if name in makers or id(one) in values}


def _add_names(code: ast.AST, names: set[str], values: set[str], aliases: dict[str, str]) -> bool:
    """Add what some code names, passes on as a value, and imports. Say if it looks names up."""
    is_dynamic, owners = False, set()
    for node in ast.walk(code):  # each node comes before its children
        match node:
            case ast.Attribute(attr=name) | ast.Name(id=name):
                names.add(name)
                is_name = isinstance(node, ast.Name)
                is_dynamic |= name in (_LOOKUP_FUNCTIONS if is_name else _LOOKUP_MEMBERS)
                if node not in owners:
                    values.add(name)
                if isinstance(node, ast.Attribute) and not name.startswith("__"):
                    owners.add(node.value)
            case ast.Call(func=function, args=arguments):
                owners.add(function)
                is_dynamic |= getattr(function, "id", "") in ("vars", "dir") and not arguments
            case ast.Constant(value=str(text)):
                names.update(re.findall(r"\w+", " ".join(_NAME_IN_TEXT.findall(text))))
            case ast.alias(name=name, asname=alias):
                names.update(name.split("."))
                is_dynamic |= name in _LOOKUP_MEMBERS
                aliases.update({part: part for part in name.split(".")})
                aliases[alias or name] = name.rpartition(".")[2]
    return is_dynamic


def _optional_name(step: ast.stmt) -> str | None:
    """The name that a top-level statement binds, if it does nothing else that could matter."""
    if isinstance(step, _FUNCTIONS):
        calls = any(isinstance(node, ast.Call) for node in ast.walk(step.args))
        return None if step.decorator_list or calls or step.name[:2] == "__" else step.name
    if isinstance(step, _IMPORTS) and not getattr(step, "level", 0) and _bound(step) != "*":
        package = (getattr(step, "module", None) or step.names[0].name).partition(".")[0]
        return _bound(step) if _is_library(package) else None
    return None


@lru_cache(256)
def _is_library(package: str) -> bool:
    spec = locate_module(package)
    if spec and spec.origin and spec.has_location:
        return is_library(Path(spec.origin))
    return package in sys.stdlib_module_names


def _bound(step: ast.Import | ast.ImportFrom) -> str:
    return step.names[0].asname or step.names[0].name.partition(".")[0]


def same_code(one: str, other: str, names: Names = None) -> bool:
    """Whether two sources of a module do the same, as far as these names reach."""
    if one == other:
        return True
    trees = _essence(one, names), _essence(other, names)
    return bool(trees[0] and trees[1] and ast.dump(trees[0]) == ast.dump(trees[1]))


def changed_parts(before: str, after: str, names: Names) -> list[str]:
    """The functions, classes and variables that differ between two sources, by name."""
    trees = _essence(before, names), _essence(after, names)
    old, new = (_parts(tree.body, "") if tree else {} for tree in trees)
    if not old or not new:
        return []
    return [
        name + (" (new)" if name not in old else " (removed)" if name not in new else "")
        if name != _TOP_LEVEL
        else name
        for name in new | old
        if old.get(name) != new.get(name)
        # A class that came or went stands for its members.
        and ("." not in name or ((owner := name.rpartition(".")[0]) in old and owner in new))
    ]


def changed_lines(before: str, after: str, names: Names) -> list[str]:
    """The lines of the code in use that went or came, each after a - or a +."""

    def in_use(text: str) -> list[str]:
        lines, tree = text.splitlines(), _essence(text, names)
        if tree is None:
            return lines
        numbers = {n for step in tree.body for n in range(_first_line(step), step.end_lineno + 1)}  # type: ignore[operator]
        kept = (line.rstrip() for n, line in enumerate(lines, 1) if n in numbers)
        return [line for line in kept if line.strip()[:1] not in ("", "#")]

    diff = list(difflib.unified_diff(in_use(before), in_use(after), n=0))[2:]
    return [f"{line[0]} {line[1:]}" for line in diff if line[0] != "@"]


def _first_line(step: ast.stmt) -> int:
    return min(part.lineno for part in (step, *getattr(step, "decorator_list", ())))


def _parsed(text: str) -> ast.Module | None:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError):
        return None


@lru_cache(256)
def _essence(text: str, names: Names) -> ast.Module | None:
    """A source's tree without what cannot change a result, and with its imports in one order."""
    if (tree := _parsed(text)) is None:
        return None
    steps: list[ast.stmt] = []
    for step in tree.body:
        is_main = isinstance(step, ast.If) and ast.unparse(step.test) in _MAIN_TESTS
        steps += step.orelse if is_main else [step]  # type: ignore[attr-defined]
    tree.body = steps
    keeps_annotations = not _READS_ANNOTATIONS.isdisjoint(
        [*(names or ()), *re.findall(r"\w+", text)]
    )
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | _DEFINITIONS):
            del node.body[: ast.get_docstring(node) is not None]
            node.body = list(_imports_apart(node.body))
        if isinstance(node, _FUNCTIONS) and not keeps_annotations:
            _drop_annotations(node)
    if names is not None:
        tree.body = [s for s in tree.body if not (name := _optional_name(s)) or name in names]
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | _DEFINITIONS):
            node.body = list(_imports_sorted(node.body))
    return tree


def _imports_apart(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for step in body:
        if isinstance(step, _IMPORTS):
            for alias in step.names:
                single = copy.copy(step)
                single.names = [alias]
                yield single
        else:
            yield step


def _imports_sorted(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Imports of one name keep their order, and none passes a `*` or another statement."""

    def order(step: Any) -> tuple[str, str]:
        return _bound(step), step.names[0].name if _bound(step) not in rebound else ""

    steps: Iterable[Any]
    for can_move, steps in groupby(body, lambda s: isinstance(s, _IMPORTS) and _bound(s) != "*"):
        if can_move:
            steps = list(steps)
            rebound = {_bound(s) for s in steps if type(s) is not ast.Import or s.names[0].asname}
            steps = sorted(steps, key=order)
        yield from steps


def _drop_annotations(function: ast.FunctionDef | ast.AsyncFunctionDef) -> None:
    decorators = (ast.unparse(getattr(one, "func", one)) for one in function.decorator_list)
    if all(name.rpartition(".")[2] in _PLAIN_DECORATORS for name in decorators):
        function.returns = None
        for node in ast.walk(function.args):
            if isinstance(node, ast.arg):
                node.annotation = None


def _parts(body: list[ast.stmt], prefix: str) -> dict[str, list[str]]:
    parts: defaultdict[str, list[str]] = defaultdict(list)
    for step in body:
        if isinstance(step, ast.ClassDef):
            heading = (*step.decorator_list, *step.bases, *step.keywords)
            parts[prefix + step.name] += map(ast.dump, heading)
            for name, dumps in _parts(step.body, f"{prefix}{step.name}.").items():
                parts[name] += dumps
            continue
        target = getattr(step, "targets", [getattr(step, "target", None)])[0]
        name = target.id if isinstance(target, ast.Name) and not isinstance(step, ast.For) else ""
        name = step.name if isinstance(step, _DEFINITIONS) else name
        parts[prefix + name if name else prefix[:-1] or _TOP_LEVEL].append(ast.dump(step))
    return dict(parts)
