"""A result's charts as matplotlib figures, and as files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

from psl import charts
from psl.blocks import Chart, leaves_of
from psl.studies import Result
from psl.tables import replacing
from psl.views.kinds import blocks_of, exhibits_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def figures_of(result: Result) -> Iterator[tuple[str, Figure]]:
    """Draw each chart. A name that is taken gets a number."""
    taken: set[str] = set()
    for block in leaves_of(chain(blocks_of(result), exhibits_of(result).values())):
        if isinstance(block, Chart):
            with charts.drawing() as figure:
                block.draw(figure)
            taken.add(name := _free(block.name, taken))
            yield name, figure


def save_figures(result: Result, folder: Path, form: str) -> int:
    """Save each figure as a file in the folder, and give their number."""
    taken: set[str] = set()
    for name, figure in figures_of(result):
        stem = re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "figure"
        if re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem, re.IGNORECASE):
            stem = f"figure-{stem}"  # Windows keeps these names for devices
        stem += _free(stem.lower(), taken).removeprefix(stem.lower())
        taken.add(stem.lower())
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        settings = {"pdf.fonttype": 42, "savefig.dpi": 300, "svg.hashsalt": name}
        with replacing(folder / f"{stem}.{form}") as draft, charts.unless_set(settings):
            figure.savefig(draft, format=form, metadata=_UNDATED.get(form))
    return len(taken)


def _free(name: str, taken: set[str]) -> str:
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(free for free in names if free not in taken)
