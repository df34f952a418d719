"""How spaces and results reach their views, which lie in a higher layer.

The views are imported at the moment of use. This is the one way up through the layers.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any


def space_html(space: Any) -> str:
    from psl.views import notebook

    return notebook.space_html(space)


def result_html(result: Any) -> str:
    from psl.views import notebook

    return notebook.result_html(result)


def figures_of(result: Any) -> dict[str, Any]:
    from psl.views import figures

    return dict(figures.figures_of(result))


def new_progress() -> Any:
    from psl.views import progress_bar

    return progress_bar.new_progress()


def write_report(result: Any, path: Path) -> None:
    from psl.views.report import page

    page.write_report(result, path)
