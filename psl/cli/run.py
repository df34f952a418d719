"""`psl run`."""

from __future__ import annotations

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from psl.cli.options import (
    FILE,
    experiment_options,
    load_experiment,
    output_option,
    parse_pairs,
    space_option,
)
from psl.errors import Error, Place, RunError
from psl.space import layout_of
from psl.studies import Result, Study, study_to_run
from psl.tables import check_format
from psl.views import TerminalProgress, new_console, say, view_of
from psl.wording import counted

_INTERRUPTED = 130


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
@click.option("--replications", type=click.IntRange(1), help="Runs for each leaf.")
@click.option("--seed", type=click.IntRange(0), help="All randomness derives from it. Default: 0.")
@click.option(
    "--common-random-numbers",
    flag_value=True,
    default=None,
    help="Give every leaf the same streams.",
)
@click.option(
    "--samples", type=click.IntRange(1), help="Run this many drawn points, not the leaves."
)
@click.option("--method", type=click.Choice(["random", "lhs", "sobol"]), help="How to draw them.")
@click.option("--workers", type=click.IntRange(1), help="Processes. Default: one for each core.")
@click.option("--timeout", type=float, metavar="SECONDS", help="Fail a run that takes longer.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--shard", metavar="K/N", help="Run the Kth of N parts, into a store of its own.")
@click.option("--store", type=FILE, help="Where runs are kept. Default: FILE with .sqlite.")
@click.option("--keep", is_flag=True, help="If the model's code changed, keep the old results.")
@click.option("--fresh", is_flag=True, help="If the model's code changed, run everything afresh.")
@click.option(
    "--rerun",
    flag_value=True,
    default=None,
    help="Make every run again. The earlier results stay stored.",
)
@click.option("--watch/--no-watch", default=None, help="Note what runs use, as by default, or not.")
@click.option(
    "--runs-per-worker", type=click.IntRange(1), metavar="N", help="Replace a worker after N runs."
)
@click.option(
    "--aggregate",
    multiple=True,
    metavar="NAME=FORMULA",
    help="An output such as peak=max(sick). May be repeated.",
)
@click.option(
    "--warmup", type=click.IntRange(0), metavar="STEPS", help="Steps to drop before aggregating."
)
@click.option("--fail-fast/--keep-going", default=None, help="Stop at the first failure, or never.")
@output_option("Write the result to a .csv, .jsonl or .parquet file.")
@click.option("--report", is_flag=True, help="Write an HTML report beside the store.")
@_stoppable()
def run(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    study: str | None,
    space: str | None,
    keep: bool,
    fresh: bool,
    output: Path | None,
    report: bool,
    **flags: Any,
) -> None:
    """Run the study in FILE, or with none, a sweep of its space. Stored runs are not run again."""
    if keep and fresh:
        raise Error("--keep and --fresh are the two ways on. Give only one.")
    # Absolute before the model is imported, which may change the working folder.
    file, output = file.absolute(), output and output.expanduser().absolute()
    flags["store"] = flags["store"] and flags["store"].expanduser().absolute()
    if output:
        check_format(output)
    flags["on_change"] = "keep" if keep else "fresh" if fresh else None
    flags["aggregate"] = parse_pairs("--aggregate", "NAME=FORMULA", flags["aggregate"]) or None
    given = {name: value for name, value in flags.items() if value is not None}
    console = new_console()
    with load_experiment(file, settings, profiles) as container:
        chosen = study_to_run(container, study, space, given)
        progress, store = TerminalProgress(new_console(stderr=True)), None
        if isinstance(chosen, Study):
            chosen.progress, store = progress, chosen.store
            if output:
                _check_output(output, chosen)
        result = _run(chosen, progress)
    page = Path(store or file).with_suffix(".html") if report else None
    if not isinstance(result, Result):
        _show_other_result(chosen, result, output, page, console)
        return
    if output:
        result.export(output)
    view_of(result).show(result, console)
    # A study that is no psl.Study may still return the result of one, whose counts are unknown.
    made = f"{progress.ran:,} new, {progress.reused:,} from the store, "
    counts = f"{made if isinstance(chosen, Study) else ''}{result.failed:,} failed"
    kept = f" Store: {Place(Path(store))}" if store else ""
    say(console, f"{counted(result.runs, 'run')}: {counts}.{kept}")
    if fresh and progress.reused:
        say(console, "This same code made the stored runs. To run them again, give a new --store.")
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


def _run(study: Any, progress: TerminalProgress) -> Any:
    try:
        return study.run()
    except RunError as stopped:
        for shown in progress.tracebacks:
            stopped.message = stopped.message.replace(f":\n{shown}", " as shown above.")
        raise


def _show_other_result(
    study: Any, result: Any, output: Path | None, page: Path | None, console: Console
) -> None:
    """A study need not give a `psl.Result`. It then offers what methods it has."""
    if result is not None:
        say(console, str(result))
    lacking = []
    for flag, method, path in (("--output", "export", output), ("--report", "report", page)):
        if path and hasattr(result, method):
            getattr(result, method)(path)
            say(console, f"Wrote {Place(path)}")
        elif path:
            lacking.append(f"{flag} needs a result with {method}(path)")
    if lacking:
        raise Error(
            f"{', '.join(lacking)}, and {type(study).__name__} gave none. Make it a psl.Study "
            "whose run() returns runner.finish(…)."
        )
