"""What a result says of itself in `describe()`, for the terminal, a report and a notebook alike.

A block knows no medium. Its text is never markup, and the renderers format its numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast, get_args

import attrs

from psl.errors import Error, suggest
from psl.validators import at_least, instance_of, is_flag, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Chart", "Group", "Interval", "PValue", "Percent", "Table", "Text"]

Role = Literal["answer", "body", "warning", "note"]

_is_text = instance_of(str, "text")
_is_number = instance_of(Real, "a number")


@attrs.frozen
class Text:
    """A paragraph.

    Parameters
    ----------
    text : str
        Plain sentences.
    role : {"body", "answer", "warning", "note"}, default "body"
        An answer opens the report. A warning stands out, and is never folded away. A note is
        shown more quietly than the body.
    """

    text: str = attrs.field(validator=_is_text)
    role: Role = attrs.field(default="body")

    @role.validator
    def _check_role(self, _: object, role: str) -> None:
        if role not in get_args(Role):
            raise Error(f"role is {role!r}. {suggest(str(role), get_args(Role), 'roles')}")


@attrs.frozen
class Interval:
    """A cell that holds an estimate with its interval.

    Parameters
    ----------
    value : float
        The estimate.
    low, high : float
        The ends of its interval, or NaN if it has none.
    signed : bool, default False
        Whether it is a difference, which is written with its sign.
    percent : bool, default False
        Whether it is a proportion, which is written as a percentage.
    note : str, optional
        A few words in brackets after it, such as "n=7".
    """

    value: float = attrs.field(validator=_is_number)
    low: float = attrs.field(validator=_is_number)
    high: float = attrs.field(validator=_is_number)
    signed: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    percent: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    note: str = attrs.field(default="", kw_only=True, validator=_is_text)


@attrs.frozen
class Percent:
    """A cell that holds a proportion, which is written as a percentage.

    Parameters
    ----------
    value : float
        From 0 to 1.
    """

    value: float = attrs.field(validator=_is_number)


@attrs.frozen
class PValue:
    """A cell that holds a p-value.

    Parameters
    ----------
    value : float
        From 0 to 1.
    """

    value: float = attrs.field(validator=_is_number)


def _checked_rows(given: Any) -> tuple[Mapping[str, Any], ...]:
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        given = given.to_dict("records")
    rows = tuple(given) if isinstance(given, Iterable) else (given,)
    for row in rows:
        if not isinstance(row, Mapping):
            raise Error(
                f"A row of a Table is a {type(row).__name__}. Give a list with a dict for each "
                'row, such as [{"rule": "a", "cost": 3.2}].'
            )
    return rows


@attrs.frozen
class Table:
    """A table. A renderer that has no room for all its rows or columns says so.

    Parameters
    ----------
    rows : iterable of mapping, or DataFrame
        Each row's cells by column. A cell is text, a number, None, an `Interval`, a `Percent` or
        a `PValue`. The columns stand in the order in which they first appear.
    title : str, optional
        What it shows.
    caption : str, optional
        How to read it.
    keys : int, default 1
        How many of the first columns name the row. They stay together where a terminal breaks
        the table, and their numbers get the digits that tell them apart.
    narrow : Table, optional
        The same rows in fewer columns, for a terminal that is too narrow for these.
    """

    rows: Sequence[Mapping[str, Any]] = attrs.field(converter=_checked_rows)
    title: str = attrs.field(default="", validator=_is_text)
    caption: str = attrs.field(default="", validator=_is_text)
    keys: int = attrs.field(default=1, kw_only=True, validator=at_least(0))
    narrow: Table | None = attrs.field(default=None, kw_only=True, repr=False)

    @narrow.validator
    def _check_narrow(self, _: object, narrow: object) -> None:
        require("narrow", narrow, Table | None, "a Table")


@attrs.frozen
class Chart:
    """A figure. It is drawn only where it is shown, so the terminal never draws it.

    Parameters
    ----------
    name : str
        Its key in `Result.figures()`, and the name of its file.
    draw : callable
        Takes an empty `matplotlib.figure.Figure`, and draws on it. It may set the figure's size.
        Its texts are not read as formulas, unless they are given `parse_math=True`.
    title : str, optional
        What it shows. This stands beside the figure, not in it, as in a paper.
    caption : str, optional
        How to read it.
    numbers : Table, optional
        The plotted numbers, which a report offers under the figure.
    """

    name: str = attrs.field(validator=_is_text)
    draw: Callable[[Figure], object] = attrs.field(
        validator=instance_of(Callable, "a function that draws on a matplotlib Figure")  # type: ignore[arg-type]
    )
    title: str = attrs.field(default="", validator=_is_text)
    caption: str = attrs.field(default="", validator=_is_text)
    numbers: Table | None = attrs.field(default=None, validator=instance_of(Table, "a Table"))


@attrs.frozen
class Group:
    """Blocks under a heading.

    Parameters
    ----------
    title : str
        The heading, or "" for none.
    blocks : iterable of blocks
        A generator is only run where the group is shown.
    folded : bool, default False
        Whether it holds details, such as the method. A report folds these away, and the terminal
        leaves them out, except the warnings of a list.
    in_terminal : bool, default True
        False leaves it out of the terminal in the same way, though a report shows it open.
    """

    title: str = attrs.field(validator=_is_text)
    blocks: Iterable[Block] = attrs.field(validator=instance_of(Iterable, "a list of blocks"))
    folded: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    in_terminal: bool = attrs.field(default=True, kw_only=True, validator=is_flag)


@attrs.frozen
class Widget:
    """For psl's own results: what a terminal shows, and a page's own HTML in its place.

    `html` takes the bytes that it may use, and whether `script` will run.
    """

    in_terminal: Iterable[Block]
    html: Callable[[int, bool], str] = lambda room, interactive: ""
    script: str = ""


Block: TypeAlias = Text | Table | Chart | Group | Widget


def checked(blocks: Iterable[object]) -> Iterator[Block]:
    """Give the blocks one by one, and refuse anything else."""
    for block in blocks:
        require("A block", block, Block, "a psl.blocks.Text, Table, Chart or Group")
        yield cast(Block, block)


def leaves_of(blocks: Iterable[object]) -> Iterator[Block]:
    """Give the blocks, with those of each group in its place."""
    for block in checked(blocks):
        yield from leaves_of(block.blocks) if isinstance(block, Group) else [block]
