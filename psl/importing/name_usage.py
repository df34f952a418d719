"""The names that a source file defines, and those that it takes from a module that it imports.

Together they show whether `import queue` means Python's module or a `queue.py` beside the model.
In both, "*" stands for names that the source does not list.
"""

from __future__ import annotations

import ast
import symtable
from collections.abc import Iterator
from functools import lru_cache


@lru_cache(maxsize=256)
def names_defined(source: str) -> frozenset[str]:
    """The names that a module binds at its top level. There are none if it does not parse."""
    try:
        symbols = symtable.symtable(source, "<module>", "exec").get_symbols()
    except (SyntaxError, ValueError):
        return frozenset()
    names = {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
    names |= {s.get_name() for s in symbols if s.is_declared_global()}
    starred = any(isinstance(n, ast.alias) and n.name == "*" for n in ast.walk(ast.parse(source)))
    return frozenset(names | {"*"} if starred or "__getattr__" in names else names)


@lru_cache(maxsize=256)
def names_used(source: str, module: str) -> frozenset[str]:
    """The attributes and submodules of a top-level module that a source refers to."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return frozenset()
    dotted: list[str] = []
    aliases = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and not node.level:
            dotted += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            dotted += [alias.name for alias in node.names]
            aliases |= {alias.asname or module for alias in node.names if alias.name == module}
    used = {name.split(".")[1] for name in dotted if name.startswith(f"{module}.")}
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id=name), ctx=ast.Load()) if name in aliases:
                used.add(node.attr)
    return frozenset(name for name in used if not name.startswith("__"))


def modules_imported(
    source: str | ast.AST, package: str = "", *, in_functions: bool = True
) -> frozenset[str]:
    """The names in a source's import statements that may be modules, with their packages."""
    try:
        tree = ast.parse(source) if isinstance(source, str) else source
    except (SyntaxError, ValueError):
        return frozenset()
    dotted: list[str] = []
    for node in _statements(tree, in_functions=in_functions):
        if isinstance(node, ast.Import):
            dotted += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            dotted += [".".join(filter(None, (above, node.module, a.name))) for a in node.names]
    return frozenset(name.rsplit(".", n)[0] for name in dotted for n in range(name.count(".") + 1))


def _statements(node: ast.AST, *, in_functions: bool) -> Iterator[ast.AST]:
    yield node
    if in_functions or not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _statements(child, in_functions=in_functions)
