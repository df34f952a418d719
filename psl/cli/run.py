"""`psl run`."""

from __future__ import annotations

import signal
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from psl.cli.options import (
    experiment_options,
    load_experiment,
    output_option,
    parse_pairs,
    space_option,
)
from psl.cli.single_run import Row, repeat_command, run_row
from psl.cli.study_flags import study_flags
from psl.errors import Error, InputWarning, Place, RunError
from psl.space import Container, layout_of
from psl.studies import RepeatsNote, Result, Study, forecast, option, record_of
from psl.sweeps import Sweep, study_to_run
from psl.tables import check_format
from psl.views import TerminalProgress, new_console, say, show_result
from psl.watch import ResultNote
from psl.wording import counted, listed

_INTERRUPTED = 130
_OF_ONE_RUN = ("leaf", "replication", "value", "around", "pdb")
_OF_THE_RESULT = ("output", "report", "sort", "top")
_ON_CHANGE = {"keep": "keep", "fresh": "fresh", "keep-if-same": "verify"}


class _Progress(TerminalProgress):
    """Holds back the notes that belong with the result."""

    with_result: Sequence[str] = ()
    repeats = ""

    def notify(self, message: str) -> None:
        if isinstance(message, ResultNote):
            self.with_result = [*self.with_result, message]
        elif isinstance(message, RepeatsNote):
            self.repeats = message
        else:
            super().notify(message)

    def release(self, shown: Sequence[str] = ()) -> None:
        for message in self.with_result:
            if message not in shown:
                super().notify(message)


@contextmanager
def _stoppable() -> Iterator[None]:
    # A batch system ends a job with SIGTERM, which should save what Ctrl-C saves.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        click.echo("\nStopped. Finished runs are stored: the same command goes on.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGTERM, before)


@click.command()
@experiment_options
@click.argument("study", required=False)
@space_option
@study_flags
@click.option(
    "--keep", is_flag=True, help="If the model or its inputs changed, keep the old results."
)
@click.option(
    "--fresh", is_flag=True, help="If the model or its inputs changed, do not reuse old results."
)
@click.option(
    "--keep-if-same", is_flag=True, help="As --keep, but only if repeated runs agree with them."
)
@click.option(
    "--dry-run", is_flag=True, help="Say what has changed, and what is left to run. Write nothing."
)
@click.option(
    "--sort",
    metavar="OUTPUT[:low]",
    help="Show the leaves with the highest mean of this output, or with :low the lowest.",
)
@click.option("--top", type=click.IntRange(1), metavar="N", help="Show this many leaves.")
@output_option("Write the result to a .csv, .jsonl or .parquet file.")
@click.option("--report", is_flag=True, help="Write an HTML report beside the store.")
@click.option(
    "--leaf",
    type=click.IntRange(0),
    metavar="N",
    help="Make only one run of this leaf, in this process, and store nothing.",
)
@click.option(
    "--replication",
    type=click.IntRange(0),
    metavar="K",
    help="With --leaf: which replication. Default: 0.",
)
@click.option(
    "--value",
    multiple=True,
    metavar="NAME=VALUE",
    help="With --leaf: a random value, as a sample drew it.",
)
@click.option(
    "--around", type=float, metavar="FRACTION", help="With --leaf: the study's own around."
)
@click.option("--pdb", is_flag=True, help="With --leaf: start the debugger where the run fails.")
@_stoppable()
def run(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    study: str | None,
    space: str | None,
    **flags: Any,
) -> None:
    """Run the study in FILE, or with none, a sweep of its space. Stored runs are not run again."""
    command = [
        "psl",
        "run",
        file,
        *([study] if study else []),
        *(["--space", space] if space else []),
    ]
    command += [word for setting in settings for word in ("--set", setting)]
    command += [word for profile in profiles for word in ("--profile", profile)]
    # Absolute before the model is imported, which may change the working folder.
    file = file.absolute()
    for name in ("store", "output"):
        flags[name] = flags[name] and flags[name].expanduser().absolute()
    one = _given({name: flags.pop(name) for name in _OF_ONE_RUN})
    shown = _given({name: flags.pop(name) for name in _OF_THE_RESULT})
    is_dry = flags.pop("dry_run")
    options = _study_options(flags)
    _check_flags(one, shown | _given({"dry-run": is_dry}))
    console = new_console()
    with load_experiment(file, settings, profiles) as container:
        if one:
            _run_one(container, study, space, options, console, **one)
            return
        chosen = study_to_run(container, study, space, options)
        _check_shown(chosen, shown)
        if is_dry:
            _dry_run(chosen, console)
            return
        progress = _Progress(new_console(stderr=True), partial(repeat_command, command))
        if isinstance(chosen, Study):
            chosen.progress = progress
        result = _run(chosen, progress)
    _show(chosen, result, progress, file, console, **shown)


