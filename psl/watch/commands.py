"""Which programs a command starts, and with which arguments, by this system's rules."""

from __future__ import annotations

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from psl.watch.states import status_of

_SHELLS = frozenset({"sh", "bash", "dash", "zsh", "cmd", "powershell", "pwsh"})
# A backslash stays, as paths have it. Only some shells know single quotes, as in O'Brien.
_QUOTED = {False: r'"(?:\\"(?!\s|$)|[^"])*"', True: r""""[^"]*"|'[^']*'"""}
_CMD_LINE = re.compile(r'(?is)\s*(?:"[^"]*\bcmd(?:\.exe)?"|\S*\bcmd(?:\.exe)?)(?: /\w)*? /c (.*)')


class Step(NamedTuple):
    """One program of a command. It is empty if the words are a shell's own arguments."""

    program: str
    arguments: list[str]
    is_from_cmd: bool = False


def steps_of(program: Any, command: Any) -> list[Step]:
    """Take apart what `subprocess.Popen` was given. On Windows that is always one line."""
    if isinstance(command, str | bytes):
        line = os.fsdecode(command)
        if found := _CMD_LINE.fullmatch(line):
            # `shell=True` puts quotes round the whole line, whatever quotes that has itself.
            inner = found[1][1:-1] if found[1][:1] == found[1][-1:] == '"' else found[1]
            return _shell_steps(inner, is_cmd=True)
        words = _words(line, single_quotes=sys.platform != "win32")
    else:
        words = list(map(os.fsdecode, [command] if isinstance(command, os.PathLike) else command))
    first = os.fsdecode(program or words[0])
    if (shell := Path(first).stem.lower()) not in _SHELLS:
        return [Step(first, words[1:])]
    # The shell itself does not count, but each command of its line, or its script, does.
    lines = [word for word in words[1:] if word[:1] != "-" and word.lower() != "/c"]
    steps = (step for line in lines for step in _shell_steps(line, is_cmd=shell == "cmd"))
    return [Step("", lines), *steps]


def program_file(step: Step, folder: str) -> tuple[str, str] | None:
    """The name by which to find a step's program again, and its file. None if there is none."""
    name = step.program
    is_bare = Path(name).name == name
    places = [folder] if step.is_from_cmd or not is_bare else []
    suffixes = [""]
    if sys.platform == "win32":
        suffixes = os.environ.get("PATHEXT", ".exe").lower().split(";")
        suffixes = [""] if Path(name).suffix.lower() in suffixes else [*suffixes, ""]
        # Without a shell, Windows looks from the caller's folders, and not from the program's.
        if not step.is_from_cmd:
            places = [str(Path(sys.executable).parent), ""] if is_bare else ["", folder]
    for place in places:
        for suffix in suffixes:
            if status_of(file := os.path.abspath(Path(place, name + suffix))):  # noqa: PTH100
                return file, file
    found = shutil.which(name) if is_bare else None
    return (name, found) if found and status_of(found) else None


def _shell_steps(line: str, *, is_cmd: bool) -> list[Step]:
    ends = r"&|\n()" if is_cmd else r";&|\n()"
    commands = re.findall(rf"(?:{_QUOTED[not is_cmd]}|[^{ends}])+", line)
    # Within quotes too there may be commands, as in "$(./sim 1)".
    commands = [*commands, *re.findall(r"\$\(([^()]*)\)", line)]
    found = (_words(command, single_quotes=not is_cmd) for command in commands)
    return [Step(words[0], words[1:], is_cmd) for words in found if words]


def _words(line: str, *, single_quotes: bool) -> list[str]:
    quoted = _QUOTED[single_quotes]
    words = re.findall(rf"(?:{quoted}|\S)+", line)
    return [re.sub(quoted, lambda part: part[0][1:-1], word) for word in words]
