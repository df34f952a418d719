"""Arguments and options that several commands take in the same way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from psl.errors import Error
from psl.space import Container, load

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)


def experiment_options(command: Command) -> Command:
    """FILE, with `settings` and `profiles` for `load_experiment`."""
    set_help = (
        "Set or sweep a property, as in shop.cost=3,4, or give ${KEY} a value. May be repeated."
    )
    profile_help = "Switch on <beans profile=NAME>. May be repeated."
    for decorate in (
        click.option("--profile", "profiles", multiple=True, metavar="NAME", help=profile_help),
        click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help=set_help),
        click.argument("file", type=FILE),
    ):
        command = decorate(command)
    return command


def output_option(what: str, *, required: bool = False) -> Callable[[Command], Command]:
    return click.option("--output", "-o", type=FILE, required=required, help=what)


space_option = click.option("--space", metavar="ID", help="A <space> other than the first.")
study_option = click.option(
    "--study", type=int, metavar="N", help="An earlier study in the store. By default, the last."
)


def parse_settings(settings: Sequence[str]) -> dict[str, str]:
    return parse_pairs("--set", "KEY=VALUE", settings)


def parse_pairs(flag: str, form: str, settings: Sequence[str]) -> dict[str, str]:
    properties = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise Error(f"{flag} takes {form}, not {setting!r}.")
        properties[key.strip()] = value
    return properties


def load_experiment(file: Path, settings: Sequence[str], profiles: Sequence[str]) -> Container:
    return load(file, parse_settings(settings), profiles)
