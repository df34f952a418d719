"""What all of psl's figures share: the palette, panels, legends, and users' text kept as text.

matplotlib is imported only when a figure is made, and pyplot never.
"""

from __future__ import annotations

import io
import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from psl.formats import percent, printable, shortened, to_precision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Paul Tol's schemes for colour-blind readers. Neighbours differ in lightness, for grey print.
COLOURS = ("#004488", "#DDAA33", "#BB5566", "#222222", "#6699CC", "#117733")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*", "h")
DASHES = ("-", "--", ":", "-.", (0, (7, 1.5, 1, 1.5, 1, 1.5)))
FILLS = ("#6699CC", "#EECC66", "#cfd4d9")
"""For bars, which have dark lines on them."""
GREY = "#7d8690"
SEQUENTIAL = "Blues"
"""A colour map whose lightness falls steadily."""

_UNLABELLED = re.compile(r"_child\d+|_container\d+|_nolegend_|")
_LETTERS_PER_INCH = 12.5
"""At 10 points."""


def colour(position: int, palette: Sequence[str] = COLOURS) -> Any:
    """Give a colour of the palette, or of the user's own `axes.prop_cycle` if they have set one."""
    import matplotlib

    cycle = matplotlib.rcParams["axes.prop_cycle"]
    own = cycle.by_key().get("color", ())
    if own and tuple(own) != COLOURS and cycle != matplotlib.rcParamsDefault["axes.prop_cycle"]:
        palette = own
    return palette[position % len(palette)]


def style(position: int) -> dict[str, Any]:
    """Give the `color`, `marker` and `linestyle` of a line. The first 60 all differ."""
    return {
        "color": colour(position),
        "marker": MARKERS[position % len(MARKERS)],
        "linestyle": DASHES[position % len(DASHES)],
    }


def unless_set(settings: dict[str, Any]) -> Any:
    """A context with these rcParams, except those that the user has changed."""
    import matplotlib

    now, default = matplotlib.rcParams, matplotlib.rcParamsDefault
    free: Any = {key: value for key, value in settings.items() if now[key] == default[key]}  # type: ignore[index]
    return matplotlib.rc_context(free)


@contextmanager
def drawing(figure: Any = None) -> Iterator[Figure]:
    """Draw in psl's style, on a new figure or a given one. Text is not taken for a formula."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    look = {
        "axes.prop_cycle": f"cycler(color={COLOURS})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.hspace": 0.06,
        "figure.constrained_layout.wspace": 0.06,
        "figure.labelsize": "medium",
        "legend.frameon": False,
        "lines.markersize": 4.5,
    }
    earlier = {text: text.get_text() for text in figure.findobj(Text)} if figure else {}
    with unless_set(look), matplotlib.rc_context({"text.parse_math": False}):
        if figure is None:
            figure = Figure(layout="constrained")
            figure._repr_png_ = partial(_png, figure)  # a notebook shows it without pyplot
        yield figure
        for axes in figure.axes:
            _write_tick_labels(axes)
        texts = figure.findobj(Text)
    for text in texts:
        if text.get_text() != earlier.get(text):
            _keep_as_text(text, is_new=text not in earlier)


def _write_tick_labels(axes: Axes) -> None:
    """Make the labels of categories now. Those made at saving would be read as formulas."""
    from matplotlib.ticker import LogFormatter, ScalarFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if not isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
            axis.get_majorticklabels()


def _keep_as_text(text: Any, *, is_new: bool) -> None:
    """Only a text with a dollar sign stays literal, so a label that is set later may be maths."""
    import matplotlib

    words = text.get_text()
    if "$" not in words or r"\mathdefault" in words:  # which is matplotlib's own number
        text.set_parse_math(matplotlib.rcParams["text.parse_math"])
    elif not is_new:
        text.set_parse_math(False)
    if not text.get_parse_math() or re.search(r"^[^\\$]*[%&#^{}~]", words):
        text.set_usetex(False)
    text.set_text(printable(words))


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def short_labels(names: Iterable[str]) -> dict[str, str]:
    """Give each name without its bean's prefix, unless two would then look alike."""
    short = {name: re.sub(r"^[^\W\d][\w#-]*\.(?=[^\W\d])", "", name) for name in names}
    uses = Counter(short.values())
    return {
        name: label if uses[label] == 1 and label not in short.keys() - {name} else name
        for name, label in short.items()
    }