def _given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {n: v for n, v in flags.items() if v is not None and v is not False and v != ()}


def _study_options(flags: dict[str, Any]) -> dict[str, Any]:
    ways = {flag: way for flag, way in _ON_CHANGE.items() if flags.pop(flag.replace("-", "_"))}
    if len(ways) > 1:
        given = listed(f"--{flag}" for flag in ways)
        raise Error(f"{given} each say what becomes of the old results. Give only one.")
    flags["on_change"] = next(iter(ways.values()), None)
    flags["aggregate"] = parse_pairs("--aggregate", "NAME=FORMULA", flags["aggregate"]) or None
    flags["precision"] = parse_pairs("--precision", "OUTPUT=WIDTH", flags["precision"]) or None
    return {name: value for name, value in flags.items() if value is not None}


def _check_flags(one: Mapping[str, Any], shown: Mapping[str, Any]) -> None:
    if one and "leaf" not in one:
        raise Error(f"--{next(iter(one))} is for a single run. Say which with --leaf N.")
    if one and shown:
        raise Error(
            f"--leaf only prints its run, so --{next(iter(shown))} does not apply. Remove one."
        )
    if "output" in shown:
        check_format(shown["output"])


def _check_shown(study: Any, shown: Mapping[str, Any]) -> None:
    """Refuse before the runs what could otherwise be refused only after them."""
    for flag in shown.keys() & {"sort", "top"} if not isinstance(study, Sweep) else ():
        raise Error(
            f"--{flag} ranks a sweep's leaves, and this is a {type(study).__name__}. Remove it."
        )
    if isinstance(study, Study) and "output" in shown:
        _check_output(shown["output"], study)


def _run_one(
    container: Container,
    name: str | None,
    space_name: str | None,
    options: dict[str, Any],
    console: Console,
    *,
    leaf: int,
    replication: int = 0,
    value: Sequence[str] = (),
    around: float | None = None,
    pdb: bool = False,
) -> None:
    common = options.pop("common_random_numbers", False)
    study = study_to_run(container, name, space_name, options)
    if not isinstance(study, Study):
        raise Error(
            f"--leaf needs a psl.Study, and {type(study).__name__} is none. Name a <space>."
        )
    common = common or (isinstance(study, Sweep) and study.common_random_numbers)
    row = Row(leaf, replication, parse_pairs("--value", "NAME=VALUE", value), study.seed, common)
    space = study.space if around is None else study.space.around(around)
    run_row(space, row, console, debug=pdb, chdir=option(study, "chdir"))


def _show(
    study: Any,
    result: Any,
    progress: _Progress,
    file: Path,
    console: Console,
    *,
    output: Path | None = None,
    report: bool = False,
    sort: str | None = None,
    top: int | None = None,
) -> None:
    store = study.store if isinstance(study, Study) else None
    page = Path(store or file).with_suffix(".html") if report else None
    progress.release(record_of(result).notes if isinstance(result, Result) else ())
    if progress.repeats:
        click.echo(progress.repeats, err=True)
    if not isinstance(result, Result):
        _show_other_result(study, result, output, page, console)
        return
    if output:
        result.export(output)
    if sort or top:
        ranked: Any = result  # a sweep's, as was checked
        show_result(result, console, ranked.describe(sort=sort, top=top), top)
    else:
        show_result(result, console)
    # A study that is no psl.Study may still return the result of one, whose counts are unknown.
    made = f"{progress.ran:,} new, {progress.reused:,} from the store, "
    counts = f"{made if isinstance(study, Study) else ''}{result.failed:,} failed"
    kept = f" Store: {Place(Path(store))}" if store else ""
    say(console, f"{counted(result.runs, 'run')}: {counts}.{kept}")
    if output:
        say(console, f"Wrote {Place(output)}")
    if page:
        result.report(page)
        say(console, f"Wrote {Place(page)}")
    if not result.complete:
        raise click.exceptions.Exit(1)


