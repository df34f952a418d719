"""The folded tree."""

from __future__ import annotations

from rich.console import Console
from rich.text import Text
from rich.tree import Tree

from psl.space import Layout, Outline, flat_size, outline_of
from psl.views.terminal.text import printable, say
from psl.wording import counted


def show_tree(layout: Layout, console: Console) -> None:
    outline = outline_of(layout)
    console.print(_branch(outline))
    leaves = counted(outline.leaves, "leaf", "leaves")
    say(console, f"\n{leaves}, where a flat grid has {flat_size(layout):,}")


def _branch(outline: Outline) -> Tree:
    label = Text(printable(outline.title), style="" if outline.kind == "parameter" else "bold")
    if outline.values:
        label.append(f" = {printable(outline.values)}", style="cyan")
    if outline.note:
        label.append(f"  [{printable(outline.note)}]", style="dim")
    if outline.kind != "parameter":
        label.append(f"  {counted(outline.leaves, 'leaf', 'leaves')}", style="not bold green")
    tree = Tree(label)
    tree.children = [_branch(child) for child in outline.children]
    return tree
