"""`psl edit`."""

from __future__ import annotations

import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path

import click

from psl.cli.options import experiment_options, parse_settings
from psl.dialect import read_experiment
from psl.editor import new_server
from psl.errors import Faults, Place


@click.command()
@experiment_options
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def edit(
    file: Path, settings: Sequence[str], profiles: Sequence[str], port: int, no_browser: bool
) -> None:
    """Edit and run FILE as a form in your browser."""
    properties = parse_settings(settings)
    # The form shows a file's mistakes, but needs XML that it can read.
    experiment = read_experiment(file, Faults(), properties, profiles, {})
    server = new_server(experiment.file, properties, profiles, port)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        click.echo(f"Editing {file} at\n\n  {server.address}\n\nPress Ctrl-C to end.")
        if not no_browser and _has_screen():
            threading.Thread(
                target=webbrowser.open, args=[server.invitation()], daemon=True
            ).start()
        server.serve()
    finally:
        signal.signal(signal.SIGTERM, before)
    for unsaved in server.editor.unsaved:
        click.echo(f"\nThe last edits of {Place(unsaved)} were not saved.", err=True)


def _has_screen() -> bool:
    """Whether there is a desktop. Without one, `webbrowser` would take over this terminal."""
    return sys.platform != "linux" or any(
        name in os.environ for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
