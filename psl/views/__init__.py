"""What users look at: the terminal, reports and notebooks."""

from psl.views import built_in as built_in
from psl.views.stored import read_store
from psl.views.terminal.progress import TerminalProgress
from psl.views.terminal.sweep import show_best
from psl.views.terminal.text import new_console, new_table, say
from psl.views.terminal.tree import show_tree
from psl.views.view import Section, View, result_of, view_of

__all__ = [
    "Section",
    "TerminalProgress",
    "View",
    "new_console",
    "new_table",
    "read_store",
    "result_of",
    "say",
    "show_best",
    "show_tree",
    "view_of",
]
