"""How far a study has come."""

from __future__ import annotations

import attrs

from psl.store import Failure


@attrs.define(eq=False, slots=False)
class Progress:
    """Counts that a study keeps up to date. To show them, subclass this or read it in a thread."""

    planned: int | None = None
    """None where the study itself decides when to stop."""
    ran: int = 0
    reused: int = 0
    failed: int = 0
    note: str = ""
    """What the study is waiting for, in its own words."""

    def started(self) -> None:
        """Called once the store is open."""

    def run_failed(self, failure: Failure) -> None:
        """Called at once for each run that fails."""

    def stopped(self) -> None:
        """Called when the study ends, however it does."""
