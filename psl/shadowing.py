"""Keeps a file such as `queue.py` in the script's folder from replacing a library's module.

Python searches that folder first (with `python -m`, the working folder). Once this module is
imported, psl and other libraries get the real module, while the user's own imports are unchanged.
psl imports it before anything else.
"""

import os
import sys

_path, sys.path = sys.path, sys.path[1:] + sys.path[:1]
try:
    from importlib.machinery import ModuleSpec, PathFinder
finally:
    sys.path = _path

_LIBRARY_FOLDERS = (os.path.dirname(os.__file__), os.path.dirname(__file__))  # noqa: PTH120


def _is_library(file: str) -> bool:
    installed = "site-packages" in file or "dist-packages" in file
    return installed or file.startswith(("<frozen", *(f + os.sep for f in _LIBRARY_FOLDERS)))


class _LibrariesFirst:
    def __init__(self, entry: str) -> None:
        self._entry = entry

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if path is not None:
            return None
        nearby = PathFinder.find_spec(name, [self._entry])
        if not nearby or not nearby.origin or _is_library(nearby.origin):
            return None
        is_stdlib = name in sys.stdlib_module_names
        if nearby.submodule_search_locations and not is_stdlib:  # a checkout of that library
            return None
        frame = sys._getframe(1)
        while frame.f_back and (
            frame.f_code.co_filename.startswith("<frozen importlib")
            or frame.f_code.co_name in ("_route_import", "__import__", "_gcd_import")
        ):
            frame = frame.f_back
        if not _is_library(frame.f_code.co_filename):
            return None
        folder = os.path.realpath(self._entry)
        spec = PathFinder.find_spec(name, [e for e in sys.path if os.path.realpath(e) != folder])
        return spec if spec and spec.origin and (is_stdlib or _is_library(spec.origin)) else None


if sys.path and PathFinder in sys.meta_path:
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _LibrariesFirst(sys.path[0]))
