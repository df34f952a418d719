"""`psl check`, `psl tree` and `psl list`: looking at an experiment without running it."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import click

from psl.cli.options import experiment_options, load_experiment, output_option, space_option
from psl.container import Container, nodes
from psl.container.container import assembly_of
from psl.container.layout import Layout
from psl.container.outline import never_varied, out_of_step
from psl.container.space import layout_of
from psl.container.trials import early_faults
from psl.errors import Error, ExperimentError
from psl.tables.writing import Table, strict_json
from psl.views.terminal.text import new_console, new_table, say
from psl.views.terminal.tree import show_tree
from psl.wording import counted

_TABLE_LINES = 200


@click.command()
@experiment_options
def check(file: Path, settings: Sequence[str], profiles: Sequence[str]) -> None:
    """List every mistake in FILE, and every value that is never varied."""
    container = load_experiment(file, settings, profiles)
    assembly = assembly_of(container)
    for study in assembly.plan.studies:
        assembly.suppliers.of(study)(assembly.begin_at_defaults())  # its own checks of its options
    console = new_console()
    layouts = _layouts(container)
    faults = {str(f): f for at in layouts for f in early_faults(at)}
    if faults:
        raise ExperimentError(list(faults.values()))
    for warning in _warnings(layouts):
        say(console, str(warning), "yellow")
    sizes = [
        f"{at.extent.name or at.root.name} has {counted(at.tree.size, 'leaf', 'leaves')}"
        for at in layouts
    ]
    found = "; ".join(sizes) or 'it has no one model bean, so a sweep needs <space root="…"/>'
    say(console, f"{file}: no mistakes; {found}.")


def _layouts(container: Container) -> list[Layout]:
    assembly = assembly_of(container)
    spaces = [assembly.space(n) for n in assembly.plan.nodes if isinstance(n, nodes.Space)]
    if not spaces and len(assembly.plan.roots) == 1:
        spaces = [container.space()]
    return [layout_of(space) for space in spaces]


def _warnings(layouts: Sequence[Layout]) -> Iterator[Error]:
    """A value that any of the spaces varies needs no warning."""
    remedies = [{p.slot: remedy for p, remedy in never_varied(layout)} for layout in layouts]
    for parameter in layouts[0].plan.parameters if layouts else ():
        slot = parameter.slot
        fixed = [r.get(slot) for r, at in zip(remedies, layouts, strict=True) if slot in at.forks]
        live = any(at.has_live and parameter.dimension not in at.searches for at in layouts)
        if all(fixed) and not live:
            remedy = (
                fixed[0] if fixed else "No leaf uses it. Refer to it, or sweep the choice above it."
            )
            message = f"warning: {parameter.name} is never varied. {remedy}"
            yield Error(message, parameter.place, parameter.path)
    for leader, member in dict.fromkeys(pair for at in layouts for pair in out_of_step(at)):
        message = (
            f"warning: {member.name} moves in step with {leader.name}, but they are held at "
            "defaults in different positions. Give both a default, at the same position."
        )
        yield Error(message, member.place, member.path)


@click.command()
@experiment_options
@space_option
@click.option("--unfolded", is_flag=True, help="Draw every leaf. Goes with --output.")
@output_option("Draw it in an .svg file.")
def tree(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    space: str | None,
    unfolded: bool,
    output: Path | None,
) -> None:
    """Show the parameter tree of FILE, with its leaf counts."""
    layout = layout_of(load_experiment(file, settings, profiles).space(space))
    if output is None and not unfolded:
        show_tree(layout, new_console())
        return
    if output is None or output.suffix.lower() != ".svg":
        raise Error("The tree is drawn as SVG. Give --output tree.svg.")
    from psl.views.tree_svg import write_tree_svg

    write_tree_svg(layout, output, unfolded=unfolded)
    click.echo(f"Wrote {output}")


@click.command("list")
@experiment_options
@space_option
@click.option("--format", "style", type=click.Choice(["table", "csv", "json"]), default="table")
@click.option(
    "--limit", type=click.IntRange(0), help=f"At most this many. A table: {_TABLE_LINES}."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed for random values.")
@output_option("Write them to a .csv, .jsonl or .parquet file.")
def list_leaves(
    file: Path,
    settings: Sequence[str],
    profiles: Sequence[str],
    space: str | None,
    style: str,
    limit: int | None,
    seed: int,
    output: Path | None,
) -> None:
    """List the leaves of FILE with their values."""
    layout = layout_of(load_experiment(file, settings, profiles).space(space))
    size = layout.tree.size
    names = ["leaf", *(parameter.name for parameter in layout.parameters.values())]
    if limit is None and style == "table" and not output:
        limit = _TABLE_LINES

    def rows() -> Iterator[dict[str, Any]]:
        for leaf in islice(range(size), limit):
            yield {"leaf": leaf, **layout.cells(layout.draw(layout.leaf(leaf), seed, 0, False))}

    if output:
        Table.of(rows, names).write(output)
    elif style == "csv":
        Table(dict.fromkeys(names, "mixed"), rows).write_csv(sys.stdout)
    elif style == "json":
        sys.stdout.write("[")
        for row in rows():
            sys.stdout.write(",\n" if row["leaf"] else "\n")
            sys.stdout.write(json.dumps(strict_json(row), ensure_ascii=False))
        sys.stdout.write("\n]\n")
    else:
        console = new_console()
        console.print(new_table(names, ([str(row.get(n, "")) for n in names] for row in rows())))
        if limit is not None and limit < size:
            say(console, f"{limit:,} of {size:,} leaves. See more with --limit or --format csv.")
