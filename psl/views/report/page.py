"""Filling the report's templates."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from psl.errors import Error, Place
from psl.formats import printable
from psl.studies import Result, record_of
from psl.tables import replacing
from psl.version import __version__
from psl.views.kinds import exhibits_of, title_of
from psl.views.report import appendix
from psl.views.report.blocks import Html
from psl.views.view import view_of
from psl.wording import counted

_ROOM = 3_500_000
"""Bytes for a study's own figures. With the rest, a report stays under 5 MB."""


def write_report(result: Result, path: Path) -> None:
    """Write a result's report, in place of any file at `path`."""
    record = record_of(result)
    _check_path(path, record.path)
    shown = findings(result, _ROOM, interactive=True)
    scripts = [
        script for script in (shown["section"].script, asset("report/download.js")) if script
    ]
    page = render(
        "report.html",
        **shown,
        facts=appendix.facts(record),
        files=appendix.files(record),
        causes=appendix.causes_of(result),
        exhibits={
            name: (group.title, Html(_ROOM // 7, interactive=True).body([group]))
            for name, group in exhibits_of(result).items()
        },
        style=Markup(style()),
        scripts=list(map(Markup, scripts)),
        script_hashes=list(map(_hash, scripts)),
        version=__version__,
    )
    with replacing(path) as draft:
        draft.write_bytes(page.encode())


def _hash(script: str) -> str:
    """The hash by which the page's content security policy lets this script run."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _check_path(path: Path, store: Path | None) -> None:
    """Refuse a path at which the report could replace a store or an experiment."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise Error("A report is an HTML file. Give a path that ends in .html.", Place(path))
    if store and path.resolve() == store.resolve():
        raise Error("This is the store itself. Give the report another path.", Place(path))


def findings(result: Result, room: int, *, interactive: bool) -> dict[str, Any]:
    """Give the templates' values for what the report and a notebook both show."""
    record, view = record_of(result), view_of(result)
    title, tree = view.title or title_of(record.kind), record.tree
    section = view.section(result, room, interactive)
    return {
        "result": result,
        "warnings": list(dict.fromkeys([*record.notes, *section.warnings])),
        "title": f"{title} of {tree.title}" if tree else title,
        "tree": tree,
        "flat_size": record.description.get("flat_size"),
        "section": section,
    }


def render(template: str, **values: Any) -> str:
    """Fill a template. The result has no control characters, and can be written as UTF-8."""
    return printable(_templates().get_template(template).render(values).replace("\r\n", "\n"))


def style() -> str:
    return "".join(map(asset, ("look.css", "report/report.css")))


def asset(name: str) -> str:
    return resources.files("psl.views").joinpath(name).read_text(encoding="utf-8")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("psl.views.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["counted"] = counted
    return templates
