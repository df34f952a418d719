"""What a NetLogo model's code shows: whether it seeds itself, and which files it needs.

NetLogo resolves relative paths against the model's folder. So each launch runs a copy of the
model, among copies of the files that its code names. A study then sees when one of those changes,
and what one launch writes cannot reach another.
"""

from __future__ import annotations

import html
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from psl.dialect import documents
from psl.errors import Error, Place
from psl.external.launch import Launch, require_file
from psl.external.netlogo.code import Token, declared, procedures_in, sections_of, tokens_of
from psl.watch import note_file

OVERRIDES_SEED = (
    "That replaces the seed that psl gives each run, so replications may repeat each other, or "
    "not be reproducible. Remove it, switch it off, or let it take a parameter that has <seed/>."
)

_RUN_NUMBER = "behaviorspace-run-number"
_RESTARTS = "psl divides the runs among launches, and that number starts at 1 in each"
# The primitives, bundled extensions included, whose first input is a file to read.
_READS = re.compile(
    r"file-open|file-exists\?|import-(?:world|drawing|pcolors(?:-rgb)?)|ls:create-\S*models"
    r"|\w+:(?:load-(?:dataset|coordinate-system|matrix|graphml|dl|gdf|gexf|gml|vna)"
    r"|load|import|file|from-file|from-json-file|ts-load\S*)"
)
_XML_CODE = re.compile(r"<code>(?:<!\[CDATA\[(.*?)\]\]>\s*|(.*?))</code>", re.DOTALL)
# A study's own files, and the model's other versions, are not what a part of a name stands for.
_NOT_DATA = re.compile(r"\.(?:sqlite\S*|html|nlogo\w*|nls)$|^\.|^~\$")
_SHORTEST_PART = 3


class Doubt(NamedTuple):
    message: str
    place: Place
    certain: bool = False
    """Whether the runs would surely be wrong."""


