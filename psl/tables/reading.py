"""Reading a table from a file, a DataFrame or other Python objects."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unicodedata import normalize

import attrs

from psl.errors import Error, InputWarning, Place, suggest
from psl.extras import require
from psl.tables.cells import Notation, Unclear, decimal_marks
from psl.tables.decoding import decode, folded, plain, read_bytes
from psl.tables.delimited import cropped, split
from psl.tables.grid import Grid, frame, warn
from psl.tables.limits import check_bytes, check_cells, within_memory
from psl.tables.table_file import TableFile, as_table_file, refuse_options
from psl.tables.workbook import is_workbook, read_sheet

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_MARKUP = ('{"', "{\n", "[{", "[\n", "<?xml", "<!doc", "<html", "<table")
_NOT_FINITE = {"NaN": None, "Infinity": math.inf, "-Infinity": -math.inf}


class UserTable:
    """A table that psl has read: named columns of equal length.

    Rows count from 0, and each knows its line in the file. A column of a file is converted when
    it is first asked for, so a fault in a column that nobody uses does no harm.

    Attributes
    ----------
    names
        The columns' names.
    file
        The file, or None for a table from Python.
    notes
        What was left out of the file or guessed about it, as sentences.
    """

    def __init__(
        self,
        cells: Mapping[str, list[Any]],
        file: Path | None = None,
        lines: Sequence[int] | None = None,
        notation: Notation | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.notes = tuple(notes)
        self.names = tuple(cells)
        self.file = file
        self._cells = cells
        self._lines = lines
        self._notation = notation
        self._typed: dict[str, list[Any]] = {}

    @classmethod
    def of_columns(
        cls,
        columns: Mapping[Any, Iterable[Any]],
        file: Path | None = None,
        lines: Sequence[int] | None = None,
    ) -> UserTable:
        """A table of values that already have their types.

        Parameters
        ----------
        columns
            The values of each column, by its name. NaN counts as an empty cell.
        file
            The file that they came from, for messages.
        lines
            The line of each row in that file.

        Returns
        -------
        UserTable
        """
        place = Place(file) if file else None
        cells: dict[str, list[Any]] = {}
        for key, column in columns.items():
            name = str(key)
            if isinstance(column, str | bytes | Mapping) or not isinstance(column, Iterable):
                raise Error(f"The column {name!r} is not a list of values. Make it one.", place)
            if name in cells:
                raise Error(f"Two columns are named {name!r}. Rename one.", place)
            cells[name] = _values(column)
        if len({len(column) for column in cells.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(column)}" for name, column in cells.items())
            raise Error(f"The columns differ in length: {lengths}. Fill gaps with None.", place)
        return cls(cells, file, lines)

    def __len__(self) -> int:
        return len(self._cells[self.names[0]]) if self.names else 0

    def find(self, name: str) -> str | None:
        """Look up a column, regardless of case and spacing if no name matches exactly.

        Parameters
        ----------
        name
            The name as a user wrote it.

        Returns
        -------
        str or None
            The name as the table has it. None if no column matches, or several do.
        """
        if name in self._cells:
            return name
        alike = [known for known in self.names if folded(known) == folded(name)]
        return alike[0] if len(alike) == 1 else None

    @within_memory
    def column(self, name: str) -> list[Any]:
        """The values of a column.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list
            Each cell as an int, a float, a bool or text, and None where it is empty.
        """
        name = self._known(name)
        if self._notation is None:
            return list(self._cells[name])
        if name not in self._typed:
            try:
                self._typed[name] = self._notation.typed(self._cells[name])
            except Unclear as doubt:
                raise self._unclear(name, doubt) from None
        return list(self._typed[name])

    def texts(self, name: str) -> list[str | None]:
        """A column as it was written, so that 007 and 1.50 keep their zeros.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list
            The text of each cell, and None where it is empty.
        """
        cells = self._cells[self._known(name)]
        return [None if cell is None or cell == "" else str(cell) for cell in cells]

    def identifiers(self, name: str) -> list[Any]:
        """The values of a column that tells rows apart, such as participants' codes.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        list
            As `column` gives them, but as text if two would otherwise be equal, like 1.1 and 1.10.
            Texts that differ only in case or spaces stay apart, with a warning and a note.
        """
        cells, texts = self.column(name), self._cells[self._known(name)]
        for note in set(spelled_alike(self._known(name), cells)) - set(self.notes):
            self.notes += (note,)
            warnings.warn(f"{Place(self.file)}: {note}" if self.file else note, InputWarning, 2)
        if self._notation is None:
            return cells
        pairs = zip(texts, cells, strict=True)
        fractions = {text: cell for text, cell in pairs if type(cell) is float and cell % 1}
        if len(set(fractions.values())) == len(fractions):
            return cells
        return [None if cell is None else text for text, cell in zip(texts, cells, strict=True)]

    @within_memory
    def numbers(self, name: str, *, gaps: bool = False) -> NDArray[np.float64]:
        """The values of a column that must hold numbers.

        Parameters
        ----------
        name
            The column's name.
        gaps
            Give NaN for an empty cell, rather than an error.

        Returns
        -------
        numpy.ndarray
            A float for each row.
        """
        import numpy as np

        name = self._known(name)
        cells = self.column(name)
        kinds = set(map(type, cells))
        if str in kinds:
            try:
                texts = [plain(cell) for cell in cells if type(cell) is str]
                values = (self._notation or Notation()).values(texts)
            except Unclear as doubt:
                raise self._unclear(name, doubt) from None
            cells = [values[plain(cell)] if type(cell) is str else cell for cell in cells]
            kinds = set(map(type, cells))
        allowed = {int, float, bool, type(None)} if gaps else {int, float, bool}
        if kinds - allowed:
            row = next(row for row, cell in enumerate(cells) if type(cell) not in allowed)
            if cells[row] is None:
                raise self.error(row, f"{name} has no value. Fill it in, or remove the row.")
            raise self.error(
                row,
                f"{name} is {cells[row]!r}, not a number. Write it like 12 or 0.5, with no unit.",
            )
        return np.array(cells, dtype=float)

    def place(self, row: int) -> Place | None:
        """Where a row stands in its file.

        Parameters
        ----------
        row
            The row's index, from 0.

        Returns
        -------
        Place or None
            The file and, if it has lines, the line. None for a table from Python.
        """
        if self.file is None:
            return None
        return Place(self.file, self._lines[row] if self._lines else None)

    def error(self, row: int, message: str) -> Error:
        """Make an error that points to a row.

        Parameters
        ----------
        row
            The row's index, from 0.
        message
            What is wrong, and how to mend it.

        Returns
        -------
        psl.Error
            An error that names the row's line, or else its number.
        """
        return Error(message, self.place(row), [] if self._lines else [f"row {row + 1}"])

    def _known(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            raise Error(
                f"There is no column {name!r}. {suggest(name, self.names, 'columns')}",
                Place(self.file) if self.file else None,
            )
        return found

    def _unclear(self, name: str, doubt: Unclear) -> Error:
        row = [plain(str(cell)) for cell in self._cells[name]].index(doubt.text)
        return self.error(row, f"{name} is {doubt.text}, {doubt.reason}")


class TransposedTable(UserTable):
    """A table whose columns were the rows of its file, so that each column has a line."""

    places: Mapping[str, Place | None]

    def _unclear(self, name: str, doubt: Unclear) -> Error:
        return Error(super()._unclear(name, doubt).message, self.places[name])


def spelled_alike(name: str, cells: Iterable[Any]) -> list[str]:
    """A note on the labels in a column that differ only in case or spaces, if there are any."""
    spellings: dict[str, list[str]] = {}
    for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
        spellings.setdefault(folded(normalize("NFKC", text)).replace(" ", ""), []).append(text)
    alike = [" and ".join(map(repr, texts)) for texts in spellings.values() if len(texts) > 1]
    if not alike:
        return []
    more = f", and {len(alike) - 5:,} more such names" if len(alike) > 5 else ""
    return [
        f"{name} has {'; '.join(alike[:5])}{more}, which differ only in case or spaces and were "
        "counted separately. If they mean the same, spell them alike."
    ]


@within_memory
def read_table(source: Any) -> UserTable:
    """Read a table, and warn of whatever was left out of its file or guessed about it.

    Parameters
    ----------
    source
        A path, a `psl.TableFile`, a table of pandas, polars or Arrow, a mapping of columns or a
        sequence of records.

    Returns
    -------
    UserTable
    """
    if isinstance(source, UserTable):
        return source
    if file := as_table_file(source):
        return _read_file(file)
    if isinstance(source, Mapping):
        return UserTable.of_columns(source)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return _of_frame(source)
    if hasattr(type(source), "to_dicts"):  # polars
        return UserTable.of_columns(source.to_dict(as_series=False))
    if hasattr(type(source), "to_pydict"):  # Arrow
        return UserTable.of_columns(source.to_pydict())
    if names := getattr(getattr(source, "dtype", None), "names", None):
        return UserTable.of_columns({name: source[name] for name in names})
    if isinstance(source, Iterable):
        return _of_records([_record(item) for item in source])
    raise Error(
        f"A {type(source).__name__} is not a table. Give a path, a DataFrame, a mapping of "
        "columns or a list of records."
    )


def sheet_or_text(
    data: bytes, source: TableFile, notes: list[str], most_rows: int | None = None
) -> Grid | str:
    """The cells of a workbook, or the text of any other file. Guesses are added to `notes`."""
    if is_workbook(data):
        sheet = read_sheet(data, source, most_rows)
        notes += sheet.notes
        return attrs.evolve(sheet, notes=())
    refuse_options(source, "a text file", "sheet", "hidden")
    return decode(data, source.path, source.encoding, notes)


def refuse_markup(text: str, file: Path, remedy: str) -> None:
    """Refuse text that would only be misread if it were split into cells."""
    if text[:200].lstrip().lower().startswith(_MARKUP):
        raise Error(f"This is JSON, XML or HTML, not delimited text. {remedy}", Place(file))


@within_memory
def read_transposed(source: TableFile) -> TransposedTable:
    """Read a file whose rows are variables, as a table that has them as its columns.

    The header becomes the first column. Cells get their types only afterwards, by variable.
    """
    table = _read_file(source, by_rows=True)
    corner, *others = table.names
    cells: dict[str, list[Any]] = {corner: others}
    for row, name in enumerate(table.texts(corner)):
        if name is None or name in cells:
            fault = f"Two rows are named {name!r}" if name else "This row has no name"
            raise table.error(row, f"{fault}. Give each row its own name, in the first column.")
        cells[name] = [table._cells[other][row] for other in others]
    transposed = TransposedTable(cells, table.file, None, table._notation, table.notes)
    transposed.places = dict(
        zip(cells, [Place(source.path), *map(table.place, range(len(table)))], strict=True)
    )
    return transposed


def _read_file(source: TableFile, *, by_rows: bool = False) -> UserTable:
    file, suffix = source.path, source.path.suffix.lower()
    if suffix == ".parquet":
        return _read_parquet(read_bytes(source), source)
    notes: list[str] = []
    grid = sheet_or_text(read_bytes(source), source, notes)
    if isinstance(grid, str):
        if suffix in (".jsonl", ".ndjson"):
            refuse_options(source, "JSON Lines", "header", "separator", "decimal")
            warn(source, notes)
            return _read_json_lines(cropped(grid, source), file)
        remedy = "Save the table as CSV, or as JSON Lines with the extension .jsonl."
        refuse_markup(grid, file, remedy)
        grid = split(grid, source)
    columns, lines, left_out = frame(grid, source, by_rows=by_rows)
    notes += left_out
    warn(source, notes)

    @functools.cache
    def marks() -> set[str]:
        distinct = (dict.fromkeys(texts) for texts in columns.values())
        return decimal_marks(text for texts in distinct for text in islice(texts, 1000))

    notation = Notation(grid.separator, marks, source.decimal, grid.sheet is not None)
    return UserTable(columns, file, lines, notation, notes)


def _read_parquet(data: bytes, source: TableFile) -> UserTable:
    options = ("sheet", "header", "last_line", "encoding", "separator", "decimal", "hidden")
    refuse_options(source, "a Parquet file", *options)
    arrow = require("pyarrow", "parquet", "Parquet")
    parquet = require("pyarrow.parquet", "parquet", "Parquet")
    try:
        stored = parquet.ParquetFile(arrow.BufferReader(data))
        about = stored.metadata
        check_cells(source, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_bytes(source, sum(group.total_byte_size for group in groups), "unpacks to")
        table = stored.read()
    except MemoryError:  # pyarrow's is also an ArrowException
        raise
    except (arrow.ArrowException, OSError):
        message = "This is not a whole Parquet file. Export it again."
        raise Error(message, Place(source.path)) from None
    return UserTable.of_columns(table.to_pydict(), source.path)


def _read_json_lines(text: str, file: Path) -> UserTable:
    records, lines = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            message = 'This line is not a whole JSON object. Write one a line, like {"x": 1}.'
            raise Error(message, Place(file, number))
        for name, value in record.items():
            if type(value) is str and value in _NOT_FINITE:
                record[name] = _NOT_FINITE[value]
        records.append(record)
        lines.append(number)
    return _of_records(records, file, lines)


def _of_frame(source: Any) -> UserTable:
    if any(name is not None and name not in source.columns for name in source.index.names):
        source = source.reset_index()
    if source.columns.has_duplicates:
        twice = source.columns[source.columns.duplicated()][0]
        raise Error(f"Two columns are named {twice!r}. Rename one.")
    return UserTable.of_columns(
        {name: cells.astype(object).where(cells.notna(), None) for name, cells in source.items()}
    )


def _record(item: Any) -> Mapping[Any, Any]:
    if (row := row_of(item)) is not None:
        return row
    raise Error(
        f"A {type(item).__name__} is not a record, so its columns have no names. Give each row as "
        "a mapping, a named tuple, or an attrs or dataclass object."
    )


def _of_records(
    records: Sequence[Mapping[Any, Any]], file: Path | None = None, lines: list[int] | None = None
) -> UserTable:
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    return UserTable.of_columns(columns, file, lines)


def _values(column: Any) -> list[Any]:
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    if not set(map(type, cells)) <= {int, float, bool, str, type(None)}:
        cells = [_value(cell) for cell in cells]
    return [None if type(cell) is float and cell != cell else cell for cell in cells]


def _value(cell: Any) -> Any:
    if isinstance(cell, Decimal):
        return float(cell)
    if type(cell).__name__ in ("NAType", "NaTType"):
        return None
    return cell.tolist() if type(cell).__module__ == "numpy" else cell


def fields_of(value: Any) -> Mapping[Any, Any] | None:
    """The entries of a mapping, or the fields of an attrs or dataclass object. Else None."""
    if isinstance(value, Mapping):
        return value
    if attrs.has(type(value)):
        return attrs.asdict(value, recurse=False)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def row_of(value: Any) -> Mapping[Any, Any] | None:
    """`fields_of`, where a named tuple counts as a row and not as a list."""
    fields = fields_of(value)
    return dict(value._asdict()) if fields is None and hasattr(value, "_asdict") else fields
