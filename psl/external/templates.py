"""Putting parameters into a program's arguments and input file.

| Placeholder | Gives | If the parameter is not in use |
|---|---|---|
| `{{rate}}` | the value | an error |
| `{{rate|0.1}}` | the value | what follows the bar |
| `{{?rate}}` | the value | the line, or the argument with its flag, is left out |
| `{{*}}` | `--name=value` for each parameter that no other placeholder names | |
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.sax.saxutils import escape

from psl.dialect import NOT_IN_XML
from psl.errors import Error, suggest
from psl.external.parameters import refusal, text_of

_THE_REST = "{{*}}"
_PLACEHOLDER = re.compile(r"\{\{ *(\?)? *([^{}|\n]+?) *(?:\|([^{}\n]*))?\}\}")
_FLAG = re.compile(r"--?[\w-]+")
_STRING_PART = re.compile(r'\\.|"')
_XML_ESCAPES = {'"': "&quot;", "'": "&apos;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}

Spelling = Callable[[str, Any, str], str]
"""Takes a name, its value and the line up to the placeholder. Returns the text to put there."""


class Filler:
    """Fills in one run's values, and checks that each of them reaches the program."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self._unused = dict(values)

    def file(self, template: str, suffix: str) -> str:
        """Fill in a template, escaping text as a file with this suffix needs."""
        spell = _SPELLINGS.get(suffix.lower(), _in_line)
        lines = (self._fill(line, spell) for line in template.splitlines(keepends=True))
        return "".join(line for line in lines if line is not None)

    def arguments(self, words: Sequence[str]) -> list[str]:
        """Fill in the command. Call this after `file`, since it refuses any unused parameter."""
        filled = [word if word == _THE_REST else self._fill(word, _in_argument) for word in words]
        for at in range(1, len(words)):
            if filled[at] is None and _FLAG.fullmatch(words[at - 1]) and words[at].startswith("{{"):
                filled[at - 1] = None  # or it would take the next argument for its value
        rest = [f"--{name}={_in_argument(name, value, '')}" for name, value in self._unused.items()]
        for name in self._unused if _THE_REST not in words else ():
            raise Error(
                f"The parameter {name!r} would not reach the program. Put {{{{{name}}}}} in the "
                f"command or the template, or {_THE_REST} in the command."
            )
        return [
            argument
            for word, text in zip(words, filled, strict=True)
            if text is not None
            for argument in (rest if word == _THE_REST else [text])
        ]

    def _fill(self, text: str, spell: Spelling) -> str | None:
        """Fill in a line or an argument. Return None if `{{?name}}` says to leave it out."""
        found = list(_PLACEHOLDER.finditer(text))
        if any(at[1] and at[2] not in self._values for at in found):
            return None
        for at in found:
            self._unused.pop(at[2], None)
        return _PLACEHOLDER.sub(lambda at: self._text(at, spell), text)

    def _text(self, at: re.Match[str], spell: Spelling) -> str:
        name, fallback = at[2], at[3]
        if name in self._values:
            return spell(name, self._values[name], at.string[: at.start()])
        if fallback is None:
            raise Error(
                f"{at[0]} names no parameter of this run. "
                f"{suggest(name, self._values, 'parameters')} If only some leaves use it, write "
                f"{{{{?{name}}}}} to leave out its argument or line, or {{{{{name}|DEFAULT}}}}."
            )
        return fallback


def _in_argument(name: str, value: Any, before: str) -> str:
    if "\0" in text_of(value):
        raise refusal(name, value, "an argument cannot hold a zero byte. Remove it.")
    if isinstance(value, list) and any(isinstance(i, list) or "," in text_of(i) for i in value):
        reason = "commas separate its items here. Put it in a JSON template."
        raise refusal(name, value, reason)
    return text_of(value)


def _in_line(name: str, value: Any, before: str) -> str:
    text = _in_argument(name, value, before)
    if "\n" in text or "\r" in text:
        raise refusal(name, value, "a line break would split the template's line. Remove it.")
    return text


def _within_quotes(before: str) -> bool:
    return _STRING_PART.findall(before).count('"') % 2 == 1


def _in_json(name: str, value: Any, before: str) -> str:
    """Spell a value for JSON. YAML and TOML read the same spelling."""
    if _within_quotes(before):
        return json.dumps(_in_argument(name, value, before), ensure_ascii=False)[1:-1]
    if isinstance(value, list):
        return f"[{', '.join(_in_json(name, item, '') for item in value)}]"
    if not isinstance(value, int | float):
        return json.dumps(str(value), ensure_ascii=False)
    if value - value != 0:
        raise refusal(name, value, "this kind of file has no such number. Give a finite one.")
    return text_of(value)


def _in_xml(name: str, value: Any, before: str) -> str:
    if NOT_IN_XML.search(text_of(value)):
        raise refusal(name, value, "XML cannot hold a control character. Remove it.")
    return escape(_in_argument(name, value, before), _XML_ESCAPES)


def _in_csv(name: str, value: Any, before: str) -> str:
    text = _in_argument(name, value, before).replace('"', '""')
    needs_quotes = re.search(r'[",;\t\r\n]', text) and before.count('"') % 2 == 0
    return f'"{text}"' if needs_quotes else text


_SPELLINGS: dict[str, Spelling] = {
    **dict.fromkeys((".json", ".yaml", ".yml", ".toml"), _in_json),
    ".xml": _in_xml,
    ".csv": _in_csv,
}
