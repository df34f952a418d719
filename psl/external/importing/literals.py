"""NetLogo's literals: numbers, true and false, strings and lists."""

from __future__ import annotations

import re

from psl.dialect import MAX_DEPTH
from psl.errors import Error, Place
from psl.external.importing import attributes
from psl.external.importing.batches import Value, plain

_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|[\[\]"]|[^\s\[\]"]+', re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"'}


def literal(text: str, place: Place) -> Value:
    """Read one literal. A list becomes a tuple."""
    refusal = Error(
        f"{text[:60]!r} is not a value that psl can import. Write a number, true, false, "
        "a [list], or a string with quotes of its own, as in &quot;abc&quot;.",
        place,
    )
    open_lists: list[list[Value]] = [[]]
    for token in _TOKEN.findall(text):
        # Each list becomes a nested XML element, and the bean around it needs some depth too.
        if token == "[" and len(open_lists) < MAX_DEPTH // 2:
            open_lists.append([])
        elif token == "]" and len(open_lists) > 1:
            items = tuple(open_lists.pop())
            open_lists[-1].append(items)
        elif (value := _scalar(token, place)) is not None:
            open_lists[-1].append(value)
        else:
            raise refusal
    if len(open_lists) > 1 or len(open_lists[0]) != 1:
        raise refusal
    return open_lists[0][0]


def _scalar(token: str, place: Place) -> Value | None:
    if token.lower() in ("true", "false"):
        return token.lower() == "true"
    if attributes.NUMBER.fullmatch(token):
        return plain(attributes.number(token, place))
    escapes = set(re.findall(r"\\(.)", token, re.DOTALL))
    if len(token) > 1 and token[0] == '"' and escapes <= _ESCAPES.keys():
        return re.sub(r"\\(.)", lambda escape: _ESCAPES[escape[1]], token[1:-1])
    return None
