"""Cells that only spaces separate: a program's printed output, or a paste from a PDF.

Each line is a label followed by values. Where the values stand in columns, their position says
which heading they belong to. Where the alignment was lost, their order does.
"""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import attrs

from psl.population.published.words import (
    COEFFICIENT,
    abbreviates,
    are_counting,
    counter,
    is_measured,
    is_statistic,
    is_value,
    numbered,
    role,
)
from psl.tables import Grid, folded

_WORD = re.compile(
    r"\[[-−0-9., ;]+\]"  # an interval
    r"|[-−]?[0-9]*\.[0-9]+(?=-[0-9]*\.[0-9]+(?:-[0-9.]+)*(?:\s|$))"  # the 0.30 of 0.30-0.40
    r"|\S+(?: [*†]+(?!\S))?"  # any word, with the stars after it
)
_GAP = re.compile(r"[-–—−]+|[*†.]+|NA|NaN|nan|<NA>|n/a|±")
_PROSE = re.compile(r"[=<>≤]$|^tab(le|\.)$", re.IGNORECASE)
_MOST_WORDS = 12  # in one heading
_MOST_TITLE_LINES = 50


class _Word(NamedTuple):
    text: str
    start: int
    end: int


def _joined(words: Sequence[_Word]) -> _Word:
    return _Word(" ".join(word.text for word in words), words[0].start, words[-1].end)


@attrs.define(eq=False)
class _Line:
    number: int
    words: list[_Word]
    first_value: int

    @property
    def label(self) -> str:
        return " ".join(word.text for word in self.words[: self.first_value])

    @property
    def values(self) -> list[_Word]:
        return [word for word in self.words[self.first_value :] if word.text != "±"]

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def is_data(self) -> bool:
        return any(is_measured(word.text) for word in self.values)


