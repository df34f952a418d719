"""`psl tree`: the parameter tree, in the terminal or as SVG."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.options import experiment_options, load_experiment, output_option, space_option
from psl.errors import Error
from psl.space import layout_of
from psl.views import new_console, show_tree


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
