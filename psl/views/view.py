"""How each kind of study is shown. The base class is the plain view, which serves any study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from psl.store import Record
from psl.studies import Result, record_of
from psl.validators import instance_of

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

    This class lists the findings and the first runs of any study. To show more, subclass it with
    the kind that it serves, as in `class FitView(psl.View, kind="Fit")`, and override its methods.
    The kind is the `kind` of the study's `Result`, else the name of the study's class. Where the
    subclass has not been imported, this plain view is used.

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
        from psl.views.terminal import plain

        plain.show(result, console)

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
        from psl.views.report import plain, section_from

        return section_from("plain.html", result, plain.view(result, room), interactive)


def view_of(result: Result) -> View:
    """The view for its kind, unless that needs a class of result which this is not."""
    view = _VIEWS.get(record_of(result).kind, View)()
    return view if isinstance(result, view.result_class()) else View()


def result_of(record: Record) -> Result:
    """A stored study as the result of its kind, or a plain one if that kind is not known here."""
    return _VIEWS.get(record.kind, View)().result_class()(record)