def aligned_grid(text: str, file: Path) -> Grid:
    """A grid whose first column holds the labels, and whose headers are split into headings."""
    lines = [_line(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = _with_nameless_blocks_joined(lines)
    _keep_numbers_in_names(lines)
    headers = _headers(lines)
    rows: list[list[str]] = []
    for start, end in pairwise(sorted({0, *headers, len(lines)})):
        if start in headers:
            rows += _block(headers[start], lines[start + 1 : end])
        else:
            rows += [[line.label, *(w.text for w in line.values)] for line in lines[start:end]]
    return Grid(file, " ", rows, [line.number for line in lines])


def _line(number: int, text: str) -> _Line:
    words = [_Word(m[0].replace(" ", ""), *m.span()) for m in _WORD.finditer(text.expandtabs())]
    first = _first_value(words, len(words))
    # A word among the values is a cell that is no number, and must not pass for part of the name.
    while first > 2 and 0 < (earlier := _first_value(words, first - 1)) < first - 1:
        before = words[earlier : first - 1]
        in_column = before[0].start > words[earlier - 1].end + 1
        if sum(is_measured(word.text) for word in before) + in_column < 2:
            break
        first = earlier
    is_prose = first and _PROSE.search(words[first - 1].text)  # "N = 177", "Table 2.1"
    return _Line(number, words, len(words) if is_prose else first)


def _first_value(words: list[_Word], end: int) -> int:
    """Where the values and gaps start that reach up to the word at `end`."""
    while end and (is_value(words[end - 1].text) or _GAP.fullmatch(words[end - 1].text)):
        end -= 1
    return end


def _with_nameless_blocks_joined(lines: list[_Line]) -> list[_Line]:
    """Move up the blocks in which R goes on with a lower triangle, without the rows' names.

    Nothing but its shape ties such a block to the rows, so that must be exactly the triangle's.
    """
    rows = [line for line in lines if line.label and line.is_data]
    if not rows or [numbered(row.label)[0] for row in rows] != list(range(1, len(rows) + 1)):
        return lines
    top, last = lines.index(rows[0]) - 1, lines.index(rows[-1])
    later = [line for line in lines[last + 1 :] if not line.label and not _is_aside(line.words)]
    kept = list(lines)
    while later and top >= 0:
        first = (counter(lines[top].words[-1].text) or 0) + 1
        heading, body = later[0], later[1 : 1 + len(rows) - first]
        width = len(heading.words)
        counts_on = [counter(word.text) for word in heading.words] == [*range(first, first + width)]
        lengths = [min(n, width) for n in range(1, len(rows) - first + 1)]
        if not counts_on or [len(line.words) for line in body] != lengths:
            break
        shift = 2 + max(line.words[-1].end for line in lines[top : last + 1])
        for home, line in zip([lines[top], *rows[first:]], [heading, *body], strict=True):
            home.words += [_Word(w.text, w.start + shift, w.end + shift) for w in line.words]
            kept.remove(line)
        later = later[1 + len(body) :]
    return kept


def _keep_numbers_in_names(lines: list[_Line]) -> None:
    """The 1 of `Wave 1` belongs to the label, if a header also has `Wave 1`."""
    texts = {line: f" {line.text} " for line in lines if not line.is_data}
    for line in lines:
        if line.label and line.values and line.values[0].text.isdecimal():
            longer = f" {line.label} {line.values[0].text} "
            if any(
                longer in text
                and line.text != other.text
                and (len(other.words) > 3 or text == longer)
                for other, text in texts.items()
            ) or any(longer == f" {other.label} " for other in lines if not line.values[1:]):
                line.first_value += 1


def _headers(lines: list[_Line]) -> dict[int, list[_Word]]:
    """The headings of each header, by its index. A later header stands where rows start again."""
    headers: dict[int, list[_Word]] = {}
    first = next((at for at, line in enumerate(lines) if line.is_data), len(lines))
    names = {name for line in lines if line.is_data for name in _names(line)}
    # The last row of an upper triangle may have no decimals. It follows a row that has.
    for before, line in pairwise(lines[first:]):
        if before.is_data and not line.is_data and line.words[0].start <= before.words[0].start + 2:
            names |= _names(line) if f" {line.label} " in _text_of(lines[:first]) else set()
    seen: set[str] = set()
    start = 0
    for at, line in enumerate(lines):
        again = bool(line.values) and line.label in seen
        if not (line.is_data or again):
            if (same := next((n for n in headers if line.text == lines[n].text), None)) is not None:
                headers[at] = headers[same]
            continue
        above = range(max(start, at - _MOST_TITLE_LINES), at)
        unnamed = not any(map(str.isalpha, line.label)) and not seen
        if unnamed and above and lines[at - 1].label and not lines[at - 1].values:
            headers[at - 1] = _split_widely(lines[at - 1], max(len(one.values) for one in lines))
        elif above and (again or not start):
            # So may the first row of a lower triangle, which is then among the lines above.
            found = {
                n: _headings(lines[n], names.union(*map(_names, lines[n + 1 : at]))) for n in above
            }
            best = max(reversed(above), key=lambda n: found[n][1])
            if found[best][1] >= (1 if headers or lines[best].words[0].start else 2):
                headers[best] = found[best][0]
        rows = lines[max([start, *(n + 1 for n in headers)]) : at + 1]
        seen |= {one.label for one in rows if one.values} - {""}
        names = names.union(*map(_names, rows)) if not start else names
        start = at + 1
    return headers


def _text_of(lines: list[_Line]) -> str:
    return " ".join(["", *(line.text for line in lines), ""])


def _names(line: _Line) -> set[str]:
    label = COEFFICIENT.sub("", line.label)
    return {folded(label), folded(numbered(label)[1])} - {""}


def _split_widely(line: _Line, count: int) -> list[_Word]:
    """The headings over rows that have no names: words, unless there are too many of those."""
    groups = [[line.words[0]]]
    for before, word in pairwise(line.words):
        if len(line.words) > count and word.start == before.end + 1:
            groups[-1].append(word)
        else:
            groups.append([word])
    return [_joined(group) for group in groups]


def _headings(line: _Line, names: set[str]) -> tuple[list[_Word], int]:
    """A line as headings, without the words over the labels, and how many of them make sense."""
    words, headings, at = line.words, [], 0
    while at < len(words):
        for end in range(min(len(words), at + _MOST_WORDS), at, -1):
            heading = _joined(words[at:end])
            if folded(heading.text) in names or role(heading.text) == "sd":
                break
        if heading.text.startswith("(") and role(heading.text.strip("()")) == "sd":
            heading = heading._replace(text="SD")
        headings += [heading] if heading.text != "±" else []
        at = end
    texts = [heading.text for heading in headings]
    counts = [
        counter(text) is not None
        and (
            len(texts) == 1 or are_counting(texts[n : n + 2]) or are_counting(texts[n - 1 : n + 1])
        )
        for n, text in enumerate(texts)
    ]
    sure = [a or folded(t) in names or is_statistic(t) for t, a in zip(texts, counts, strict=True)]
    likely = [
        known or (not any(counts) and any(abbreviates(text, name) for name in names))
        for text, known in zip(texts, sure, strict=True)
    ]
    first = likely.index(True) if any(likely) else len(likely)
    return headings[first:], 2 * sum(likely) - len(likely[first:])


def _block(headings: list[_Word], lines: list[_Line]) -> list[list[str]]:
    """The header and the rows below it, each value in its heading's column."""
    for line in lines:
        _keep_number_before_columns(line, headings[0])
    values = [line.values for line in lines]
    if any(len(row) > len(headings) for row in values):
        values = [_with_brackets(row) for row in values]
    # Intervals and p-values in rows of their own may be wider than their columns.
    labelled = any(line.label for line in lines)
    values = [
        [] if labelled and not one.label and one.is_data and _is_aside(row) else row
        for one, row in zip(lines, values, strict=True)
    ]
    padded = any(b.start > a.end + 1 for line in lines for a, b in pairwise(line.words))
    columns = _by_position(values, headings) if padded else None
    columns = columns or _by_order(values, headings, lines)
    rows = [["", *(heading.text for heading in headings)]]
    for line, words, places in zip(lines, values, columns, strict=True):
        row = [""] * max([len(headings), *(place + 1 for place in places)])
        for word, place in zip(words, places, strict=True):
            is_sd = place < len(headings) and headings[place].text == "SD"
            row[place] = word.text.strip("()") if is_sd else word.text
        rows.append([line.label, *row])
    return rows


def _is_aside(words: list[_Word]) -> bool:
    return all(word.text[0] in "[(<" for word in words)


def _keep_number_before_columns(line: _Line, first: _Word) -> None:
    """The 1 of `Wave 1` belongs to the label, if it is close to it and far from the columns."""
    at, words = line.first_value, line.words
    if 0 < at < len(words) - 1 and words[at].text.isdecimal():
        close, far = words[at].start - words[at - 1].end, words[at + 1].start - words[at].end
        if close == 1 and far > 1 and words[at].end < first.start - 1:
            line.first_value += 1


def _with_brackets(words: list[_Word]) -> list[_Word]:
    """Values with the bracketed p-values that follow them."""
    joined: list[_Word] = []
    for word in words:
        if joined and word.text[0] in "([" and word.start == joined[-1].end + 1:
            joined[-1] = _joined([joined[-1], word])
        else:
            joined.append(word)
    return joined


def _by_position(rows: list[list[_Word]], headings: list[_Word]) -> list[list[int]] | None:
    """Each value's column, if the values stand in columns that match the headings."""
    spans: list[list[int]] = []
    for word in sorted((word for row in rows for word in row), key=lambda word: word.start):
        if spans and word.start < spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], word.end)
        else:
            spans.append([word.start, word.end])
    owners = list(range(len(spans)))
    if len(spans) < len(headings):  # some columns are empty
        owners = [
            min(range(len(headings)), key=lambda n: max(headings[n].start - b, a - headings[n].end))
            for a, b in spans
        ]
    starts = [start for start, _ in spans]
    columns = [[owners[bisect(starts, word.start) - 1] for word in row] for row in rows]
    in_order = all(a < b for row in (owners, *columns) for a, b in pairwise(row))
    return columns if in_order and len(spans) <= len(headings) else None


def _by_order(
    rows: list[list[_Word]], headings: list[_Word], lines: list[_Line]
) -> list[list[int]]:
    """Each value's column: from the left, or in an upper triangle from the right."""
    columns = [list(range(len(row))) for row in rows]
    matrix = [n for n, row in enumerate(rows) if row and not is_statistic(lines[n].label)]
    steps = {len(rows[a]) - len(rows[b]) for a, b in pairwise(matrix)}
    if steps == {1} and len(rows[matrix[0]]) <= len(headings):
        beside = next((n for n, word in enumerate(headings) if not is_statistic(word.text)), 0)
        for n in matrix:
            shift = len(headings) - len(rows[n])
            columns[n] = [column + shift * (column >= beside) for column in columns[n]]
    return columns