def wrapped(words: str, width: int = 24, lines: int = 3) -> str:
    """Break a label into lines of `width` letters. Beyond `lines`, its middle is cut."""
    words = " ".join(words.split())
    rows = [""]
    for piece in re.findall(rf"(?:[^ ._]|(?<=\d)\.(?=\d)){{1,{width - 1}}}[ ._]?|.", words):
        if rows[-1] and len((rows[-1] + piece).rstrip()) > width:
            rows.append("")
        rows[-1] += piece
    if len(rows) > lines:
        rows[lines - 1 :] = [shortened("".join(rows[lines - 1 :]), width)]
    return "\n".join(row.rstrip() for row in rows)


def kept_apart(labels: Sequence[str], width: int, lines: int) -> list[str]:
    """Wrap labels, and widen them if cutting would make two look alike."""
    written = [wrapped(label, width, lines) for label in labels]
    if len(set(written)) < len(set(labels)) and width < 60:
        return kept_apart(labels, width + 6, lines)
    return written


def letters_in(inches: float) -> int:
    """About how many letters of the usual size fit into this width."""
    import matplotlib

    return max(6, int(inches * _LETTERS_PER_INCH * 10 / matplotlib.rcParams["font.size"]))


def set_height(figure: Figure, inches: float) -> None:
    """Set the height that suits 10-point text. A larger font gets more."""
    import matplotlib

    figure.set_figheight(inches * max(1, matplotlib.rcParams["font.size"] / 10))


def panels(
    figure: Figure, count: int, *, columns: int = 3, height: float = 2.2, **shared: Any
) -> list[Axes]:
    """Fill the figure's width with `count` axes, in rows of `height` inches.

    `shared` may have `sharex` and `sharey`, as for `Figure.subplots`.
    """
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    set_height(figure, rows * height + (0.8 if count == 1 else 0.2))
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for place in range(count, len(grid)):
        grid[place].remove()
        grid[place - columns].tick_params(labelbottom=True)
    return grid[:count]


def add_to_rows(figure: Figure, inches: float) -> None:
    """Make room under each row of `panels` for labels of this depth, in place of one line."""
    rows = spec.get_gridspec().nrows if (spec := figure.axes[0].get_subplotspec()) else 1
    figure.set_figheight(figure.get_figheight() + rows * max(0, inches - 0.17))


def panel_letters(axes: Axes) -> int:
    """About how many letters fit under one of the `panels`."""
    columns = spec.get_gridspec().ncols if (spec := axes.get_subplotspec()) else 1
    return letters_in((axes.figure.bbox.width / axes.figure.dpi - 0.6) / columns - 0.3)


