"""A table's file, together with what the reader would otherwise have to guess."""

from __future__ import annotations

import codecs
import os
from numbers import Integral
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error, Place
from psl.validators import instance_of, is_flag, require

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def _path(value: Path) -> Path:
    require("path", value, (str, os.PathLike), "the path of a file")
    return Path(value)


def _separator(value: str | None) -> str | None:
    mark = _SEPARATORS.get(value.lower(), value) if isinstance(value, str) else value
    if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n\0'):
        raise Error(
            f"separator is {value!r}. Give one character, or comma, semicolon, tab, bar or space."
        )
    return mark


def _decimal(value: str | None) -> str | None:
    mark = _DECIMAL_MARKS.get(value.lower(), value) if isinstance(value, str) else value
    if mark is not None and not (isinstance(mark, str) and mark in (".", ",")):
        raise Error(f"decimal is {value!r}. Give '.' or ',', or point or comma.")
    return mark


def _is_line(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise Error(f"{field.name} is {value!r}. Give the number of a line: the first is 1.")


def check_encoding(name: Any) -> None:
    """Refuse a name that is not one of Python's text encodings."""
    try:
        codecs.lookup(name)
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise Error(
            f"encoding is {name!r}. Give the name of one, such as utf-8, cp1252 or shift_jis."
        ) from None


@attrs.frozen
class TableFile:
    """A file that holds a table, and how to read it.

    Give one wherever psl takes the path of a table. psl works out whatever is not stated.

    Parameters
    ----------
    path
        The file: delimited text, a workbook (.xlsx), JSON Lines, Parquet or a simulator's log.
    sheet
        The name of the workbook's sheet. Needed only if several sheets hold tables.
    header
        The line that names the columns, or its row in a sheet, counting from 1. Whatever is
        above it is left out.
    last_line
        The table's last line, or its last row in a sheet. Whatever is below it is left out, and
        no row up to it is taken for a note or a total.
    encoding
        The encoding of a text file, such as ``"cp1252"``.
    separator
        What separates the cells of a text file: one character, or ``"comma"``, ``"semicolon"``,
        ``"tab"``, ``"bar"`` or ``"space"``.
    decimal
        The decimal mark, ``"."`` or ``","``. The other one then separates thousands.
    hidden
        Whether to read the hidden rows and columns of a sheet. By default they are read, with a
        warning.
    limits
        With False, a file is read however large it is.

    Examples
    --------
    >>> import psl
    >>> psl.TableFile("survey.xlsx", sheet="Wave 2", header=3).sheet
    'Wave 2'
    >>> psl.TableFile("survey.txt", separator="tab", decimal=",").separator
    '\\t'
    """

    path: Path = attrs.field(converter=_path)
    sheet: str | None = attrs.field(
        default=None, kw_only=True, validator=instance_of(str, "the sheet's name, as text")
    )
    header: int | None = attrs.field(default=None, kw_only=True, validator=_is_line)
    last_line: int | None = attrs.field(default=None, kw_only=True, validator=_is_line)
    encoding: str | None = attrs.field(default=None, kw_only=True)
    separator: str | None = attrs.field(default=None, kw_only=True, converter=_separator)
    decimal: str | None = attrs.field(default=None, kw_only=True, converter=_decimal)
    hidden: bool | None = attrs.field(default=None, kw_only=True, validator=is_flag)
    limits: bool = attrs.field(default=True, kw_only=True, validator=is_flag)

    def __attrs_post_init__(self) -> None:
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.header and self.last_line and self.last_line < self.header:
            raise Error(
                f"last_line is {self.last_line}, above the header in line {self.header}. Count "
                "both from the top of the file."
            )


def as_table_file(source: Any) -> TableFile | None:
    """The `TableFile` that a path or a `TableFile` stands for. None for any other source."""
    if isinstance(source, str | os.PathLike):
        return TableFile(Path(source))
    return source if isinstance(source, TableFile) else None


def how_to_state(option: str, value: object) -> str:
    """The words with which a message tells users to state an option."""
    return f"state {option}={value!r} (in psl.TableFile, or with --{option.replace('_', '-')})"


def refuse_options(source: TableFile, what: str, *options: str) -> None:
    """Refuse options that do not apply to this kind of file, rather than ignore them."""
    for option in options:
        if getattr(source, option) is not None:
            message = f"This is {what}, so {option} does not apply to it. Leave {option} out."
            raise Error(message, Place(source.path))
