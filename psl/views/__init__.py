"""What users look at: the terminal, reports and notebooks."""

from psl.views.progress_bar import TerminalProgress
from psl.views.terminal import new_console, new_table, say, show_blocks, show_tree
from psl.views.view import (
    Section,
    View,
    is_known,
    read_store,
    result_of,
    show_result,
    view_of,
)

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
    "show_blocks",
    "show_result",
    "show_tree",
    "view_of",
]
