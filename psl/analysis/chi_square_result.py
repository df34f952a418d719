"""What a chi-square study found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np

from psl.analysis.contingency import LEVEL, Independence
from psl.analysis.design import Status
from psl.analysis.variables import find, no_such_variable
from psl.errors import Error
from psl.studies import Result, Run
from psl.tables import Kind, Row

_COLUMNS: dict[str, Kind] = {
    "a": "text",
    "b": "text",
    "status": "text",
    "valid": "bool",
    "runs": "int",
    "p_value": "float",
    "p_holm": "float",
    "cramers_v": "float",
    "significant": "bool",
    "statistic": "float",
    "dof": "int",
    "one_minus_p": "float",
    "stratified": "bool",
    "reason": "text",
}
_ALWAYS = ("a", "b", "status", "valid", "runs", "reason")


@attrs.frozen
class Classes:
    """A variable's classes, and the runs in each. `reason` is why it was not tested, if so."""

    name: str
    role: Literal["parameter", "output"]
    labels: tuple[str, ...] = attrs.field(converter=tuple)
    counts: tuple[int, ...] = attrs.field(converter=tuple)
    reason: str


@attrs.frozen(eq=False, repr=False)
class Pair(Independence):
    """The test of two variables. The classes of `a` are the rows, and those of `b` the columns."""

    a: str
    b: str
    status: Status
    reason: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    p_holm: float

    @property
    def runs(self) -> int:
        return int(self.observed.sum())

    @property
    def significant(self) -> bool:
        """Valid, and with a Holm-adjusted p below 5%."""
        return self.valid and self.p_holm < LEVEL

    def __repr__(self) -> str:
        figures = f"p {self.p_value:.3g}, Holm p {self.p_holm:.3g}, V {self.cramers_v:.2f}"
        return f"<Pair {self.a}, {self.b}: {figures if self.valid else self.status}>"


@attrs.frozen
class Step:
    """After `runs` runs, `valid` of the `pairs` that can be tested met Cochran's rule."""

    runs: int
    valid: int
    pairs: int
    biased: str | None
    waiting: str


class ChiSquareResult(Result):
    """Every pair of variables, tested or not. Its table has a row for each."""

    kind = "chi-square"

    @property
    def runs(self) -> int:
        return int(self.findings["runs"])

    @property
    def failed(self) -> int:
        return int(self.findings["failed"])

    @property
    def valid(self) -> bool:
        """Whether something was tested, and every pair that can be tested has a valid test."""
        found = {pair["status"] for pair in self.findings["pairs"]}
        wanting = self.failed == self.runs or "sparse" in found or "confounded" in found
        return "valid" in found and not wanting

    @property
    def complete(self) -> bool:
        return self.valid and not self.failed

    @property
    def verdict(self) -> str:
        """How the study ended."""
        return str(self.findings["verdict"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or not tested, and why."""
        return tuple(self.findings["notes"])

    @property
    def stratified(self) -> bool:
        return any(pair.get("stratified") for pair in self.findings["pairs"])

    @cached_property
    def history(self) -> tuple[Step, ...]:
        return tuple(Step(**step) for step in self.findings.get("history", ()))

    @cached_property
    def variables(self) -> tuple[Classes, ...]:
        return tuple(Classes(**variable) for variable in self.findings["variables"])

    @property
    def pairs(self) -> tuple[Pair, ...]:
        return tuple(self._pairs.values())

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], Pair]:
        return {(pair["a"], pair["b"]): _pair(pair) for pair in self.findings["pairs"]}

    def pair(self, a: str, b: str) -> Pair:
        """The test of two variables, with the classes of `a` as its rows."""
        a, b = self._name(a), self._name(b)
        if a == b:
            raise Error(f"{a} is named twice. Name two different variables.")
        if pair := self._pairs.get((a, b)):
            return pair
        pair = self._pairs[b, a]
        tables: dict[str, Any] = {"observed": pair.observed.T, "expected": pair.expected.T}
        return attrs.evolve(pair, a=a, b=b, rows=pair.columns, columns=pair.rows, **tables)

    def drivers(self, output: str) -> list[Pair]:
        """The significant pairs of a parameter, `a`, with this output, the strongest first."""
        output = self._name(output)
        others = [v.name for v in self.variables if v.role == "parameter" and v.name != output]
        pairs = [pair for name in others if (pair := self.pair(name, output)).significant]
        return sorted(pairs, key=lambda pair: -pair.cramers_v)

    @cached_property
    def _names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def _name(self, name: str) -> str:
        if found := find(name, self._names):
            return found
        raise no_such_variable(name, self._names)

    def run_labels(self, run: Run) -> Mapping[str, Any]:
        """Give a run's `stratum`, if batches may have been biased.

        Pooling batches that were drawn with different biases would show links that are not there.

        Parameters
        ----------
        run : Run
            The run. Its stratum is 0 if its batch is known to be unbiased, else the batch's number.
        """
        if not self.settings.get("bias"):
            return {}
        batch = run.position // self.settings["batch"]
        biases = self.findings["biases"] if self.finished else ()  # a stopped rerun may have more
        return {"stratum": batch if batch >= len(biases) or biases[batch] else 0}

    def columns(self) -> Mapping[str, Kind]:
        """Give the names and types of the columns of `rows`."""
        return _COLUMNS

    def rows(self) -> Iterator[Row]:
        """Give a row for each pair. A test that is not valid has no figures, so none is quoted."""
        for pair in self.pairs:
            names = _COLUMNS.keys() - {"one_minus_p"} if pair.valid else _ALWAYS
            row = {name: getattr(pair, name) for name in names}
            yield row | ({"one_minus_p": 1 - pair.p_value} if pair.valid else {})

    def __repr__(self) -> str:
        return f"<ChiSquareResult: {self.verdict}>"


def _pair(stored: Mapping[str, Any]) -> Pair:
    rows, columns = stored.get("rows", ()), stored.get("columns", ())
    shape = len(rows), len(columns)
    figures = ("statistic", "p_value", "p_holm", "cramers_v")
    return Pair(
        observed=np.array(stored.get("observed", ()), dtype=np.int64).reshape(shape),
        expected=np.array(stored.get("expected", ()), dtype=float).reshape(shape),
        dof=stored.get("dof", 0),
        valid=stored["status"] == "valid",
        stratified=stored.get("stratified", False),
        rows=tuple(rows),
        columns=tuple(columns),
        **{name: stored.get(name, math.nan) for name in figures},
        **{name: stored[name] for name in ("a", "b", "status", "reason")},
    )
