"""What users look at: the terminal, reports and notebooks."""

from psl.views import built_in as built_in
from psl.views.stored import read_store
from psl.views.terminal.blocks import show_blocks
from psl.views.terminal.progress import TerminalProgress
from psl.views.terminal.sweep import show_best
from psl.views.terminal.text import new_console, new_table, say
from psl.views.terminal.tree import show_tree
from psl.views.view import Section, View, is_known, result_of, show_result, view_of

__all__ = [
    "Section",
    "TerminalProgress",
    "View",
    "is_known",
    "new_console",
    "new_table",
    "read_store",
    "result_of",
    "say",
    "show_best",
    "show_blocks",
    "show_result",
    "show_tree",
    "view_of",
]
