"""Tests of independence on tables of counts.

Margins have a row for each stratum and a column for each class. The stratified test is that of
general association in Landis, Heyman and Koch (1978), and the rule of validity is Cochran's (1954).
No stored figure goes through BLAS, whose last digit depends on the number of threads.
"""

from __future__ import annotations

import math
from functools import cache

import attrs
import numpy as np
from numpy.typing import ArrayLike

from psl.effects.codes import Codes, Floats
from psl.effects.inference import chi_square_p, quadratic_form
from psl.errors import Error

_ROUNDING = 1e-9


@attrs.frozen(eq=False, repr=False)
class Independence:
    """A test of independence on a table of counts.

    Attributes
    ----------
    observed, expected : numpy.ndarray
        The counts, and those that independence would give. Both are summed over the strata.
    statistic : float
        Chi-square.
    dof : int
        Its degrees of freedom.
    p_value : float
        The chance of so large a statistic if the variables are independent.
    cramers_v : float
        The strength of the link, from 0 to 1. It does not compare between shapes of table.
    valid : bool
        Whether Cochran's rule holds. If not, do not trust the p.
    stratified : bool
        Whether the test was made within strata.
    """

    observed: Codes
    expected: Floats
    statistic: float
    dof: int
    p_value: float
    cramers_v: float
    valid: bool
    stratified: bool

    @property
    def residuals(self) -> Floats:
        """(observed − expected) / √expected: beyond about ±2, a cell stands out."""
        root = np.sqrt(self.expected)
        gap = self.observed - self.expected
        residuals: Floats = np.divide(gap, root, out=np.zeros(root.shape), where=root > 0)
        return residuals

    def __repr__(self) -> str:
        figures = f"chi-square {self.statistic:.6g}, dof {self.dof}, p {self.p_value:.3g}"
        return f"<Independence: {figures}, {'valid' if self.valid else 'NOT valid'}>"


def independence(table: ArrayLike) -> Independence:
    """Make Pearson's test of a table of counts, without Yates's correction.

    Parameters
    ----------
    table : array-like
        Rows of counts. A row or column without any count plays no part. A list of such tables,
        one for each stratum, gets the generalised Cochran-Mantel-Haenszel test.

    Returns
    -------
    Independence
        It has `statistic`, `dof`, `p_value`, `cramers_v`, `expected`, `residuals` and `valid`.

    Examples
    --------
    >>> from psl.analysis import independence
    >>> independence([[1081, 725], [4234, 3173]])
    <Independence: chi-square 4.31694, dof 1, p 0.0377, valid>
    """
    counts = _counts(table)
    stack = counts if counts.ndim == 3 else counts[None]
    return judge(stack.sum(0), stack.sum(2), stack.sum(1), stratified=counts.ndim == 3)


def _counts(table: ArrayLike) -> Codes:
    try:
        counts = np.array(table, dtype=float)
    except (TypeError, ValueError):
        counts = np.empty(0)
    if counts.ndim not in (2, 3):
        raise Error(
            "This is not a table of counts. Give rows of equal length, such as [[12, 5], [7, 9]], "
            "or a list of such tables, one for each stratum."
        )
    wrong = counts[~((counts >= 0) & (counts < 2**53) & (counts == np.floor(counts)))]
    if wrong.size:
        raise Error(f"The table holds {wrong[0]:g}. Give counts: whole numbers, 0 or more.")
    return counts.astype(np.int64)


def judge(observed: Codes, rows: Codes, columns: Codes, *, stratified: bool) -> Independence:
    """The test of a table that is summed over strata, given the margins in each."""
    expected = np.einsum("ki,kj->ij", _proportions(rows), columns.astype(float))
    in_rows, in_columns = rows.any(0), columns.any(0)
    rows, columns, used = rows[:, in_rows], columns[:, in_columns], np.ix_(in_rows, in_columns)
    gap = (observed - expected)[used]
    if min(gap.shape) < 2:
        statistic, dof = math.nan, 0
    elif stratified:
        statistic, dof = _general_association(gap, rows, columns)
    else:
        statistic, dof = (gap**2 / expected[used]).sum(), (gap.shape[0] - 1) * (gap.shape[1] - 1)
    if not dof:
        return Independence(observed, expected, math.nan, 0, math.nan, math.nan, False, stratified)
    strength = min(1.0, math.sqrt(statistic / observed.sum() / (min(gap.shape) - 1)))
    valid = shortfall(Margins(rows).telling_counts(Margins(columns))) <= 1
    p = chi_square_p(statistic, dof)
    return Independence(observed, expected, float(statistic), dof, p, strength, valid, stratified)


