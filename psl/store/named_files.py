"""The files that a model's texts and defaults name. A C library may read them unseen."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from psl.importing import status_of
from psl.plan import Bean, Plan, graph, nodes

_LONGEST_PATH = 1024


def named_files(plan: Plan, root: Bean) -> tuple[dict[str, str], set[str]]:
    """Find the files that `str` values and defaults name, and the paths that affect nothing.

    Returns
    -------
    dict
        For each file's absolute path, the relative path that names it, or "".
    set
        The absolute paths of values with affects="nothing".
    """
    named: dict[str, str] = {}
    ignored: set[str] = set()
    for node in graph.reachable([root], _counting):
        values = [node.value] if type(node) is nodes.Fixed and type(node.value) is str else []
        if isinstance(node, Bean):
            given = {argument.field.name for argument in node.arguments}
            values += [p.default for n, p in node.signature.parameters.items() if n not in given]
            idle = [argument.node for argument in node.arguments if argument.affects == "nothing"]
            for part in graph.reachable(idle):
                ignored.update(name for name, _ in _places(getattr(part, "value", None), plan))
        for value in values:
            named.update((name, given) for name, given in _places(value, plan) if status_of(name))
    for file in plan.experiment.texts:
        named.pop(os.path.normpath(file), None)
    return named, ignored - named.keys()


def _counting(node: nodes.Node) -> Iterator[nodes.Node]:
    arguments = node.arguments if isinstance(node, Bean) else ()
    idle = [argument.node for argument in arguments if argument.affects == "nothing"]
    if isinstance(node, Bean) and node.maker.startswith("psl.external."):
        # A program runs in a folder of its own, where a name such as `output` means no file here.
        texts = [a.node for a in arguments if isinstance(getattr(a.node, "value", None), str)]
        idle += [text for text in texts if not Path(getattr(text, "value", "")).is_absolute()]
    return (child for child in node.children() if child not in idle)


def _places(value: Any, plan: Plan) -> Iterator[tuple[str, str]]:
    """A relative path may be opened from the working folder, or joined to the model's own."""
    if isinstance(value, str | PurePath) and 0 < len(text := str(value)) < _LONGEST_PATH:
        path = Path(os.path.expanduser(text))  # noqa: PTH111 (which raises for "~word")
        yield os.path.normpath(plan.folder / path), ""
        if not path.is_absolute() and "\0" not in text:
            yield os.path.abspath(path), path.as_posix()  # noqa: PTH100
