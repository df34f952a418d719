"""How far a study has come, and what its workers have to tell the user."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import attrs

from psl.errors import InputWarning
from psl.executors.job import Job
from psl.store import Failure
from psl.validators import at_least, instance_of

Note = str | InputWarning


# The counts change at every run, so they are checked only when they are given.
@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP)
class Progress:
    """Counts that a study keeps up to date. To show them, subclass this or read it in a thread.

    Parameters
    ----------
    planned : int, optional
        The number of runs in all. None if the study itself decides when to stop.
    ran : int
        How many runs have been made so far, those that failed included.
    reused : int
        How many were taken from the store.
    failed : int
        How many have failed.
    note : str
        What the study is doing or waiting for, in its own words.
    """

    planned: int | None = attrs.field(default=None, validator=at_least(0))
    ran: int = attrs.field(default=0, validator=at_least(0))
    reused: int = attrs.field(default=0, validator=at_least(0))
    failed: int = attrs.field(default=0, validator=at_least(0))
    note: str = attrs.field(default="", validator=instance_of(str, "text"))
    _job: Job | None = attrs.field(default=None, init=False, repr=False)  # set when runs begin

    def started(self) -> None:
        """Called once the store is open."""

    def run_failed(self, failure: Failure) -> None:
        """Called at once for each run that fails.

        Parameters
        ----------
        failure : Failure
            The run's point, and why it failed.
        """

    def notify(self, message: str) -> None:
        """Called with each thing that the user should know, such as why no stored run was reused.

        By default it goes to the logger "psl" as a warning, which Python prints to stderr.

        Parameters
        ----------
        message : str
            One or two sentences.
        """
        import logging

        logging.getLogger("psl").warning(message)

    def stopped(self) -> None:
        """Called when the study ends, however it does."""


def warn_about_input(message: str) -> None:
    """Issue an InputWarning. All come from this line, so that Python shows each text once."""
    warnings.warn(message, InputWarning, stacklevel=1)


def notifier(progress: Progress) -> Callable[[Note], None]:
    """Return a function that passes each note on to the user, the first time that it comes."""
    said: set[str] = set()

    def notify(note: Note) -> None:
        if str(note) not in said:
            said.add(str(note))
            (progress.notify if isinstance(note, str) else warn_about_input)(str(note))

    return notify
