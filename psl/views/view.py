"""Reading a stored study as a result of its kind, and the `View` that shows it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from psl.blocks import Block, Text
from psl.store import Record
from psl.studies import Result, record_of
from psl.validators import instance_of, require
from psl.views.kinds import blocks_of, class_of
from psl.views.terminal import show_blocks
from psl.wording import counted

if TYPE_CHECKING:
    from rich.console import Console

_VIEWS: dict[str, type[View]] = {}


@attrs.frozen
class Section:
    """A study's own part of a report, or of a notebook's display.

    Parameters
    ----------
    lead : str
        HTML for the first sentences, which say what was found.
    body : str
        HTML for the findings. In both, escape any text that comes from a model or a file.
    warnings : sequence of str, optional
        Plain sentences that are shown before the findings.
    script : str, optional
        JavaScript that a report runs. A notebook does not.
    """

    lead: str = attrs.field(validator=instance_of(str, "HTML as text"))
    body: str = attrs.field(validator=instance_of(str, "HTML as text"))
    warnings: Sequence[str] = attrs.field(
        default=(), validator=instance_of((list, tuple), "a list of sentences")
    )
    script: str = attrs.field(default="", validator=instance_of(str, "JavaScript as text"))


class View:
    """Shows the results of one kind of study, in the terminal, a report and a notebook.

    This class shows what `Result.describe` gives, which is all that most studies need. To write
    your own HTML or terminal output, subclass it with the kind that it serves, as in
    `class TuneView(psl.View, kind="Tune")`, and override its methods. The kind is the `kind` of the
    study's `Result`, else the name of the study's class.

    Attributes
    ----------
    title : str
        The heading of a report. By default, the kind.
    """

    title: ClassVar[str] = ""

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            _VIEWS[kind] = cls

    def result_class(self) -> type[Result]:
        """Give the class as which a stored study of this kind is read."""
        return Result

    def show(self, result: Any, console: Console) -> None:
        """Print a summary, as `psl run` does at its end.

        Parameters
        ----------
        result : Result
            What to show.
        console : rich.console.Console
            Where to print it.
        """
        show_blocks(blocks_of(result), console)

    def section(self, result: Any, room: int, interactive: bool) -> Section:
        """Give the study's own part of a report or of a notebook's display.

        Parameters
        ----------
        result : Result
            What to show.
        room : int
            About how many bytes the HTML may take.
        interactive : bool
            Whether the section's script will run.

        Returns
        -------
        Section
        """
        from psl.views.report.blocks import Html

        html = Html(room, interactive=interactive)
        answers, warnings, body = html.findings(blocks_of(result))
        failed = f"{result.failed:,}" if result.failed else "none"
        lead = answers + f"{counted(result.runs, 'run')}, {failed} failed."
        return Section(lead, body, warnings, "".join(html.scripts))


def view_of(result: Result) -> View:
    """The view for its kind, unless that needs a class of result which this is not."""
    view = _VIEWS.get(record_of(result).kind, View)()
    return view if isinstance(result, view.result_class()) else View()


def show_result(
    result: Result, console: Console, blocks: Iterable[Block] | None = None, rows: int | None = None
) -> None:
    """Print a result's summary, or these blocks in its place, and the notes on its runs."""
    if blocks is None:
        view_of(result).show(result, console)
    else:
        show_blocks(blocks_of(result, blocks), console, rows)
    show_blocks([Text(note, "warning") for note in record_of(result).notes], console)


def result_of(record: Record) -> Result:
    """A stored study as the result of its kind, or a plain one if that kind is not known here."""
    chosen = _VIEWS.get(record.kind, View)().result_class()
    return (class_of(record) if chosen is Result else chosen)(record)


def is_known(record: Record) -> bool:
    """Whether this kind of study has a view or a class of result here."""
    return record.kind in _VIEWS or class_of(record) is not Result


def read_store(
    path: str | os.PathLike[str],
    study: int | None = None,
    *,
    aggregate: Mapping[str, str] | None = None,
    warmup: int | None = None,
) -> Result:
    """Read a result from a store. The model is not needed, and nothing is run or changed.

    Parameters
    ----------
    path : path
        A store, or an experiment file, which stands for the store beside it.
    study : int, optional
        The study's number, as `psl export --list` shows it. By default, the one that ran last.
    aggregate : mapping, optional
        Formulas for further outputs, as a study takes them. By default, those last given to it.
    warmup : int, optional
        How many steps to drop before a series is aggregated. By default, as last given.

    Returns
    -------
    Result
        Of the class that the study gave, such as `SweepResult`.

    Examples
    --------
    >>> xml = '<beans><bean id="m" class="math.cos"><constructor-arg values="1, 6"/></bean></beans>'
    >>> _ = psl.Sweep(psl.loads(xml).space(), store="cosine.sqlite").run()
    >>> psl.read_store("cosine.sqlite")
    <SweepResult: 2 runs, 0 failed>
    """
    require("path", path, (str, os.PathLike), "the path of a store")
    require("study", study, Integral | None, "its number, which `psl export --list` shows")
    file = Path(path)
    file = file.with_suffix(".sqlite") if file.suffix.lower() == ".xml" else file
    result = result_of(Record.open(file, study))
    return (
        result if aggregate is None and warmup is None else result.with_aggregate(aggregate, warmup)
    )
