"""Comparing two sources of a module by what they would do when imported."""

from __future__ import annotations

import ast
from collections import defaultdict
from functools import lru_cache

_DEFINITIONS = ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
_MAIN_TESTS = ("__name__ == '__main__'", "'__main__' == __name__")
_OTHER = "the statements at its top level"


def same_code(one: str, other: str) -> bool:
    """Whether two sources differ at most in comments, docstrings, layout and a `__main__` block."""
    if one == other:
        return True
    trees = _essence(one), _essence(other)
    return bool(trees[0] and trees[1] and ast.dump(trees[0]) == ast.dump(trees[1]))


def changed_parts(before: str, after: str) -> list[str]:
    """The functions, classes and variables that differ between two sources, by name."""
    old, new = (_parts(tree.body, "") if tree else {} for tree in map(_essence, (before, after)))
    if not old or not new:
        return []
    return [
        name + (" (new)" if name not in old else " (removed)" if name not in new else "")
        if name != _OTHER
        else name
        for name in new | old
        if old.get(name) != new.get(name)
        # A class that came or went stands for its members.
        and ("." not in name or ((owner := name.rpartition(".")[0]) in old and owner in new))
    ]


@lru_cache(64)
def _essence(text: str) -> ast.Module | None:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return None
    body: list[ast.stmt] = []
    for step in tree.body:
        if isinstance(step, ast.If) and ast.unparse(step.test) in _MAIN_TESTS:
            body += step.orelse
        else:
            body.append(step)
    tree.body = body
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | _DEFINITIONS) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree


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
        parts[prefix + name if name else prefix[:-1] or _OTHER].append(ast.dump(step))
    return dict(parts)