class Model:
    """A model's file with its includes. `entries` are the experiment's own pieces of code."""

    def __init__(self, file: Path, entries: Iterable[str], files: Sequence[Path] = ()) -> None:
        self.file = file
        self._given = {path.name: path for path in files}
        self._includes: list[str] = []
        text = _read(require_file(file))
        if text.lstrip().startswith("<"):
            found = _XML_CODE.search(text)
            code = (found[1] or html.unescape(found[2] or "")) if found else ""
            first_line = text.count("\n", 0, found.start()) + 1 if found else 1
            widgets = text.partition("<widgets>")[2].partition("</widgets>")[0]
            self._widget_texts = [
                html.unescape(a or b or c).strip('"')
                for a, b, c in re.findall(
                    r'value="(.*?)"|CDATA\[(.*?)]]|>([^<\n]+)</input', widgets
                )
            ]
        else:
            code, widgets, *_ = [*sections_of(text), ""]
            first_line = 1
            boxes = re.findall(r"(?m)^INPUTBOX\n(?:.*\n){5}(.*)", widgets)
            self._widget_texts = boxes + re.findall(r'"([^"\n]*)"', widgets)
        self._tokens = self._with_includes(tokens_of(code, file, first_line), "")
        self._entries = [tokens_of(entry, file, None) for entry in entries]
        self._procedures = procedures_in(self._tokens)
        self._in_use = self._reached(self._entries, always=False)

    def _with_includes(self, tokens: list[Token], folder: str) -> list[Token]:
        for name in filter(None, [token.string for token in declared("__includes", tokens)]):
            for path in map(os.path.normpath, (name, str(Path(folder, name)))):
                if path not in self._includes and _is_file(source := self._source(path)):
                    self._includes.append(path)
                    included = tokens_of(_read(source), source, 1)
                    tokens = tokens + self._with_includes(included, str(Path(path).parent))
        return tokens

    def _source(self, path: str) -> Path:
        """What the model finds under a path. The bean's `files` come before its neighbours."""
        first, *rest = Path(path).parts or [""]
        given = self._given.get(first)
        return given.joinpath(*rest) if given else self.file.parent / path

    def _reached(self, starts: Sequence[list[Token]], *, always: bool) -> list[list[Token]]:
        """These pieces of code and the procedures that they may call, or `always` call."""
        bodies, left = list(starts), dict(self._procedures)
        for body in bodies:
            for token in _unconditional(body) if always else body:
                # `run` takes code as a string, which may also come from a chooser.
                texts = [token.string] if token.string else []
                if token.text in ("run", "runresult", "run-result") and not always:
                    bodies += left.values()
                    left.clear()
                words = [token.text, *(w for text in texts for w in text.lower().split())]
                bodies += [
                    left.pop(word) for word in words[: 1 if always else None] if word in left
                ]
        return bodies

    def seeding(self) -> Iterator[Doubt]:
        """Yield each place where the code that runs overrides the seed or reads the run number."""
        surely = {
            id(token)
            for body in self._reached(self._entries, always=True)
            for token in _unconditional(body)
        }
        for body in self._in_use:
            explained: set[int] = set()
            for at, token in enumerate(body):
                if token.text == "random-seed" and not _is_local(body, at):
                    inputs = list(_inputs(body, at))
                    explained.update(map(id, inputs))
                    if any(word.text == _RUN_NUMBER for word in inputs):
                        message = (
                            f"The model seeds itself with {_RUN_NUMBER}. But {_RESTARTS}, so runs "
                            "would repeat each other. Remove that command: psl seeds each run."
                        )
                        yield Doubt(message, token.place, id(token) in surely)
                    else:
                        yield Doubt(f"The model calls random-seed. {OVERRIDES_SEED}", token.place)
                elif token.text == _RUN_NUMBER and id(token) not in explained:
                    message = (
                        f"The model reads {_RUN_NUMBER}. But {_RESTARTS}. Do not take seeds, "
                        "values or file names from it."
                    )
                    yield Doubt(message, token.place)

    def _reads(self) -> Iterator[tuple[Token, str | None]]:
        """Each primitive that opens a file to read it, with the name if that is written out."""
        for body in self._in_use:
            writes = any(re.fullmatch("file-(print|write|type|show)", word.text) for word in body)
            reads = any(word.text.startswith(("file-read", "file-at-end")) for word in body)
            for token, following in pairwise(body):
                is_output = token.text.startswith("file-") and writes and not reads
                if _READS.fullmatch(token.text) and not is_output:
                    yield token, following.string

    def computed_read(self) -> Token | None:
        """Return the first primitive that reads a file whose name the code works out."""
        return next((token for token, name in self._reads() if name is None), None)

    def _neighbours(self, values: Iterable[str]) -> tuple[set[str], set[str]]:
        """The paths to copy, and the folders that need only exist, for the model to write in."""
        tokens = [token for body in (self._tokens, *self._entries) for token in body]
        texts = {*filter(None, (token.string for token in tokens)), *self._widget_texts, *values}
        texts = {text for text in texts if not _is_rooted(text)}
        extensions = {token.text for token in declared("extensions", self._tokens)}
        names = set(texts)
        if has_scripts := not extensions.isdisjoint(("py", "r", "sr")):
            # Their code names its files within longer strings.
            words = {word for text in texts for word in re.findall(r"\w[\w./-]*", text)}
            names |= words | {f"{word}.py" for word in words}
        found = {name for name in names if _is_file(self.file.parent / name)}
        found.update(filter(self._is_folder, extensions))
        found.update(name for name in self._includes if not _is_rooted(name))
        moves = any(token.text == "set-current-directory" for token in tokens)
        if has_scripts or moves or self.computed_read():
            found.update(filter(self._is_folder, names))
            found.update(path for text in texts for path in self._completions(text))
        for path in [path for path in found if path.lower().endswith((".shp", ".asc"))]:
            found.update(self._completions(path[:-3]))  # a map's table and projection
        folders = filter(self._is_folder, {*texts, *map(os.path.dirname, texts)})
        return set(map(os.path.normpath, found)), set(map(os.path.normpath, folders))

    def _is_folder(self, path: str) -> bool:
        """Whether a path names a folder, other than those that hold the model."""
        with suppress(OSError, ValueError):
            home, target = self.file.parent, self.file.parent / path
            return target.is_dir() and not home.resolve().is_relative_to(target.resolve())
        return False

    def _completions(self, part: str) -> Iterator[str]:
        """The files whose names may be built from this part, as by (word "net-" n ".csv")."""
        folder, start = os.path.split(part)
        is_telling = len(start) >= _SHORTEST_PART or start.endswith(".")
        pattern = re.escape(start) + (".*" if is_telling else r"[-_]?\d*\..*")
        if start.startswith("."):
            pattern = rf"\d+{re.escape(start)}"
        with suppress(OSError, ValueError):
            for file in (self.file.parent / folder).iterdir() if start else ():
                is_data = not _NOT_DATA.search(file.name) and file.is_file()
                if is_data and re.fullmatch(pattern, file.name):
                    yield str(Path(folder, file.name))

    def copy_to(self, launch: Launch, values: Iterable[str]) -> Path:
        """Put the model and the files that it names in a launch's folder. Return the copy."""
        for name in filter(None, (name for _, name in self._reads())):
            if _is_rooted(name) and _is_file(Path(name)):
                note_file(name)
        paths, folders = self._neighbours(values)
        launch.nest(max((Path(path).parts.count("..") for path in paths | folders), default=0))
        for path in sorted(paths):
            _copy_missing(self.file.parent / path, Path(os.path.normpath(launch.folder / path)))
        for path in folders:
            with suppress(FileExistsError):  # one of the bean's files has this name
                (launch.folder / path).mkdir(parents=True, exist_ok=True)
        copy = launch.folder / self.file.name
        copy.unlink(missing_ok=True)
        return Path(shutil.copyfile(self.file, copy))


