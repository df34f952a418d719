"""`psl run`."""

from __future__ import annotations

import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from psl.cli.options import FILE, experiment_options, load_experiment, output_option, space_option
from psl.container import Container, Provider, nodes
from psl.container.container import assembly_of
from psl.errors import Error, Place, RunError, suggest
from psl.running import Sweep
from psl.running.study import Study
from psl.running.sweep import parse_shard
from psl.tables.writing import check_format
from psl.views.terminal import show_result
from psl.views.terminal.progress import TerminalProgress
from psl.views.terminal.text import counted, new_console, say

_INTERRUPTED = 130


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
@click.option("--fail-fast/--keep-going", default=None, help="Stop at the first failure, or never.")
@output_option("Write the result to a .csv, .jsonl or .parquet file.")
def run(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    study: str | None,
    space: str | None,
    keep: bool,
    fresh: bool,
    output: Path | None,
    **flags: Any,
) -> None:
    """Run the study in FILE, or with none, a sweep of its space. Stored runs are not run again."""
    if keep and fresh:
        raise Error("--keep and --fresh are the two ways on. Give only one.")
    if output:
        check_format(output)
    flags["on_change"] = "keep" if keep else "fresh" if fresh else None
    given = {name: value for name, value in flags.items() if value is not None}
    console = new_console()
    with load_experiment(file, settings, profiles) as container:
        chosen = _study(container, file, study, space, given)
        if not isinstance(chosen, Study):
            _run_users_own(chosen, output, console)
            return
        progress = chosen.progress = TerminalProgress(new_console(stderr=True))
        result = _run(chosen, progress)
    if output:
        result.export(output)
    show_result(result, console)
    counts = f"{progress.ran:,} new, {progress.reused:,} from the store, {result.failed:,} failed"
    say(
        console, f"{counted(result.runs, 'run')}: {counts}. Store: {Place(Path(str(chosen.store)))}"
    )
    if output:
        say(console, f"Wrote {output}")
    if not result.complete:
        raise click.exceptions.Exit(1)


def _run(study: Study, progress: TerminalProgress) -> Any:
    # A batch system ends a job with SIGTERM, which should save what Ctrl-C saves.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return study.run()
    except KeyboardInterrupt:
        click.echo("\nStopped. Finished runs are stored: the same command goes on.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    except RunError as stopped:
        for shown in progress.tracebacks:
            stopped.message = stopped.message.replace(f":\n{shown}", " as shown above.")
        raise
    finally:
        signal.signal(signal.SIGTERM, before)


def _run_users_own(study: Any, output: Path | None, console: Console) -> None:
    result = study.run()
    if result is not None:
        say(console, str(result))
    if output and not hasattr(result, "export"):
        raise Error(
            f"--output needs a result with export(path), and {type(study).__name__} gave none."
        )
    if output:
        result.export(output)


def _study(
    container: Container, file: Path, name: str | None, space: str | None, given: dict[str, Any]
) -> Any:
    """The study, with the command line's options over the file's, over the defaults."""
    assembly = assembly_of(container)
    if name and isinstance(assembly.plan.named.get(name), nodes.Space):
        name, space = None, name
        bean = None
    else:
        bean = _study_bean(assembly.plan, name)
    if space or bean is None:
        given["space"] = container.space(space)
    written = {argument.field.name for argument in bean.arguments} if bean else set()
    if bean is None or issubclass(bean.signature.product or object, Study):
        defaults = {"workers": None, "isolate": True, "store": file.with_suffix(".sqlite")}
        given = {key: value for key, value in defaults.items() if key not in written} | given
    if bean is None:
        study = Sweep(**given)
    else:
        for key in given.keys() - bean.signature.parameters.keys():
            flag = key.replace("_", "-")
            message = f"--{flag} does not apply to {bean.signature.title}. Leave it out."
            raise Error(message, bean.place, bean.path)
        study = Provider(assembly.suppliers, bean, assembly.begin_at_defaults())(**given)
    if isinstance(study, Sweep) and study.shard and not _has_flag("store"):
        _give_own_store(study)
    return study


def _has_flag(name: str) -> bool:
    return click.get_current_context().params[name] is not None


def _give_own_store(sweep: Sweep) -> None:
    """A shard writes beside the main store, and reuses what has been merged into that."""
    main = Path(sweep.store or "")
    shard, shards = parse_shard(sweep.shard or "")
    sweep.store = main.with_suffix(f".shard-{shard}-of-{shards}{main.suffix}")
    sweep.reuse = sweep.reuse or (main if main.is_file() else None)


def _study_bean(plan: nodes.Plan, name: str | None) -> nodes.Bean | None:
    studies = {bean.name: bean for bean in plan.studies}
    place = Place(plan.experiment.file)
    if name is None:
        if len(studies) > 1:
            names = ", ".join(studies)
            raise Error(f"There are several studies. Name one after the file: {names}.", place)
        return next(iter(studies.values()), None)
    name = plan.experiment.aliases.get(name, name)
    if name not in studies:
        raise Error(f"There is no study {name!r}. {suggest(name, studies, 'studies')}", place)
    return studies[name]
