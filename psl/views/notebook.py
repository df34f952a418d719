"""How a space and a result show themselves in a notebook: parts of the report, with no script."""

from __future__ import annotations

import re

from markupsafe import Markup

from psl.space import Space, flat_size, layout_of, outline_of
from psl.studies import Result
from psl.views.report.page import findings, render, style

_ROOM = 300_000
"""The bytes that figures may take. It is small because a notebook's file keeps every display."""

# These give the display a light background in a dark notebook, and undo its table styles.
_SHEET = """
& { padding: 0.6em 1em; border-radius: 4px; font-size: 14px; }
& h2 { margin-top: 1.2em; font-size: 1.15em; }
& :is(table, tbody tr) { background: none; color: inherit; table-layout: auto; }
& table { margin-inline: 0; }
& code { background: none; color: inherit; }
"""


def space_html(space: Space) -> str:
    layout = layout_of(space)
    tree = outline_of(layout)
    return render("notebook.html", style=_scoped(), tree=tree, flat_size=flat_size(layout))


def result_html(result: Result) -> str:
    return render("notebook.html", style=_scoped(), **findings(result, _ROOM, interactive=False))


def _scoped() -> Markup:
    """The report's style, nested so that it touches nothing else in the notebook."""
    rules = re.sub(r"/\*.*?\*/", "", style(), flags=re.DOTALL)
    rules = re.sub(r"(?<![\w-])(:root|body) \{", "& {", rules)
    return Markup("div.psl.psl {" + re.sub(r"\s+", " ", rules + _SHEET) + "}")
