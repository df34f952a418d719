"""The `psl` command. Exit status: 0 done, 1 failed runs or a goal not reached, 2 bad input."""

from __future__ import annotations

import io
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from psl.errors import Error, InputWarning, RunError, divert_input_warnings
from psl.interrupts import Interruptible
from psl.version import __version__

# By name, so that a command imports only what it needs.
_COMMANDS = {
    "new": "psl.cli.new:new",
    "check": "psl.cli.check:check",
    "tree": "psl.cli.tree:tree",
    "list": "psl.cli.list_leaves:list_leaves",
    "run": "psl.cli.run:run",
    "verify": "psl.cli.verify:verify",
    "export": "psl.cli.export:export",
    "merge": "psl.cli.merge:merge",
    "analyse": "psl.cli.analyse:analyse",
    "discover": "psl.cli.discover:discover",
    "report": "psl.cli.report:report",
    "edit": "psl.cli.edit:edit",
    "import": "psl.cli.importing:import_experiment",
    "schema": "psl.cli.schema:schema",
}


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning about the user's file once, and without the line of psl that raised it."""
    shown: set[str] = set()

    def show(message: str) -> None:
        if message not in shown:  # a worker may repeat what this process has said
            shown.add(message)
            click.echo(f"warning: {message}", err=True)

    with warnings.catch_warnings(action="default", category=InputWarning):
        divert_input_warnings(show)
        yield


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return pkgutil.resolve_name(_COMMANDS[cmd_name]) if cmd_name in _COMMANDS else None

    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows click would take a pattern such as --variables "shop.*" for file names.
        return super().main(*arguments, **options, windows_expand_args=False)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with Interruptible(), _plain_warnings():
                return super().invoke(ctx)
        except Error as problem:
            click.echo(str(problem), err=True)
            ctx.exit(1 if isinstance(problem, RunError) else 2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="psl")
def main() -> None:
    """Check, run and report on simulation experiments that are declared in XML."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # An old console lacks some characters, but a table that is piped must lose none.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
