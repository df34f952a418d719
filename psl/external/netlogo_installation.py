"""Asking a NetLogo program for its version, which decides the flags and the setup file."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import attrs

from psl.external.command_lines import find_program, program_path
from psl.external.launch import Launch

Version = tuple[int, int]

DEFAULT_PROGRAM = "NetLogo_Console"
_SCRIPTS = ("netlogo-headless.sh", "netlogo-headless.bat")
_ASSUMED = (6, 4)
_VERSION = re.compile(r"^NetLogo (?:3D )?(\d+)\.(\d+)", re.MULTILINE)
_ANSWER_SECONDS = 60


@attrs.frozen
class Installation:
    command: tuple[str, ...]
    """The program, with --headless if it takes that."""
    version: Version
    is_known: bool = True
    """False if the program did not say its version."""

    @property
    def jars(self) -> list[Path]:
        """NetLogo itself, since an upgrade need not change the program that starts it."""
        program = find_program(self.command[0], Path.cwd())
        if program is None:
            return []
        folder = program.resolve().parent
        return [jar for place in ("app", "lib/app") for jar in folder.glob(f"{place}/netlogo*.jar")]


def installation_of(program: str) -> Installation:
    """Return what the program says of itself. Each process asks it once."""
    program = program_path(program)
    found = find_program(program, Path.cwd())
    if found is None and program == DEFAULT_PROGRAM:  # it came with NetLogo 6.3
        found = next(filter(None, (find_program(name, Path.cwd()) for name in _SCRIPTS)), None)
    if found is None:
        return Installation((program, "--headless"), _ASSUMED, is_known=False)
    return _ask(str(found), found.stat().st_mtime_ns)


@cache
def _ask(program: str, changed: int) -> Installation:
    # The scripts are headless anyway, and refuse the flag before 6.3. Without the flag,
    # NetLogo_Console opens a window.
    command = (program,) if Path(program).name.lower() in _SCRIPTS else (program, "--headless")
    answer = _answer(command)
    if "unknown argument: --headless" in answer:
        command = (program,)
        answer = _answer(command)
    if found := _VERSION.search(answer):
        return Installation(command, (int(found[1]), int(found[2])))
    return Installation(command, _ASSUMED, is_known=False)


def _answer(command: tuple[str, ...]) -> str:
    with Launch() as launch:
        launch.start([*command, "--version"])
        launch.wait(_ANSWER_SECONDS)
        return launch.tail()