def _check_output(output: Path, study: Study) -> None:
    layout = layout_of(study.space)
    inputs = layout.injector.describer.describe(layout.root, {}, lambda _: True)[1]
    for path in (study.store, *inputs):
        if path and Path(path).resolve() == output.resolve():
            what = "an input of the model" if path in inputs else "the store"
            raise Error(f"This is {what}. Give another --output.", Place(output))


def _run(study: Any, progress: _Progress) -> Any:
    try:
        return study.run()
    except BaseException as stopped:
        progress.release()
        for shown in progress.tracebacks if isinstance(stopped, RunError) else ():
            stopped.message = stopped.message.replace(f":\n{shown}", " as shown above.")  # type: ignore[attr-defined]
        raise


def _dry_run(study: Any, console: Console) -> None:
    if not isinstance(study, Study):
        raise Error(
            f"--dry-run needs a psl.Study, and {type(study).__name__} is none. Name a <space>."
        )
    study.progress = None
    found = forecast(study)

    def runs(new: int, reused: int) -> str:
        counts = f"{new:,} new, {reused:,} from the store."
        if found.planned is None:
            counts = f"At least {counts} The study decides on further runs as it goes."
        else:
            counts = f"{counted(found.planned, 'run')}: {counts}"
        if new and found.seconds is None:
            return f"{counts} No stored run shows how long they will take."
        time = f" The new ones take {_time(study, new, found.seconds or 0)}." if new else ""
        return counts + time

    new = found.new if found.planned is None else found.planned - found.reused
    if found.changes and study.on_change != "keep":
        say(console, found.changes)
        unless = ", unless repeated runs agree" if study.on_change == "verify" else ""
        say(console, f"The study would stop here{unless}.")
        say(console, f"With --keep: {runs(new, found.reused)}")
        say(console, f"With --fresh: {runs(new + found.reused, 0)}")
    else:
        if found.changes or found.reused:
            say(console, found.changes or "psl sees no change in what the stored runs used.")
        say(console, runs(new, found.reused))
    say(console, "This was a dry run. Nothing was run or written.", "dim")


def _time(study: Study, runs: int, seconds_each: float) -> str:
    import joblib

    workers = min(study.workers or joblib.cpu_count(), runs) if study.scheduler is None else 1
    seconds = -(-runs // workers) * seconds_each
    units = (("day", 86_400), ("hour", 3600), ("minute", 60))
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("second", 1))
    time = f"about {counted(round(seconds / size), unit)}" if seconds >= 1 else "under a second"
    return f"{time} {'in all' if study.scheduler else 'on ' + counted(workers, 'worker')}"


def _show_other_result(
    study: Any, result: Any, output: Path | None, page: Path | None, console: Console
) -> None:
    """Print a result that is no `psl.Result`, and call its own export and report methods."""
    if result is not None:
        say(console, str(result))
    for flag, method, path in (("--output", "export", output), ("--report", "report", page)):
        if path and hasattr(result, method):
            getattr(result, method)(path)
            say(console, f"Wrote {Place(path)}")
        elif path:
            lack = (
                f"{flag} needs a result with {method}(path), and {type(study).__name__} gave none. "
                "Make it a psl.Study whose run() returns runner.finish(…)."
            )
            if flag == "--output":
                raise Error(lack)
            warnings.warn(lack, InputWarning, stacklevel=1)