def _proportions(margins: Codes) -> Floats:
    shares: Floats = margins / np.maximum(margins.sum(1, keepdims=True), 1)
    return shares


class Margins:
    """One variable's runs in each stratum and class, kept ready for its many pairs."""

    def __init__(self, counts: Codes) -> None:
        self._counts, self._proportions = (
            np.ascontiguousarray(counts, dtype=float),
            _proportions(counts),
        )
        self._varies = (counts > 0).sum(1) > 1
        self._always_varies = bool(self._varies.all())

    def telling_counts(self, other: Margins) -> Floats:
        """The expected counts of the strata in which both variables vary. Others tell nothing.

        These steer a study and are not stored. Keep the product as it is: its rounding breaks the
        ties between equally rare cells, and so decides which runs a seed gives.
        """
        everywhere = self._always_varies and other._always_varies
        strata = slice(None) if everywhere else self._varies & other._varies  # a slice is no copy
        expected: Floats = self._proportions[strata].T @ other._counts[strata]
        return expected


def shortfall(expected: Floats) -> float:
    """How many times larger the counts must be for Cochran's rule, which holds at 1 or less.

    The rule: every expected count is at least 1, and at least 80% of them are at least 5.
    """
    cells = expected.flatten()
    cells.sort()
    least, fifth = cells.item(0), cells.item(cells.size // 5)
    return float(max(1 / (least + _ROUNDING), 5 / (fifth + _ROUNDING)))


def runs_until_valid(expected: Floats, per_run: Floats) -> float:
    """How many more runs Cochran's rule needs, if each adds `per_run` to the expected counts."""
    rate = np.maximum(per_run, _ROUNDING**2)
    to_five = np.sort((5 - expected) / rate, axis=None)[::-1]
    return float(max(0, ((1 - expected) / rate).max(), to_five[to_five.size // 5]))


def _general_association(gap: Floats, rows: Codes, columns: Codes) -> tuple[float, int]:
    sizes = rows.sum(1).astype(float)
    rows, columns, sizes = rows[sizes > 1], columns[sizes > 1], sizes[sizes > 1]
    # The last row and column follow from the others, so leaving them out changes nothing.
    high, wide = gap.shape[0] - 1, gap.shape[1] - 1
    (down, row_pairs), (across, column_pairs) = (
        _covariances(rows, sizes),
        _covariances(columns, sizes),
    )
    summed = np.einsum("ik,jk->ij", down * (sizes**2 / (sizes - 1)), across)
    covariance = summed.take(column_pairs, axis=1).take(row_pairs, axis=0).swapaxes(1, 2)
    return quadratic_form(gap[:-1, :-1].ravel(), covariance.reshape(high * wide, high * wide))


def _covariances(margins: Codes, sizes: Floats) -> tuple[Floats, Codes]:
    """diag(p) − p·pᵀ for each stratum's shares p without the last.

    The matrix is symmetric, so this gives a row for each entry of one triangle, with a column for
    each stratum, and the row that each entry of the whole matrix has.
    """
    shares = np.ascontiguousarray(margins[:, :-1].T) / sizes
    one, other, places = _triangle(len(shares))
    return shares[one] * ((one == other)[:, None] - shares[other]), places


@cache
def _triangle(size: int) -> tuple[Codes, Codes, Codes]:
    one, other = np.triu_indices(size)
    places = np.empty((size, size), np.intp)
    places[one, other] = places[other, one] = np.arange(len(one))
    return one, other, places
