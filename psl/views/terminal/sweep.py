"""A sweep's best leaves, for --sort and --top."""

from __future__ import annotations

from typing import Any

from rich.console import Console

from psl.views.view import show_result


def show_best(result: Any, console: Console, sort: str | None, top: int | None) -> None:
    show_result(result, console, result.describe(sort=sort, top=top), top)
