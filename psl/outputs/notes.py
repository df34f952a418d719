"""What a summary or an export must say about a study's outputs, so that it does not mislead."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from psl.outputs.aggregation import Aggregation, Remark
from psl.outputs.returned import Returned
from psl.tables import is_array, time_columns
from psl.wording import counted, listed

_DOUBTS = {
    "tuple": "The model returns a tuple, which is taken for a time series: only its last value "
    'counts as the output. If its values are several outputs, name them with outputs="a, b" on '
    "the model's bean. If it is a time series, return a list.",
    "array": "The model returns an array, which is taken for a time series: only its last value "
    'counts as the output. Reduce it with --aggregate "average=mean(value)", or keep it as one '
    'array with outputs="scores" on the model\'s bean. If it is a time series, return a list.',
    "table": "The model returns a table with no time column, or with several rows for one time. "
    "It is taken for a time series: only its last row counts as the outputs. If its rows are "
    'agents or events, name it with outputs="agents" on the model\'s bean, or reduce it with '
    '--aggregate "average=mean({column})". If it is a time series, give it a column step.',
}
_REMARKS: dict[Remark, str] = {
    "missing": "{name} is NaN in {runs}, which had no numbers for it.",
    "empty": "{name} is NaN in {runs}, where no values were left to aggregate.",
    "gaps": "{name} skips empty cells or NaN in {runs}.",
    "first axis": "For {name}, the warm-up is dropped along the first axis of the array.",
    "no time": "For {name}, no warm-up is dropped, since its values have no step or time.",
}


class OutputNotes:
    """Gathers the facts in one pass over the runs."""

    def __init__(self, runs: Iterable[Returned], aggregation: Aggregation) -> None:
        self._aggregation = aggregation
        self._said: dict[str, None] = {}
        self._arrays: dict[str, None] = {}
        self._replaced: dict[str, None] = {}
        self._remarks: Counter[tuple[Remark, str]] = Counter()
        self._tables: dict[str, str] = {}
        self._has_series = False
        for returned in runs:
            self._add(returned)

    def _add(self, returned: Returned) -> None:
        aggregates: Mapping[str, Any] = {}
        if self._aggregation:
            aggregates, remarks, _ = self._aggregation.of_run(returned)
            self._remarks.update(remarks)
        self._has_series |= returned.is_series
        if returned.doubt in _DOUBTS and not self._aggregation:
            column = _example(name for name, cell in returned.outputs.items() if _is_number(cell))
            self._said.setdefault(_DOUBTS[returned.doubt].replace("{column}", column))
        self._said |= dict.fromkeys(returned.notes)
        for name, cell in returned.outputs.items():
            if is_array(cell) or isinstance(cell, list):
                if name not in aggregates:
                    self._arrays[name] = None
            elif name in self._aggregation.formulas and not returned.is_series:
                self._replaced[name] = None
        for name in (name for name in returned.table_names if name not in self._tables):
            columns = returned.table(name).items()
            self._tables[name] = _example(n for n, cells in columns if cells.dtype.kind in "biuf")

    @property
    def _reduced(self) -> set[str]:
        formulas = self._aggregation.formulas.values()
        return {formula.column.partition("[")[0].strip() for formula in formulas}

    @property
    def arrays(self) -> list[str]:
        """The outputs that are arrays, and that no formula reduces."""
        return [name for name in self._arrays if name not in self._reduced]

    def note_on_arrays(self) -> list[str]:
        if not (arrays := self.arrays):
            return []
        are, them = ("is an array", "it") if len(arrays) == 1 else ("are arrays", "them")
        example = _example(a for a in arrays if a.rpartition(".")[0] not in arrays)  # no coordinate
        return [
            f"Not shown: {listed(arrays, 8)}, which {are}. Exports hold {them}, and "
            f'--aggregate "average=mean({example})" gives a number to show.'
        ]

    def for_summary(self) -> list[str]:
        """For a view that shows only numbers and texts."""
        notes, reduced = [*self._said, *self.note_on_arrays()], self._reduced
        if tables := [t for t in self._tables if not any(c.startswith(f"{t}.") for c in reduced)]:
            name = tables[0]
            notes.append(
                f"Not shown: {_table_list(tables)}. `psl export --table {name}` or "
                f'to_frame("{name}") gives the rows, and '
                f'--aggregate "average=mean({name}.{self._tables[name]})" a number to show.'
            )
        return [*notes, *self._about_aggregates()]

    def for_one_output(self) -> list[str]:
        """For a view that is about one number, and so leaves nothing out."""
        return [*self._said, *self._about_aggregates()]

    def for_export(self) -> list[str]:
        """For the table of runs."""
        notes = list(self._said)
        if self._tables:
            name = next(iter(self._tables))
            tables = _table_list(list(self._tables))
            notes.append(f"Not included: {tables}. Give --table {name} for the rows.")
        if self._aggregation and self._has_series:
            notes.append(
                "With aggregates there is one row for each run, with the last step of its time "
                "series. Give --table series for every step."
            )
        return [*notes, *self._about_aggregates()]

    def _about_aggregates(self) -> list[str]:
        aggregation, notes = self._aggregation, []
        if aggregation.warmup and not aggregation:
            return ["warmup has no effect without aggregate. Give --aggregate NAME=FORMULA too."]
        if aggregation.warmup:
            notes.append(
                f"The aggregates leave out a warm-up of {counted(aggregation.warmup, 'step')}."
            )
        for name in self._replaced:
            formula = aggregation.formulas[name]
            notes.append(f"{name} is {formula}, in place of the model's own output of that name.")
        for (remark, name), count in self._remarks.items():
            notes.append(_REMARKS[remark].format(name=name, runs=counted(count, "run")))
        return notes


def _table_list(names: list[str]) -> str:
    return f"the table{'s' * (len(names) > 1)} {listed(names, 8)}"


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float)


def _example(names: Iterable[str]) -> str:
    """A column to use in an example of a formula: the last that is not a time."""
    columns = list(names)
    times = time_columns(columns)
    return next((name for name in reversed(columns) if name not in times), "COLUMN")
