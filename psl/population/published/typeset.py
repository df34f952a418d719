"""Markdown, LaTeX and programs' decorations, taken off a table. Every line keeps its number."""

from __future__ import annotations

import html
import re
from pathlib import Path

from psl.tables import Grid

_BOX = str.maketrans(
    dict.fromkeys("│┃║┆", "|")
    | dict.fromkeys("─━═╌┄", "-")
    | dict.fromkeys("┌┬┐├┼┤└┴┘┏┳┓┡╇┩╔╦╗╠╬╣╚╩╝╒╤╕╞╪╡╘╧╛╭╮╰╯", "+")
)
_RULE = re.compile(r"^(?=.*[-=_]{3})[-=_ \t|:+]+$|^[ \t]*(?:```|~~~).*$", re.MULTILINE)
_MARKDOWN_RULE = re.compile(r"^(?=.*-)(?=.*\|.*\||.*- *:? *\| *:? *-)[-|: \t]+$", re.MULTILINE)
_PROMPT = re.compile(r"^ *(?:##|#>|>)(?= |$)", re.MULTILINE)
_R_INDEX = re.compile(r"\[(?:,([0-9]+)|([0-9]+),)\]")
_ARRAY = re.compile(r"\s*(?:(?:np\.)?(?:array|matrix)\()?\[\s*\[[-+0-9.eE,\s\[\]]*\]\)?\s*")

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_OPTION = r"(?:\[[^\]\n]*\])?"
_TABULAR = re.compile(
    rf"\\begin\{{(?:tabular[*xy]?|longtable|array|tabu|tblr)\}}{_OPTION}(?:\s*{_GROUP}){{1,2}}"
)
_ROW_END = re.compile(rf"\\\\\*?{_OPTION}|\\tabularnewline\b|\\end\{{[a-z*]+\}}|\Z")
_INVISIBLE = re.compile(
    r"\\(?:[hv]?phantom|[hv]space\*?|cline|cmidrule(?:\([a-z]*\))?|(?:cell|row|text)?color|label|"
    rf"noalign|begin|rotatebox|rule{_OPTION}{_GROUP}|multirow{_GROUP}){_OPTION}{_GROUP}"
    rf"|\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head|end(?:last)?foot)\b{_OPTION}"
)
_SPAN = re.compile(rf"\\multicolumn\s*\{{([0-9]{{1,3}})\}}\s*{_GROUP}\s*({_GROUP})")
# An unknown command stays in its cell, and is refused there: it might stand for a minus sign.
_STYLE = re.compile(
    r"\\(?:text(?:bf|it|rm|sc|sf|tt|normal)?|math(?:bf|it|rm)|emph|bm|boldsymbol|underline|mbox|"
    r"[lr]lap|num|sym|makecell|thead|bf|it|em|bfseries|itshape|small|footnotesize|centering)"
    r"(?![A-Za-z])|\\[()!/]|(?<!\\)[{}$]"
)
_SYMBOLS = {
    **{"dagger": "†", "dag": "†", "ddagger": "‡", "ast": "*", "star": "*", "pm": "±"},
    **{"alpha": "α", "omega": "ω", "mu": "μ", "sigma": "σ", "textsuperscript": "^", "cdot": "·"},
    **{"textminus": "-", "textendash": "–", "textemdash": "—", "textless": "<", "quad": " "},
    **{"par": " ", "newline": " "},
}


def undecorated(text: str) -> str:
    """Printed output without box drawing, prompts such as `##`, and the brackets of arrays."""
    text = text.translate(_BOX)
    if 2 * len(_PROMPT.findall(text)) > sum(bool(line.strip()) for line in text.split("\n")):
        text = _PROMPT.sub(lambda found: " " * len(found[0]), text)
    if _ARRAY.fullmatch(text):
        return re.sub(r"(?:np\.)?(?:array|matrix)|[\[\](),]", " ", text)
    # R heads a matrix that has no names with [,1] and [1,].
    return _R_INDEX.sub(lambda found: f"x{found[1] or found[2]}".rjust(len(found[0])), text)


def without_rules(text: str) -> str:
    """Text with spaces in place of its bars and rules, so that what was aligned stays so."""
    return re.sub(r"(?m)\||\\$", " ", _RULE.sub("", text))


def markdown_grid(text: str, file: Path) -> Grid | None:
    """The cells of a Markdown table, or None if the text has no such table's rule."""
    if not (rule := _MARKDOWN_RULE.search(text)):
        return None
    rows, lines, ruled = [], [], text.count("\n", 0, rule.start()) + 1
    for number, line in enumerate(_RULE.sub("", text).split("\n"), 1):
        cells = [_from_markdown(c) for c in re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))]
        if any(cells) and number != ruled:
            rows.append(cells)
            lines.append(number)
    return Grid(file, "|", rows, lines)


def _from_markdown(cell: str) -> str:
    cell = re.sub(r"</?(?:b|i|em|strong|span|sub|br)\b[^>]*>|</sup>", "", cell)
    cell = html.unescape(cell.replace("<sup>", "^")).strip()
    cell = re.sub(r"(?<![\w\\*])(\*{1,3}|_{1,2}|`)(?=[^\s*])(.+?)(?<!\\)\1(?!\w)", r"\2", cell)
    cell = _from_latex(cell) if cell.count("$") > 1 else cell
    return re.sub(r"\\(?=[^\w\s]|_)|\^(?=\\?[*†‡])|\^$", "", cell)


def latex_grid(text: str, file: Path) -> Grid | None:
    """The cells of a LaTeX table, or None if the text has no rows of one."""
    if "&" not in text or not re.search(r"&[^\n]*\s*(?:\\\\|\\tabularnewline)", text):
        return None
    text = re.sub(r"(?<!\\)%.*", "", text)
    if first := _TABULAR.search(text):
        text = _line_ends(text[: first.end()]) + text[first.end() :]
    for markup in (_TABULAR, _INVISIBLE):
        text = markup.sub(lambda found: _line_ends(found[0]), text)
    rows, lines, start, line = [], [], 0, 1
    for end in _ROW_END.finditer(text):
        row = text[start : end.start()]
        spread = _SPAN.sub(lambda found: found[2] + "&" * (int(found[1]) - 1), row)
        cells = [_from_latex(cell) for cell in re.split(r"(?<!\\)&", spread)]
        if any(cells):
            rows.append(cells)
            lines.append(line + row.count("\n", 0, len(row) - len(row.lstrip())))
        start, line = end.end(), line + row.count("\n")
    return Grid(file, "&", rows, lines)


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _from_latex(cell: str) -> str:
    cell = re.sub(r"\\([A-Za-z]+)", lambda found: _SYMBOLS.get(found[1], found[0]), cell)
    cell = re.sub(r"~|\\[ ,;:]", " ", _STYLE.sub("", cell))
    cell = re.sub(r"\\(?=[&%_#${}])|\^(?=[*†‡+]|\s*$)", "", cell)
    return " ".join(cell.replace("---", "—").replace("--", "–").split())
