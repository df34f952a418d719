"""The parameter tree as an SVG file: folded, as it is written, or unfolded to every leaf."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
from markupsafe import escape
from rich.cells import cell_len

from psl.errors import Error
from psl.formats import printable, shortened
from psl.labels import as_cell
from psl.plan import Distribution
from psl.space import Layout, Outline, flat_size, outline_of
from psl.tables import replacing
from psl.wording import counted

MOST_LEAVES = 2000
_SIZE, _MARGIN, _GAP, _PADDING, _LINE = 12, 14, 26, 8, 15
_QUIET, _EDGE = "#565f69", "#7d8690"
_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"


@attrs.define(eq=False)
class _Box:
    """`kind` is an outline's, or "leaf", which has no frame. `y` is the middle."""

    kind: str
    title: str
    details: Sequence[str] = ()
    children: list[_Box] = attrs.Factory(list)
    x: float = 0
    y: float = 0

    @property
    def width(self) -> float:
        title = _width(self.title, bold=self.is_bold)
        return max([title, *map(_width, self.details)]) + 2 * _PADDING

    @property
    def height(self) -> float:
        return (1 + len(self.details)) * _LINE + 6

    @property
    def is_bold(self) -> bool:
        return self.kind in ("root", "option")


def write_tree_svg(layout: Layout, path: Path, *, unfolded: bool = False) -> None:
    root = _unfolded(layout) if unfolded else _folded(outline_of(layout))
    size = layout.tree.size
    caption = f"{counted(size, 'leaf', 'leaves')}, where a flat grid has {flat_size(layout):,}"
    levels = list(_levels(root))
    _place(levels)
    boxes = [box for level in levels for box in level]
    right = max(_MARGIN + _width(caption), *(box.x + box.width for box in boxes))
    width = round(right + _MARGIN)
    height = round(max(box.y + box.height / 2 for box in boxes) + _MARGIN + 24)
    title = escape(f"The parameter tree of {layout.root.name}: {caption}")
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'height="{height}" role="img" aria-label="{title}" font-family="{_FONT}" '
        f'font-size="{_SIZE}" text-rendering="geometricPrecision" fill="#1d232a">'
        f'<title>{title}</title><rect width="100%" height="100%" fill="#fff"/>'
        f'<path d="{"".join(map(_edges, boxes))}" stroke="{_EDGE}" fill="none"/>'
        f"<g>{''.join(map(_draw, boxes))}{_text(_MARGIN, height - _MARGIN, caption)}</g></svg>\n"
    )
    with replacing(path) as draft:
        draft.write_bytes(printable(svg).encode())


def _folded(outline: Outline) -> _Box:
    leaves = counted(outline.leaves, "leaf", "leaves") * (outline.kind != "parameter")
    note = outline.note and f"[{outline.note}]"
    details = [shortened(line, 70) for line in (outline.values, note, leaves) if line]
    children = [_folded(child) for child in outline.children]
    return _Box(outline.kind, shortened(outline.title, 60), details, children)


def _unfolded(layout: Layout) -> _Box:
    size = layout.tree.size
    if size > MOST_LEAVES:
        raise Error(
            f"This space has {size:,} leaves, and an unfolded tree takes at most {MOST_LEAVES:,}. "
            "Leave out --unfolded, or choose a smaller --space."
        )
    root = _Box("root", shortened(layout.root.name, 60))
    reached: dict[tuple[_Box, int, object, str], _Box] = {}
    for leaf in range(size):
        box = root
        choices = layout.leaf(leaf)
        derived = layout.derived_labels(choices)
        for slot, choice in choices.items():
            step = (box, slot, choice if type(choice) is int else None, repr(derived.get(slot)))
            if step not in reached:
                parameter = layout.parameters[slot]
                drawn = isinstance(choice, Distribution)
                value = f"~ {choice}" if drawn else f"= {parameter.cell(choice)}"
                if parameter.derived:
                    cell = as_cell(derived.get(slot, f"#{{{parameter.formula}}}"), parameter.folder)
                    value = f"= {cell}"
                kind = "option" if layout.forks[slot].beneath else "parameter"
                title = f"{shortened(parameter.name, 50)} {shortened(value, 40)}"
                reached[step] = _Box(kind, title)
                box.children.append(reached[step])
            box = reached[step]
        box.children.append(_Box("leaf", f"leaf {leaf}"))
    return root


def _levels(root: _Box) -> Iterator[list[_Box]]:
    level = [root]
    while level:
        yield level
        level = [child for box in level for child in box.children]


def _place(levels: Sequence[Sequence[_Box]]) -> None:
    """A column for each depth, the last for the leaves' numbers, and a band for each subtree."""
    x: float = _MARGIN
    for level in levels:
        for box in level:
            box.x = x
        x += max((box.width + _GAP for box in level if box.kind != "leaf"), default=0)
    band: dict[_Box, float] = {}
    for level in reversed(levels):
        for box in level:
            band[box] = max(box.height + 7, sum(band[child] for child in box.children))
            box.x = x if box.kind == "leaf" else box.x
    tops = {levels[0][0]: float(_MARGIN)}
    for level in levels:
        for box in level:
            top = tops[box] + (band[box] - sum(band[child] for child in box.children)) / 2
            box.y = tops[box] + band[box] / 2
            for child in box.children:
                tops[child], top = top, top + band[child]


def _edges(box: _Box) -> str:
    if not box.children:
        return ""
    bend = box.children[0].x - _GAP / 2
    ends = [box.y, *(child.y for child in box.children)]
    twigs = "".join(f"M{bend:.1f} {child.y:.1f}H{child.x:.1f}" for child in box.children)
    stem = f"M{box.x + box.width:.1f} {box.y:.1f}H{bend:.1f}"
    return f"{stem}M{bend:.1f} {min(ends):.1f}V{max(ends):.1f}{twigs}"


def _draw(box: _Box) -> str:
    """An option has round corners as well as a fill, and a parameter square ones."""
    top, left = box.y - box.height / 2, box.x + _PADDING
    if box.kind == "leaf":
        return f"<g>{_text(left, top + _LINE, box.title)}</g>"
    look = (
        'rx="8" fill="#e7f0f8" stroke="#175d96"' if box.is_bold else f'fill="#fff" stroke="{_EDGE}"'
    )
    size = f'x="{box.x:.1f}" y="{top:.1f}" width="{box.width:.1f}" height="{box.height}"'
    title = _text(left, top + _LINE, box.title, quiet=False, bold=box.is_bold)
    details = (_text(left, top + row * _LINE, line) for row, line in enumerate(box.details, 2))
    return f"<g><rect {size} {look}/>{title}{''.join(details)}</g>"


def _text(x: float, y: float, words: str, *, quiet: bool = True, bold: bool = False) -> str:
    """The text is stretched to its estimated width, so that it fits its box in any font."""
    look = f' fill="{_QUIET}"' * quiet + ' font-weight="bold"' * bold
    length = f'textLength="{_width(words, bold=bold):.1f}" lengthAdjust="spacingAndGlyphs"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {length}{look}>{escape(words)}</text>'


def _width(words: str, *, bold: bool = False) -> float:
    """About what the words take in Helvetica."""
    ems = sum(
        0.28
        if letter in " !'(),-./:;I[]fijlrt|"
        else 0.75
        if letter in "mw%" or letter.isupper()
        else 0.54 * cell_len(letter)
        for letter in " ".join(words.split())
    )
    return _SIZE * ems * (1.08 if bold else 1)
