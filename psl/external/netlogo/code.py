"""NetLogo's language, as far as psl reads it: words, strings, comments and procedures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from psl.errors import Place

SEPARATOR = "@#$#@#$#@"
"""The line between the sections of a .nlogo file."""

_STRING = r'"(?:\\.|[^"\\\n])*"'
_TOKEN = re.compile(rf';.*|{_STRING}|[\[\](){{}}]|[^\s\[\](){{}};",]+')


class Token(NamedTuple):
    text: str
    """A word in lower case, a bracket, or a string with its quotes."""
    place: Place

    @property
    def string(self) -> str | None:
        """The text within the quotes, if this is a string."""
        return re.sub(r'\\(["\\])', r"\1", self.text[1:-1]) if self.text[0] == '"' else None


def sections_of(model: str) -> list[str]:
    """Split a .nlogo file. The code comes first, then the widgets."""
    return re.split(rf"(?m)^{re.escape(SEPARATOR)}[ \t]*$", model)


def uncommented(code: str) -> str:
    """Remove the comments. A semicolon within a string starts none."""
    return re.sub(rf"({_STRING})|;.*", lambda found: found[1] or "", code).strip()


def on_one_line(code: str) -> str:
    """Return the same code without its comments and line breaks."""
    return re.sub(r"\s*[\r\n]\s*", " ", uncommented(code))


def tokens_of(code: str, file: Path, first_line: int | None) -> list[Token]:
    """Split code into tokens. `first_line` is None for code that is not in the file itself."""
    tokens = []
    for number, line in enumerate(code.split("\n")):
        place = Place(file, first_line and first_line + number)
        for text in _TOKEN.findall(line):
            if text[0] != ";":
                tokens.append(Token(text if text[0] == '"' else text.lower(), place))
    return tokens


def declared(keyword: str, tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the items of a declaration such as `extensions [csv gis]`."""
    inside = False
    for before, token in pairwise(tokens):
        if token.text in ("[", "]"):
            inside = token.text == "[" and before.text == keyword
        elif inside:
            yield token


def procedures_in(tokens: Iterable[Token]) -> dict[str, list[Token]]:
    """Return the body of each procedure, by its name."""
    procedures: dict[str, list[Token]] = {}
    body: list[Token] = []
    stream = iter(tokens)
    for token in stream:
        if token.text in ("to", "to-report"):
            body = procedures.setdefault(next(stream, token).text, [])
        elif token.text == "end":
            body = []
        else:
            body.append(token)
    return procedures
