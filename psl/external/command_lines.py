"""Command lines: splitting one into words, finding its program, and giving it to a batch file."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from psl.errors import Error

_BATCH_SUFFIXES = (".bat", ".cmd")
_STARTABLE = (".com", ".exe", *_BATCH_SUFFIXES)
# cmd.exe acts on these, some of them even within quotes.
_SHELL_SIGNS = re.compile(r'["%!^&|<>\r\n]')
# A batch file splits its arguments at these too. It expects that of --name=value.
_SEPARATORS = re.compile(r"[\s,;=()]|^$")
_FLAG = re.compile(r"^--?[\w.-]+=")


def _on_windows() -> bool:
    return sys.platform == "win32"


def split_words(text: str) -> tuple[str, ...]:
    """Split text at the spaces outside quotes. Backslashes stay, as Windows paths have them."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return tuple(lexer)
    except ValueError:
        shown = text.replace("\0", " ")
        raise Error(f"A quote is not closed in the command {shown!r}. Close it.") from None


def program_path(word: str) -> str:
    """Make a program's relative path absolute, so that it is found from the launch's folder."""
    path = Path(word).expanduser()
    return word if path.name == word else str(path.absolute())


def find_program(word: str, folder: Path) -> Path | None:
    """Return the file that a command's first word names, in `folder` or else on the PATH."""
    path = Path(word).expanduser()
    places = [folder]
    if path.name == word and _on_windows():
        # Windows itself would look beside psl's python.exe first, and only for an .exe.
        places += (Path(entry.strip('"')) for entry in os.get_exec_path() if entry)
    for place in places:
        for suffix in _suffixes(path):
            if os.path.isfile(file := place / f"{path}{suffix}"):  # noqa: PTH113 (never raises)
                return file.absolute()
    found = shutil.which(word) if path.name == word and not _on_windows() else None
    return Path(found).absolute() if found else None


def _suffixes(program: Path) -> list[str]:
    if not _on_windows() or program.suffix.lower() in _STARTABLE:
        return [""]
    listed = os.environ.get("PATHEXT", "").lower().split(";")
    return [suffix for suffix in listed if suffix in _STARTABLE] or list(_STARTABLE)


def to_start(command: Sequence[str], folder: Path) -> list[str] | str:
    """Return a command as `subprocess.Popen` must get it, with the program that was found."""
    program, arguments = str(find_program(command[0], folder) or command[0]), command[1:]
    if not program.lower().endswith(_BATCH_SUFFIXES):
        return [program, *arguments]
    for word in filter(_SHELL_SIGNS.search, arguments):
        raise Error(f"A batch file cannot be given {word!r} as text. Put it in a template.")
    if not _on_windows():
        return [program, *arguments]
    words = (
        f'"{word}"' if _SEPARATORS.search(_FLAG.sub("-", word)) else word for word in arguments
    )
    # With /s, cmd.exe removes just the outer quotes, however many others there are.
    shell = os.environ.get("COMSPEC", "cmd.exe")
    line = " ".join([f'"{program}"', *words])
    return f'"{shell}" /d /s /c "{line}"'


def remedy_for(word: str, folder: Path) -> str:
    """Say what to do about a program that could not be started."""
    path = Path(word).expanduser()
    if find_program(word, folder) or os.path.isfile(folder / path):  # noqa: PTH113
        if _on_windows():
            return "If it is a script, put its interpreter before it in the command."
        return "If it is a script, make it executable and check its #! line."
    if path.is_absolute():
        return "Correct its path."
    if path.name == word:
        return "Put it on the PATH or give its full path. A script of your own belongs in files."
    name = next((part for part in path.parts if part != ".."), word)
    return f"A run starts in a new folder, so list {name} in the property files to have it there."
