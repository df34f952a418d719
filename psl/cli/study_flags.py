"""The flags of `psl run` that set a study's option. Their help is the option's own docstring."""

from __future__ import annotations

from typing import Any

import click

from psl.cli.options import FILE, Command
from psl.docstrings import option_help
from psl.sweeps import Sweep

_SWITCH: dict[str, Any] = {"flag_value": True}
_COUNT: dict[str, Any] = {"type": click.IntRange(1), "metavar": "N"}
_WHOLE: dict[str, Any] = {"type": click.IntRange(0), "metavar": "N"}

# Each flag, its click settings, and what its help adds to the docstring's first sentence.
_FLAGS: list[tuple[str, dict[str, Any], str]] = [
    ("--replications", _COUNT, ""),
    ("--precision", {"multiple": True, "metavar": "OUTPUT=WIDTH"}, "Such as wait=5%."),
    ("--max-replications", _COUNT, ""),
    ("--seed", _WHOLE, "Default: 0."),
    ("--common-random-numbers", _SWITCH, ""),
    ("--samples", _COUNT, ""),
    ("--method", {"type": click.Choice(["random", "lhs", "sobol"])}, ""),
    ("--aggregate", {"multiple": True, "metavar": "NAME=FORMULA"}, "Such as peak=max(sick)."),
    ("--warmup", _WHOLE, ""),
    ("--workers", _COUNT, "Default: one for each core."),
    ("--runs-per-worker", _COUNT, ""),
    ("--timeout", {"type": float, "metavar": "SECONDS"}, ""),
    ("--scheduler", {"metavar": "ADDRESS"}, ""),
    ("--shard", {"metavar": "K/N"}, ""),
    ("--store", {"type": FILE}, "Default: FILE with .sqlite."),
    ("--rerun", _SWITCH, ""),
    ("--watch/--no-watch", {}, "Default: on."),
    ("--verify/--no-verify", {}, "Default: on."),
    ("--retries", _WHOLE, ""),
    ("--chdir", _SWITCH, ""),
    ("--log", _SWITCH, ""),
    ("--fail-fast/--keep-going", {}, ""),
]


def study_flags(command: Command) -> Command:
    for flag, settings, more in reversed(_FLAGS):
        field = flag.partition("/")[0].removeprefix("--").replace("-", "_")
        described = f"{option_help(Sweep, field)} {more}".strip()
        command = click.option(flag, default=None, help=described, **settings)(command)
    return command
