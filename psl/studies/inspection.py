"""Looking at a study's store without running the study: `psl verify` and `psl run --dry-run`."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from contextvars import ContextVar
from itertools import product
from pathlib import Path

import attrs

from psl.errors import Error
from psl.space import layout_of
from psl.store import Record, Store, Version, run_times
from psl.studies.replay import Repeats, Replay
from psl.studies.study import Study, job_of
from psl.watch import Change, CurrentState, describe_changes, diff_of, find_version

is_dry_run: ContextVar[bool] = ContextVar("is_dry_run", default=False)


@attrs.define(auto_exc=True)
class Forecast(BaseException):
    """Ends a dry run at the first runs that it would have to make, with what is known by then."""

    changes: str
    reused: int
    new: int
    planned: int | None
    """None if the study's further runs depend on these."""
    seconds: float | None
    """The mean time of a stored run."""


def forecast(study: Study) -> Forecast:
    """Follow a study for as long as its store has the runs that it asks for. Nothing is written."""
    token = is_dry_run.set(True)
    try:
        study.run()
    except Forecast as found:
        return found
    finally:
        is_dry_run.reset(token)
    raise Error(
        f"{type(study).__name__} made no runs with a psl.Runner, so there is nothing to count."
    )


def mean_seconds(stores: Sequence[Store]) -> float | None:
    """The mean time of a run in the latest version that has any."""
    times = (run_times(s, v.number)[1][1:] for s in stores for v in Version.all_in(s))
    return next((statistics.fmean(seconds) for seconds in times if seconds), None)


def describe_with_diff(changes: Sequence[Change]) -> str:
    cause = describe_changes(changes, " since these results were stored")
    return "\n".join(filter(None, (cause, diff_of(changes))))


def verify_store(study: Study, count: int, seed: int | None) -> tuple[Repeats, list[str]]:
    """Repeat so many stored runs of the study's space. Also give what is known of them.

    Without a `seed`, the runs are those of the latest study that has any.
    """
    layout = layout_of(study.space)
    if not study.store:
        raise Error("This study has no store, so there is nothing to repeat. Give --store.")
    with Store(Path(study.store), writing=False) as store:
        current = CurrentState(layout.plan, layout.root, watch=True)
        if found := find_version(store, current, "keep"):
            records = [r for r in Record.all_in(store) if r.version == found.version.number]
            seeds = dict.fromkeys(record.settings.get("seed", 0) for record in reversed(records))
            for each, common in product(seeds if seed is None else [seed], (False, True)):
                job = attrs.evolve(job_of(study, common), seed=each)
                replay = Replay(study, job, store, found.version)
                if stored := replay.stored_runs(count=max(200, count)):
                    effect = replay.effect and f"The runs {replay.effect}, and so do their repeats."
                    known = [describe_with_diff(found.changes), *records[-1].warnings, effect]
                    return replay.on_request(stored, count), list(filter(None, known))
        raise store.error(
            "This store has no finished run of this experiment. Run it first, or give the --set, "
            "--profile and --store that it ran with."
        )
