"""How far a study has come."""

from __future__ import annotations

import attrs

from psl.executors.job import Job
from psl.store import Failure


@attrs.define(eq=False, slots=False)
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

    planned: int | None = None
    ran: int = 0
    reused: int = 0
    failed: int = 0
    note: str = ""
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
