"""How spaces and results reach their views, which lie in a higher layer.

The views are found by name at the moment of use. This is the one way up through the layers.
"""

from __future__ import annotations

import pkgutil
from pathlib import Path


def space_html(space: object) -> str:
    return str(pkgutil.resolve_name("psl.views.notebook:space_html")(space))


def result_html(result: object) -> str:
    return str(pkgutil.resolve_name("psl.views.notebook:result_html")(result))


def write_report(result: object, path: Path) -> None:
    pkgutil.resolve_name("psl.views.report:write_report")(result, path)
