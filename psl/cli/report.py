"""`psl report`: the results in a store, as a web page and as figures."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from pathlib import Path

import click

from psl.cli.export import aggregate_options, store_path, warn_of_earlier_findings
from psl.cli.options import FILE, output_option, study_option
from psl.errors import Error, Place
from psl.space import load
from psl.store import Record
from psl.views import is_known, new_console, result_of, say
from psl.wording import counted

_UNKNOWN = (
    "There are no figures, since no result class of the kind {!r} is imported. If the study has "
    "one, give the experiment's .xml file, or call figures() in Python."
)


@click.command()
@click.argument("store", type=FILE)
@study_option
@aggregate_options
@output_option("An .html file. By default, STORE with .html.")
@click.option(
    "--figures",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also save each figure in this folder.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["pdf", "svg", "png"], case_sensitive=False),
    help="With --figures: their format. Default: pdf.",
)
def report(
    store: Path,
    study: int | None,
    aggregate: dict[str, str] | None,
    warmup: int | None,
    output: Path | None,
    figures: Path | None,
    form: str | None,
) -> None:
    """Write the results in STORE as one HTML file that works offline."""
    from psl.views.figures import save_figures

    if form and not figures:
        raise Error("--format is that of the figures. Say where they go, with --figures DIR.")
    stored = Record.open(store_path(store), study)
    record = stored.with_aggregate(aggregate, warmup)
    page, console = output or store.with_suffix(".html"), new_console()
    with ExitStack() as loaded:
        if store != store_path(store) and not is_known(record):
            # The experiment imports the study's class, and with it that of its result.
            with suppress(Error):
                loaded.enter_context(load(store, *_given_to(record)))
        result = result_of(record)
        result.report(page)
        warn_of_earlier_findings(stored, record)
        say(console, f"Wrote {Place(page)}")
        if not figures:
            return
        if count := save_figures(result, figures, form or "pdf"):
            say(console, f"Wrote {counted(count, 'figure')} to {Place(figures)}")
        elif is_known(record):
            say(console, "This study has no figures.")
        else:
            say(console, _UNKNOWN.format(record.kind))


def _given_to(record: Record) -> tuple[dict[str, str], list[str]]:
    """The placeholders' values and the profiles with which the study ran."""
    provenance = record.description.get("provenance", {})
    return provenance.get("properties", {}), provenance.get("profiles", [])
