"""SVG elements, and the styles that tell lines apart by shape and dash as well as by colour."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from markupsafe import Markup, escape

# The colours of look.css, written out so that a drawing keeps them when it leaves the page.
INK, QUIET, EDGE, RULE, PAPER = "#1d232a", "#565f69", "#7d8690", "#e4e7ea", "#fff"
ACCENT, CONTRAST = "#175d96", "#b4530a"
FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
FONT_SIZE = 11.5
HALO: dict[str, Any] = {"stroke": PAPER, "stroke_width": 3, "paint_order": "stroke"}
"""Keeps text legible where it crosses a line."""

_LETTERS_BY_WIDTH = {
    0.22: "ijl'",
    0.28: " !,./:;I[\\]ft|",
    0.34: '"()*-`r{}',
    0.5: "Jcksvxyz^",
    0.56: "#$0123456789?L_abdeghnopqu†",
    0.61: "FTZ",
    0.67: "&ABEKPSVXY",
    0.78: "GOQ",
    0.84: "Mm",
    0.72: "w",
    0.9: "%",
    1.0: "@W…—",
}
_WIDTHS = {letter: width for width, letters in _LETTERS_BY_WIDTH.items() for letter in letters}
"""Each letter's width in ems, in Helvetica and in the fonts that have the same metrics."""


class Style(NamedTuple):
    """How one line and its marks are drawn."""

    colour: str
    dashes: str | None
    shape: str
    """A mark, as SVG path commands relative to its centre."""


STYLES = (
    Style(ACCENT, None, "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0"),
    Style(CONTRAST, "6 3", "m-3-3h6v6h-6z"),
    Style("#1c6b45", "2 2", "m0-4 3.8 6.8h-7.6z"),
    Style("#7b3f9e", "8 2 2 2", "m0-4.2 4.2 4.2-4.2 4.2-4.2-4.2z"),
    Style(INK, "11 3", "m0 4 3.8-6.8h-7.6z"),
    Style("#b02a63", "2 5", "m-4 0 6.8-3.8v7.6z"),
)


def element(name: str, *content: str, **attributes: object) -> Markup:
    """Write an element. Content and attributes are escaped, unless they are markup.

    An underscore in an attribute's name becomes a hyphen, and None leaves the attribute out.
    """
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_short(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(map(escape, content))
    return Markup(f"<{name}{written}>{inside}</{name}>" if content else f"<{name}{written}/>")


def _short(value: object) -> object:
    return f"{value:.1f}".removesuffix(".0") if isinstance(value, float) else value


def picture(width: float, height: float, title: str, *content: str, **more: object) -> Markup:
    """Write a whole drawing. `title` describes it for screen readers."""
    return element(
        "svg",
        *content,
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        role="img",
        aria_label=title,
        font_family=FONT,
        font_size=FONT_SIZE,
        text_rendering="geometricPrecision",
        fill=INK,
        **more,
    )


def text(
    x: float,
    y: float,
    words: str,
    anchor: str | None = None,
    *,
    size: float = FONT_SIZE,
    bold: bool = False,
    room: float = math.inf,
    **more: object,
) -> Markup:
    """Write a line of text, `text_width` wide in any font, or squeezed into `room` if less."""
    return element(
        "text",
        words,
        x=x,
        y=y,
        text_anchor=anchor,
        font_size=None if size == FONT_SIZE else size,
        font_weight="bold" if bold else None,
        textLength=min(text_width(words, size, bold=bold), room) or None,
        lengthAdjust="spacingAndGlyphs",
        **more,
    )


def stroke(path: str, colour: str, **more: object) -> Markup:
    """Draw a path as a line. An empty path gives nothing."""
    return element("path", d=path, stroke=colour, fill="none", **more) if path else Markup()


def through(points: Iterable[tuple[float, float]]) -> str:
    """Give a path through the points, with a gap at each whose y is NaN."""
    path, joined = [], False
    for x, y in points:
        if y == y:
            path.append(f"{'L' if joined else 'M'}{x:.1f} {y:.1f}")
        joined = y == y
    return "".join(path)


def marks(
    points: Iterable[tuple[float, float]], style: Style, *, hollow: bool = False, **more: object
) -> Markup:
    """Draw the style's mark at each point whose y is not NaN."""
    path = "".join(f"M{x:.1f} {y:.1f}{style.shape}" for x, y in points if y == y)
    fill = PAPER if hollow else style.colour
    return element("path", d=path, stroke=style.colour, fill=fill, **more) if path else Markup()


def key(style: Style, *, line: bool = True, hollow: bool = False) -> Markup:
    """Draw a sample of a style, for a legend."""
    dashes = stroke("M0 6h36", style.colour, stroke_dasharray=style.dashes) if line else ""
    width = 36 if line else 12
    sample = marks([(width / 2, 6)], style, hollow=hollow)
    return element("svg", dashes, sample, width=width, height=12, aria_hidden="true")


def text_width(words: str, size: float = FONT_SIZE, *, bold: bool = False) -> float:
    """Give the width at which `text` draws these words: about what they take in Helvetica."""
    shown = re.sub(r"[ \t\r\n]+", " ", words).strip(" ")  # as SVG treats white space
    return size * sum(map(_letter_width, shown)) * (1.08 if bold else 1)


def _letter_width(letter: str) -> float:
    if letter in _WIDTHS:
        return _WIDTHS[letter]
    if unicodedata.category(letter) in ("Mn", "Me", "Cf"):  # accents and joiners
        return 0
    if unicodedata.east_asian_width(letter) in "WF":
        return 1
    unaccented = unicodedata.normalize("NFD", letter)[0]
    return _WIDTHS.get(unaccented, 0.72 if letter.isupper() else 0.58)
