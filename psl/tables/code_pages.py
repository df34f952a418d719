"""Guessing the code page of text that is not Unicode, from the few words that a table has."""

from __future__ import annotations

import re
from itertools import pairwise

# charset-normalizer needs running text, and a table has only a few words. So a Latin page counts as
# likely if the accented letters that it gives all belong to one language.
_WESTERN = (
    *("äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíñóúüªº", "áàâãçéêíóôõúªº"),
    *("àèéìòù", "åäöé", "åæøé", "áðéíóúýþæö"),
)
_LANGUAGES = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("âçğıîöşûüi̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_RARE = ("mac-roman", "cp850")
# The bytes of an everyday word in each other script. One word may fit several, so the patterns that
# fewest bytes fit by chance come first.
_OTHER_SCRIPTS = {
    # Hebrew has five letters that only end a word.
    "cp1255": rb"[\xe0-\xe9\xeb\xec\xee\xf0-\xf2\xf4\xf6-\xfa]*[\xe0-\xed\xef\xf1-\xf5\xf7-\xfa]",
    # A Greek word has one accent.
    "cp1253": (
        rb"([\xc1-\xd9]?[\xe1-\xf1\xf3-\xf9]*[\xdc-\xdf\xfc-\xfe]|[\xa2\xb8-\xbf])[\xe1-\xfb]*"
    ),
    # The East Asian pages keep their common characters together.
    "euc_kr": rb"([\xa1\xb0-\xc8][\xa1-\xfe]|[ -~])+",
    "cp932": rb"([\x81-\x83\x88-\x98][\x40-\xfc]|[ -~])+",
    "gb18030": rb"([\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]|[ -~])+",
    "cp950": rb"([\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]|[ -~])+",
    # No capital follows a small letter.
    "cp1251": rb"[\x80-\xdf]*[\x90-\xbf\xe0-\xff]*",
    "cp1256": rb"[\x81\x8d\x8e\x90\x98\xc1-\xd6\xd8-\xdf\xe1\xe3-\xe6\xec\xed]+",
}
_DOUBLE_BYTES = re.compile(rb"([\x81-\x83\x88-\x98\xa4-\xc6][\x40-\xfe]){2,}")
_SIGNS = "\xa0–—‘’“”„«»…•·°±×€£¥§©®™µ²³½¼¾†‡‰"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")


def foreign_words(data: bytes) -> list[bytes]:
    """The distinct words that are not ASCII, from the first lines that have any."""
    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    return [word for word in dict.fromkeys(_WORD.findall(b" ".join(lines))) if not word.isascii()]


def likeliest_pages(data: bytes) -> tuple[list[str], bool]:
    """The code pages that suit the letters best, and whether nothing speaks against them."""
    words = foreign_words(data)
    sample = b" ".join(words)
    oddities = {page: _oddities(sample, page) for page in _LANGUAGES}
    least = min(oddities.values())
    latin = [page for page, count in oddities.items() if count == least]
    if _is_another_script(sample) or least > 3 + len(sample) / 50:
        return _in_another_script(data) or latin, False
    rivals = [page for page in _LANGUAGES if _is_rival(page, latin[0], words)]
    return list(dict.fromkeys([*latin, *rivals])), least == 0 and latin[0] not in _RARE


def _is_rival(page: str, best: str, words: list[bytes]) -> bool:
    """Whether the words that a page reads differently are likely ones.

    Each word is judged alone, because a list of places or people mixes languages.
    """
    differing = (w for w in words if w.decode(page, "replace") != w.decode(best, "replace"))
    return page not in _RARE and not any(_oddities(word, page) for word in differing)


def _is_another_script(sample: bytes) -> bool:
    """Whether most bytes are in runs without ASCII, or in words of two-byte characters."""
    foreign = sum(
        len(word)
        if _DOUBLE_BYTES.fullmatch(word)
        else sum(map(len, re.findall(rb"[\x80-\xff]{3,}", word)))
        for word in sample.split()
    )
    return 2 * foreign > len(sample.replace(b" ", b""))


def _oddities(sample: bytes, page: str) -> float:
    """A score of how unlikely the text is in this code page: 0 if nothing speaks against it."""
    try:
        text = sample.decode(page)
    except UnicodeDecodeError:
        return float("inf")
    signs = {c for c in text if not c.isascii() and (c in _SIGNS or not c.isalpha())}
    letters = {c for c in text.lower() if not c.isascii() and c.isalpha() and c not in _SIGNS}
    inside = set(re.findall(r"(?<=[^\W\d²³½¼¾])(.)(?=[^\W\d²³½¼¾])", text)) & signs
    capitals = {b for a, b in pairwise(text) if a.islower() and b.isupper()}
    return (
        min(len(letters - set(language)) for language in _LANGUAGES[page])
        + 2 * len(signs - set(_SIGNS))
        + 2 * len(inside - set("\xa0’–—·"))
        + 2 * sum(not capital.isascii() for capital in capitals)
    )


def _in_another_script(data: bytes) -> list[str]:
    """The page in which all the words are everyday ones, or else charset-normalizer's."""
    # The numbers of a table would drown its few words.
    pieces = dict.fromkeys(re.split(rb"[\x00-\x3f]+", data[: 2**20]))
    words = [word for word in pieces if not word.isascii()][:2000]
    text = b" ".join(words)
    everyday = {
        page: sum(len(word) for word in words if re.fullmatch(pattern, word))
        for page, pattern in _OTHER_SCRIPTS.items()
        if "\ufffd" not in text.decode(page, "replace")
    }
    if complete := [page for page, size in everyday.items() if size == sum(map(len, words))]:
        return complete[:1]
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(text, cp_isolation=list(everyday))][:1]
