"""Trees, progress and results in the terminal. Each kind of study has a module with `show`."""

from __future__ import annotations

import importlib

from rich.console import Console

from psl.running.study import Result


def show_result(result: Result, console: Console) -> None:
    importlib.import_module(f"{__name__}.{result.kind.replace('-', '_')}").show(result, console)