def _copy_missing(source: Path, target: Path) -> None:
    """Copy a file or a folder, but leave what the bean's `files` have put there."""
    if source.is_dir() and not target.is_file():
        target.mkdir(parents=True, exist_ok=True)
        for entry in source.iterdir():
            _copy_missing(entry, target / entry.name)
    elif source.is_file() and not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)


def _unconditional(body: Sequence[Token]) -> Iterator[Token]:
    """The tokens that stand in no brackets."""
    depth = 0
    for token in body:
        depth += (token.text == "[") - (token.text == "]")
        if depth == 0:
            yield token


def _is_local(body: Sequence[Token], at: int) -> bool:
    """Whether a token is within with-local-randomness, which restores the generator afterwards."""
    openers: list[str] = []
    for before, token in pairwise(body[:at]):
        if token.text == "[":
            openers.append(before.text)
        elif token.text == "]" and openers:
            openers.pop()
    return "with-local-randomness" in openers


def _inputs(body: Sequence[Token], at: int) -> Iterator[Token]:
    """The tokens of the arithmetic that follows a command, as in `random-seed (9 + n * 2)`."""
    depth, wants_operand = 0, True
    for token in takewhile(lambda token: token.text not in ("[", "]"), body[at + 1 :]):
        is_operator = token.text in ("+", "-", "*", "/", "^", "mod")
        if not (depth or wants_operand or is_operator):
            return
        depth += (token.text == "(") - (token.text == ")")
        wants_operand = is_operator
        yield token


def _is_rooted(path: str) -> bool:
    return bool(Path(path).anchor)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (never raises, whatever the text)


def _read(file: Path) -> str:
    try:
        data = file.read_bytes()
    except OSError as problem:
        raise Error(f"Cannot read it: {problem.strerror}. Check the path.", Place(file)) from None
    text = data.decode(documents.encoding_of(data), errors="replace")
    return re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
