"""The chi-square test of two variables, as a result gives it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from psl.analysis.chi_square.contingency import LEVEL, Independence
from psl.analysis.chi_square.design import Status
from psl.formats import p_text


@attrs.frozen(eq=False, repr=False)
class Pair(Independence):
    """The test of two variables. It has the attributes of what `independence` returns, and more.

    Attributes
    ----------
    a, b : str
        The variables. The classes of `a` are the table's rows, and those of `b` its columns.
    status : {"valid", "sparse", "confounded", "linked", "apart", "untestable"}
        Whether the test is valid, and if not, of what kind the obstacle is.
    reason : str
        The obstacle in words, or what to bear in mind about a valid test.
    rows, columns : tuple of str
        The labels of the classes.
    p_holm : float
        The p, adjusted for all the valid chi-square tests of the study.
    """

    a: str
    b: str
    status: Status
    reason: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    p_holm: float

    @property
    def runs(self) -> int:
        """How many runs the table counts."""
        return int(self.observed.sum())

    @property
    def significant(self) -> bool:
        """Whether the test is valid and its Holm-adjusted p is below 5%."""
        return self.valid and self.p_holm < LEVEL

    def __repr__(self) -> str:
        figures = f"p {p_text(self.p_value)}, Holm p {p_text(self.p_holm)}, V {self.cramers_v:.2f}"
        return f"<Pair {self.a}, {self.b}: {figures if self.valid else self.status}>"


def stored_pair(stored: Mapping[str, Any]) -> Pair:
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
