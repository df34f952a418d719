"""Comma-separated text, and the decimal commas that hide in it."""

from __future__ import annotations

import re

from psl.errors import Error

_NUMBER = r"[+-]?[\d.]+(?:[eE][+-]?\d+)?"
_RANGE_CALL = re.compile(r"(?:\w+\.)?(a?range|linspace|logspace|seq)\([\d\s.,eE+-]+\)")
_RANGE_ENDS = re.compile(r"-?\d*\.?\d+(?:\s*(?::|\.\.)\s*-?\d*\.?\d+){1,2}")
_ONLY_NUMBERS = re.compile(rf"{_NUMBER}(?:[\s,;]+{_NUMBER})*[\s;]*")


def split_commas(text: str) -> list[str]:
    """The trimmed parts of `text`. A comma always separates, so mixed separators are refused."""
    text = text.strip()
    if "," in text and "(" in text:
        refuse_range_text(text)
    if _ONLY_NUMBERS.fullmatch(text):
        words = re.split(r"[,;]?\s+|;", text)
        other_separator = re.search(r";|\d\s+[+-]?[\d.]", text)
        if len(words) > 1 and any(re.fullmatch(r"[+-]?\d+,\d+", word) for word in words):
            raise Error(
                f"{text!r} mixes separators, so it seems to hold a decimal comma. Write "
                'decimals with a point, and separate all values alike: "0.5, 1.5".'
            )
        if other_separator:
            raise Error(f'Only commas separate values, but this is {text!r}. Write "1, 2, 3".')
        if re.fullmatch(r"[+-]?(0|[1-9]\d*),0\d+", text):
            raise Error(
                f"{text!r} seems to hold a decimal comma, or one between thousands. Write "
                f'decimals with a point, or for two values "{text.replace(",", ", ")}".'
            )
    if "," in text and re.fullmatch(r"[\[(][\d\s.,eE+\[\]()-]*[\])]", text):
        raise Error(
            f"A comma always separates, so write {text!r} without brackets. "
            'For a choice of lists, put each <list label="…"> in a <values>.'
        )
    parts = [part.strip() for part in text.split(",")]
    if "" in parts:
        raise Error(f"{text!r} has an empty option. Remove the extra comma, or add the value.")
    return parts


def refuse_range_text(text: str) -> None:
    """Refuse a range of numbers that is written as in another language, such as `range(1,5)`."""
    word = text.strip()
    call, ends = _RANGE_CALL.fullmatch(word), _RANGE_ENDS.fullmatch(word)
    if not call and not ends:
        return
    numbers = re.findall(r"[+-]?\d*\.?\d+(?:[eE][+-]?\d+)?", word.replace("..", ":"))
    element, listed = '<range from="…" to="…" step="…"/>', "1, 2, 3"
    if call and call[1].endswith("range") and all(re.fullmatch(r"-?\d{1,9}", n) for n in numbers):
        whole = [int(number) for number in numbers]
        if 1 <= len(whole) <= 3 and whole[2:] != [0] and (meant := range(*whole)):
            element = f'<range from="{meant[0]}" to="{meant[-1]}" step="{meant.step}"/>'
            listed = ", ".join(map(str, meant[:6])) + (", …" if len(meant) > 6 else "")
    raise Error(
        f"psl does not read {word!r} as a range. List the values, as in {listed}, or write "
        f"{element}, which includes its end."
    )


def split_names(text: str) -> tuple[str, ...]:
    """Names separated by commas, semicolons or spaces, as Spring writes them."""
    return tuple(name for name in re.split(r"[,;\s]+", text) if name)
