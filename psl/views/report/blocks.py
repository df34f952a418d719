"""The HTML renderer of blocks, for a report and a notebook."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TypeGuard

from markupsafe import Markup, escape

from psl import charts
from psl.blocks import Block, Chart, Group, Table, Text, Widget, checked
from psl.views.cells import columns_of
from psl.wording import counted, listed

_CLASSES = {"answer": "answer", "body": "text", "warning": "notice warning", "note": "quiet"}
_MOST_ROWS, _MOST_COLUMNS = 500, 80
_OPEN_ROWS = 32
_BYTES_FOR_A_PANEL = 35_000
"""A panel counts as at least this, which bounds the time of drawing: a report has 100 or so."""
_MOST_MARKS = 2000
"""A figure with more has its marks drawn as an image."""


class Html:
    """Writes blocks in about `room` bytes, and notes what it leaves out."""

    def __init__(self, room: int, *, interactive: bool) -> None:
        self._room, self._interactive = room, interactive
        self._most_rows = min(_MOST_ROWS, max(_OPEN_ROWS, room // 7000))
        self._panels = room // _BYTES_FOR_A_PANEL
        self._left_out: Counter[str] = Counter()
        self._warnings: list[Markup] = []
        self._folded, self._heading = False, "Table"
        self.scripts: list[str] = []

    def findings(self, described: Iterable[object]) -> tuple[Markup, list[str], Markup]:
        """Give a result's answers, the warnings that stand with them, and the rest.

        A note that precedes the answers stays there. Other warnings follow the first figure.
        """
        lead = Markup()
        leading: list[str] = []
        later: list[str] = []
        parts: list[Markup] = []
        first = 0
        for block in _opened(described):
            if _is_warning(block):
                (later if any(parts) else leading).append(block.text)
            elif isinstance(block, Text) and (
                block.role == "answer" or (block.role == "note" and not (lead or parts))
            ):
                lead += Markup('<span class="{}">{}</span> ').format(block.role, block.text)
            else:
                parts.append(self._block(block, 2))
                first = first or len(parts) * isinstance(block, Chart)
        if first:
            parts[first:first] = [_paragraph(text, _CLASSES["warning"]) for text in later]
        body = Markup("\n").join(parts) + self._cuts()
        return lead, leading if first else leading + later, body

    def body(self, blocks: Iterable[object]) -> Markup:
        return self._blocks(blocks, 2) + self._cuts()

    def _cuts(self) -> Markup:
        cut = listed(counted(count, name) for name, count in self._left_out.items())
        said = (
            f"To keep this small, it leaves out {cut}. result.figures() and psl report --figures "
            "give every figure, and psl export the numbers."
        )
        return _paragraph(said if cut else "", "notice")

    def _blocks(self, blocks: Iterable[object], level: int) -> Markup:
        return Markup("\n").join(self._block(block, level) for block in checked(blocks))

    def _block(self, block: Block, level: int) -> Markup:
        if isinstance(block, Group):
            return self._group(block, level)
        if isinstance(block, Widget):
            own = block.html(max(self._room * 3 // 4, 20_000), self._interactive)
            self._room -= len(own)
            self.scripts += [block.script] * self._interactive
            return Markup(own)
        if _is_warning(block):
            warning = _paragraph(block.text, _CLASSES["warning"])
            self._warnings += [warning] * self._folded
            return Markup() if self._folded else warning
        if self._room > 0 and not (isinstance(block, Chart) and self._panels <= 0):
            room = self._room
            if isinstance(block, Text):
                written = _paragraph(block.text, _CLASSES[block.role])
            else:
                written = self._table(block) if isinstance(block, Table) else self._figure(block)
            if (size := len(written.encode(errors="replace"))) <= room + 200_000:
                self._room = room - size
                return written
        self._left_out[{Chart: "figure", Text: "paragraph"}.get(type(block), "table")] += 1
        return Markup()

    def _group(self, group: Group, level: int) -> Markup:
        was_folded, self._folded = self._folded, self._folded or group.folded
        self._heading = group.title or self._heading
        inner = self._blocks(group.blocks, level + bool(group.title))
        self._folded = was_folded
        if not inner.strip():
            written = Markup()
        elif group.folded:
            written = _details(group.title or "Details", inner)
        else:
            heading = Markup("<h{0}>{1}</h{0}>").format(min(level, 6), group.title)
            written = Markup("<section>{}\n{}</section>").format(group.title and heading, inner)
        while self._warnings and not was_folded:
            written += self._warnings.pop(0)
        return written

    def _table(self, table: Table, name: str = "") -> Markup:
        """`name` is that of the figure whose numbers these are."""
        most = self._most_rows
        every = columns_of(table, most)
        if not every:
            return Markup()
        columns = every[:_MOST_COLUMNS]
        most = min(most, max(5, self._room // 2 // sum(len(c.cells[0]) + 30 for c in columns)))
        head, cells = [], []
        for column in columns:
            is_numeric = column.is_numeric
            header = escape(column.header).replace(".", Markup(".<wbr>"))
            head.append(f'<th class="figures">{header}' if is_numeric else f"<th>{header}")
            cells.append([_cell(text, is_numeric) for text in column.cells[:most]])
        rows = "\n".join(f"<tr>{''.join(row)}" for row in zip(*cells, strict=True))
        written = Markup(
            '<div class="scroll" role="region" aria-label="{}" tabindex="0">'
            "<table><thead><tr>{}</thead><tbody>\n{}</tbody></table></div>"
        ).format(table.title or name or self._heading, Markup("".join(head)), Markup(rows))
        caption = [table.caption]
        if len(table.rows) > most:
            caption.append(f"Only {most:,} of {len(table.rows):,} rows are shown.")
        if others := [column.header for column in every[_MOST_COLUMNS:]]:
            caption.append(f"Not shown: {listed(others, 3)}.")
        written += _paragraph(" ".join(caption).strip(), "quiet")
        if name:
            return _details("Numbers", written)
        if len(table.rows) > _OPEN_ROWS and not self._folded:
            written = _details(counted(len(table.rows), "row"), written)
        return _paragraph(table.title, "title") + written

    def _figure(self, chart: Chart) -> Markup:
        name = chart.title or chart.name
        try:
            with charts.drawing() as figure:
                chart.draw(figure)
            self._panels -= max(1, len(figure.axes))
            picture = _svg(figure, name, salt=f"{chart.name} {self._room}")
        except Exception as problem:  # one figure must not cost the whole report
            said = f"The figure {chart.name} cannot be drawn. {type(problem).__name__}: {problem}"
            warnings.warn(said, stacklevel=2)
            picture = _paragraph(said, "notice bad")
        return Markup(
            '<figure data-name="{}"><figcaption><b>{}</b></figcaption>{}<div>{}{}</div></figure>'
        ).format(
            chart.name,
            chart.title,
            picture,
            _paragraph(chart.caption, "quiet"),
            self._table(chart.numbers, name) if chart.numbers else "",
        )


def _opened(blocks: Iterable[object]) -> Iterator[Block]:
    """Open the groups without a heading, which only matter to the terminal."""
    for block in checked(blocks):
        if isinstance(block, Group) and not (block.title or block.folded):
            yield from _opened(block.blocks)
        elif not isinstance(block, Text) or block.text:
            yield block


def _is_warning(block: Block) -> TypeGuard[Text]:
    return isinstance(block, Text) and block.role == "warning"


def _paragraph(text: str, kind: str) -> Markup:
    return Markup('<p class="{}">{}</p>').format(kind, text) if text else Markup()


def _details(summary: str, inner: Markup) -> Markup:
    return Markup("<details><summary>{}</summary>\n{}</details>").format(summary, inner)


def _cell(text: str, is_numeric: bool) -> str:
    if is_numeric:
        typeset = "–" if text == "-" else re.sub(r"(?<![^\s(e])-(?=\d|inf)", "−", text)
        return f'<td class="number">{escape(typeset)}'
    return f'<td class="long">{escape(text)}' if len(text) > 24 else f"<td>{escape(text)}"


def _svg(figure: Any, description: str, salt: str) -> Markup:
    """Write a figure for a page. Its text stays text, and its style touches nothing else."""
    import matplotlib

    lines = [line for axes in figure.axes for line in axes.lines]
    groups = [group for axes in figure.axes for group in axes.collections]
    marks = sum(
        len(line.get_xydata()) * (0.1 if line.get_marker() == "None" else 1) for line in lines
    )
    marks += sum(max(len(group.get_offsets()), len(group.get_paths())) for group in groups)
    for artist in (*lines, *groups) if marks > _MOST_MARKS else ():
        artist.set_rasterized(True)
    file = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": salt, "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw it
        figure.savefig(file, format="svg", dpi=160)
    svg = file.getvalue()
    width, height = re.findall(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)[0]
    inner = svg[svg.index('<g id="') :].removesuffix("</svg>\n")
    inner = re.sub(r">\s+<(?!/t)", "><", re.sub(r'<g id="[^"]*"', "<g", inner))
    # It shrinks with the page until its letters would be too small, and then scrolls.
    return Markup(
        '<div class="scroll" tabindex="0"><svg role="img" aria-label="{0}" viewBox="0 0 {1} {2}" '
        'stroke-linejoin="round" style="max-width: {1}pt; min-width: {3:.0f}px">{4}</svg></div>'
    ).format(description, width, height, 0.7 * float(width), Markup(inner))
