"""The source of a model: what a store compares, and what workers are sent."""

from __future__ import annotations

import ast
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path

import attrs

from psl.reflection.importer import Importer, file_of, imported_source, is_library
from psl.reflection.scripts import describe_code


@attrs.frozen
class Source:
    text: str
    file: Path | None
    """Where one of the user's own modules lies. None for code that workers get by other means."""


def model_sources(importer: Importer) -> dict[str, Source]:
    """The modules that an experiment names, and those of the user's own that they import."""
    sources: dict[str, Source] = {}
    waiting = sorted(importer.modules - {"__main__"})
    for dotted, found in importer.found.items():
        if getattr(found, "__module__", None) == "__main__" or dotted.startswith("__main__."):
            lines = list(describe_code(found, waiting))
            sources[dotted] = Source("\n".join(map(repr, ["script", *lines])), None)
    named = set(importer.modules)
    seen: set[str] = {"", "__main__"}
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        file = _locate(name, importer.folder)
        own = file is not None and not is_library(file)
        if own or file is None:
            waiting.append(name.rpartition(".")[0])
        if file and (own or (name in named and _is_third_party(name))):
            text = importlib.util.decode_source(imported_source(file))
            sources[name] = Source(text, file if own else None)
            if own:
                package = name if file.stem == "__init__" else name.rpartition(".")[0]
                imports = _imports(text, package)
                waiting.extend(n for n in imports if not importer.means_library(n, file))
    return sources


def same_code(one: str, other: str) -> bool:
    """Whether two sources differ at most in comments, docstrings and layout."""
    return one == other or _essence(one) == _essence(other)


def _essence(text: str) -> str:
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return text
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
        if isinstance(node, documented) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)


def _is_third_party(name: str) -> bool:
    return name.partition(".")[0] not in (*sys.stdlib_module_names, "psl")


def _locate(name: str, folder: Path) -> Path | None:
    """A module's source file, without importing it."""
    if name in sys.modules:
        candidates = [file_of(sys.modules[name])]
    else:
        parent, _, last = name.rpartition(".")
        homes = [
            *getattr(sys.modules.get(parent), "__path__", ()),
            folder / parent.replace(".", "/"),
        ]
        candidates = [Path(h, end) for h in homes for end in (f"{last}/__init__.py", f"{last}.py")]
    return next((f for f in candidates if f and f.suffix == ".py" and f.is_file()), None)


def _imports(text: str, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except SyntaxError:  # a module that is imported late shows its fault then
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)