def legend(where: Any, title: str = "") -> None:
    """Add one legend for all that has a label: above a figure's panels, or within one axes."""
    is_figure = hasattr(where, "savefig")
    found: dict[str, Any] = {}
    for axes in where.axes if is_figure else [where]:
        for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.containers):
            if not _UNLABELLED.fullmatch(label := str(artist.get_label() or "")):
                found.setdefault(label, artist)
    if not found:
        return
    labels = kept_apart(list(found), 36, 3)
    place: dict[str, Any] = {}
    if is_figure:
        longest = max(len(line) for label in labels for line in label.split("\n"))
        fitting = max(1, letters_in(where.get_figwidth()) // (longest + 7))
        rows = math.ceil(len(labels) / fitting)
        place = {"loc": "outside upper center", "ncols": math.ceil(len(labels) / rows)}
        lines = rows * max(label.count("\n") + 1 for label in labels) + bool(title)
        where.set_figheight(where.get_figheight() + 2.6 * lines / letters_in(1))
    legend_of(where, found.values(), labels, title=wrapped(title, 60), **place)


def legend_of(where: Axes | Figure, handles: Any, labels: Sequence[str], **look: Any) -> None:
    """Add a legend with just these labels. matplotlib would drop one that starts with `_`."""
    box = where.legend(handles, ["-"] * len(labels), **look)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def row_labels(axes: Axes, labels: Sequence[str], width: int = 26) -> float:
    """Put the labels at 0, 1, 2 and so on, from the top. Gives the inches that the rows need."""
    written = kept_apart(labels, width, 3)
    axes.set_yticks(range(len(labels)), written)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return len(labels) * (0.13 + 0.16 * max(label.count("\n") + 1 for label in written))


def column_labels(axes: Axes, labels: Sequence[str], letters: int | None = None) -> float:
    """Put the labels at 0, 1, 2 and so on, upright if `letters` across are too few.

    Gives the inches that they need under the axes.
    """
    each = (letters or panel_letters(axes)) // len(labels) - 1
    level = [wrapped(label, max(each, 2), 9) for label in labels]
    whole = all(len(word) <= each for label in labels for word in re.split(r"[ ._]", label))
    axes.set_xlim(-0.5, len(labels) - 0.5)
    if whole and (lines := max(label.count("\n") + 1 for label in level)) <= 3:
        axes.set_xticks(range(len(labels)), level)
        return 0.17 * lines
    upright = kept_apart(labels, 22, 2 if each >= 4 else 1)
    axes.set_xticks(range(len(labels)), upright, rotation=90, size="small" if each < 2 else None)
    return max(len(line) for label in upright for line in label.split("\n")) / _LETTERS_PER_INCH


def suits_log(values: Sequence[float]) -> bool:
    """Whether these values crowd at the low end of a linear axis, and not of a logarithmic one."""
    low, high = min(values, default=0), max(values, default=0)
    return 0 < 50 * low < high and statistics.median(values) < high / 6


def few_ticks(axes: Axes, *, integer: bool = False) -> None:
    """Give a linear x axis only as many ticks as fit under a panel. Call it after drawing."""
    low, high = axes.get_xlim()
    letters = max(len(to_precision(end, (high - low) / 5)) for end in (low, high))
    bins = min(max(panel_letters(axes) // (min(letters, 8) + 4), 2), 6)
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=bins, integer=integer)


def percent_axis(axis: Any) -> None:
    """Write an axis of proportions as percentages."""
    axis.set_major_formatter(_as_percent)


def _as_percent(proportion: float, _: object) -> str:
    return f"{round(100 * proportion, 9):zg}%"


def bars(
    axes: Axes, estimates: Sequence[Sequence[float]], place: int = 0, of: int = 1, **look: Any
) -> None:
    """Draw a bar for each (value, low, high), in the rows of `row_labels`.

    With `of` bars in each row, these take the `place`. `look` is as for `Axes.barh`.
    """
    values, lows, highs = zip(*estimates, strict=True)
    rows = [row + (place - (of - 1) / 2) * 0.76 / of for row in range(len(values))]
    look.setdefault("color", colour(place, FILLS))
    axes.barh(rows, values, 0.76 / of, **look)
    axes.hlines(rows, lows, highs, color=COLOURS[3], linewidth=1)


def proportion_map(
    figure: Figure,
    rows: Sequence[str],
    columns: Sequence[str],
    proportions: Sequence[Sequence[float]],
    meaning: str,
) -> Axes:
    """Fill the figure with a heat map that has each proportion written in it. NaN stays blank."""
    axes = figure.subplots()
    edges = ([n - 0.5 for n in range(len(side) + 1)] for side in (columns, rows))
    mesh = axes.pcolormesh(*edges, proportions, cmap=SEQUENTIAL, vmin=0, vmax=1, edgecolors="white")
    for row, line in enumerate(proportions):
        for column, value in enumerate(line):
            if not math.isnan(value):
                ink = "white" if value > 0.55 else "black"
                words = percent(value) if len(columns) <= 6 or value > 0.0995 else f"{value:z.0%}"
                axes.text(column, row, words, ha="center", va="center", color=ink, size="small")
    depth = row_labels(axes, rows)
    side = min(max(map(len, rows)), 26) / letters_in(1) + 1.3
    across = min(figure.get_figwidth() - side, 1.3 * len(columns))
    across = max(across, 0.4 * len(columns))
    figure.set_figwidth(side + across)
    set_height(figure, max(depth, 1.7) + column_labels(axes, columns, letters_in(across)) + 0.3)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    scale = figure.colorbar(mesh, ax=axes, label=wrapped(meaning, letters_in(max(depth, 1.7))))
    percent_axis(scale.ax.yaxis)
    return axes
