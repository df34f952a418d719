"""What a single cell of a correlation table is: a value, a heading or a variable's label."""

from __future__ import annotations

import re
from collections.abc import Sequence

from psl.tables import folded

_MEAN = r"m|means?|average|avg|mw|mittelwert|moyenne|media|x̄|μ"
_SD = r"s ?d|s|σ|sds|std|st(d|and|andard)? ?dev(iations?)?|standardabweichung|écart[ -]type"
_ROLES = {
    "mean": re.compile(_MEAN),
    "sd": re.compile(_SD),
    "both": re.compile(rf"({_MEAN}) ?[(±/] ?({_SD})\)?"),
}
_STATISTIC = re.compile(
    r"n|obs|α|ω|alpha|omega|min(imum)?|max(imum)?|range|median|mdn|skew(ness)?|kurt(osis)?|"
    r"cr|ave|vif|icc|items|reliability"
)
_NUMBER = re.compile(r"[(\[]?([0-9]{1,4})(?:(?:[.,]0+)?[eE]\+?0+|[.,]0+|[.):\]])?")
_COUNTER = re.compile(r"[(\[]?([0-9]{1,4})[.):\]]?")
_NUMBERED = re.compile(r"[(\[]?([0-9]{1,4})(?:[.):\]]\s*|\s+)(?=[^\d\s])(.*)", re.DOTALL)
_VALUE = re.compile(r"[(\[<]?\s?[-−–+]?\s?[.,·]?[0-9]")
_NAME = re.compile(
    r"[^\W\d_]{3}"
    r"|^[0-9]+(?![eE][-+]?[0-9])[d-zA-Z]"  # 100m, but not .3a with its footnote
    r"|^[(\[]?[0-9]+(?:[.):\]] +|[.)] ?(?=[A-DF-Z])| +(?![a-c]$|n\.?s))[^\W\d_]"  # 4. IQ
)
_FRACTION = re.compile(r"[.,·][0-9]")
COEFFICIENT = re.compile(
    r"\s*\b(pearson(['’]s)? (correlation|r)|correlation coefficient|spearman['’]s rho)$", re.I
)
PLAIN_LAYOUT = (
    "Save the table as CSV, in one block. Give each variable a row, and head the columns M, SD and "
    "then 1, 2, 3… or the variables' names."
)
# Put before a name that looks like a number, such as 2020, until the layout has been found.
AS_NAME = "\ue000"
BLANK = re.compile(r"[-–—−_.·xX\s]*|n/?a|nan|<na>|\(\s*[-–—−]*\s*\)", re.IGNORECASE)


def role(heading: str) -> str | None:
    """Whether a heading stands for the "mean", the "sd", or "both"."""
    word = folded(heading.replace(".", " ").strip("*_: "))
    return next((name for name, pattern in _ROLES.items() if pattern.fullmatch(word)), None)


def is_statistic(heading: str) -> bool:
    """Whether a heading is one that papers put beside the matrix, such as M, N or α."""
    return bool(role(heading) or _STATISTIC.fullmatch(folded(heading).strip(".")))


def numbered(label: str) -> tuple[int | None, str]:
    """The number and the name in a label such as `4. Trust`. Either may be absent."""
    if found := _NUMBER.fullmatch(label):
        return int(found[1]), ""
    found = _NUMBERED.fullmatch(label)
    return (int(found[1]), " ".join(found[2].split())) if found else (None, " ".join(label.split()))


def counter(cell: str) -> int | None:
    """The number in a cell that may count columns or rows, such as `2`, `2.` or `(2)`."""
    found = _COUNTER.fullmatch(cell)
    return int(found[1]) if found else None


def are_counting(cells: Sequence[str]) -> bool:
    """Whether these cells are two or more whole numbers, each one more than the last."""
    numbers = [counter(cell) for cell in cells]
    first = numbers[0] if len(numbers) > 1 else None
    return first is not None and numbers == list(range(first, first + len(numbers)))


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number does, and has no word in it."""
    return bool(_VALUE.match(cell)) and not _NAME.search(cell)


def is_measured(cell: str) -> bool:
    """Whether a cell is a value with decimals, which no column's number has."""
    return is_value(cell) and bool(_FRACTION.search(cell))


def is_dash(cell: str) -> bool:
    return bool(cell) and not cell.strip("-–—−")


def is_name(cell: str) -> bool:
    return cell in ("x", "X") or not (is_value(cell) or BLANK.fullmatch(cell))


def abbreviates(heading: str, name: str) -> bool:
    """Whether the heading's letters and digits all come in the name, in the same order."""
    wanted, letters = re.sub(r"[\W_]", "", folded(heading)), iter(folded(name))
    return bool(wanted) and all(letter in letters for letter in wanted)
