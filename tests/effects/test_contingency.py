import numpy as np
import pytest
from scipy import stats

import psl
from psl.analysis import independence
from psl.effects.inference import chi_square_p, holm


def test_the_papers_hiring_table_has_its_known_answer():
    test = independence([[1081, 725], [4234, 3173]])
    assert test.statistic == pytest.approx(4.31694, abs=5e-6)
    assert (test.dof, test.valid) == (1, True)
    assert test.p_value == pytest.approx(0.037735, abs=5e-7)
    assert test.expected.round(1).tolist() == [[1041.9, 764.1], [4273.1, 3133.9]]


def test_the_papers_figure_7_has_its_known_answers():
    test = independence([[297, 315, 411], [62, 51, 64]])
    assert (test.statistic, test.dof) == (pytest.approx(2.62228669934629), 2)
    assert test.p_value == pytest.approx(0.269511734005, abs=1e-12)
    assert chi_square_p(142.49730729647922, 45) == pytest.approx(4.6467e-12, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_one_table_agrees_with_scipy_and_one_stratum_with_pearson(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(1, 60, rng.integers(2, 8, 2))
    test, theirs = independence(table), stats.chi2_contingency(table, correction=False)
    assert (test.statistic, test.p_value, test.dof) == pytest.approx(theirs[:3])
    assert test.cramers_v == pytest.approx(stats.contingency.association(table))
    assert (test.residuals**2).sum() == pytest.approx(test.statistic)
    stratified, n = independence([table]), table.sum()
    assert stratified.statistic == pytest.approx(test.statistic * (n - 1) / n)
    assert stratified.dof == test.dof


@pytest.mark.parametrize("strata", [2, 7, 30])
def test_two_by_two_strata_agree_with_statsmodels(strata):
    from statsmodels.stats.contingency_tables import StratifiedTable

    tables = np.random.default_rng(strata).integers(1, 40, (strata, 2, 2))
    theirs = StratifiedTable(list(tables)).test_null_odds(correction=False)
    test = independence(tables)
    assert (test.statistic, test.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))


@pytest.mark.parametrize("seed", range(8))
def test_strata_with_gaps_agree_with_the_formula_written_out(seed):
    rng = np.random.default_rng(seed)
    tables = rng.integers(0, 9, (3, 5, 4)) * (rng.random((3, 5, 1)) < 0.6)
    tables[0, :2] += 1
    gap, covariance = 0, 0
    for table in (table for table in tables if table.sum() > 1):
        n = table.sum()
        r, c = table.sum(1) / n, table.sum(0) / n
        gap += (table - n * np.outer(r, c)).ravel()
        spread = np.kron(np.diag(r) - np.outer(r, r), np.diag(c) - np.outer(c, c))
        covariance += n**2 / (n - 1) * spread
    test = independence(tables)
    assert test.statistic == pytest.approx(gap @ np.linalg.pinv(covariance, 1e-10) @ gap)
    assert test.dof == np.linalg.matrix_rank(covariance, 1e-9)


def test_strata_undo_a_link_that_pooling_makes():
    tables = np.array([[[81, 9], [9, 1]], [[1, 9], [9, 81]]])
    assert independence(tables.sum(0)).p_value < 1e-10
    assert independence(tables).p_value == pytest.approx(1)


def test_a_stratum_that_cannot_tell_does_not_make_a_test_valid():
    assert not independence([[[2, 1], [1, 2]], [[50, 50], [0, 0]], [[0, 0], [50, 50]]]).valid


@pytest.mark.parametrize(
    ("table", "valid"),
    [
        ([[5, 5], [5, 5]], True),
        ([[5, 5], [5, 4]], False),
        ([[1, 9, 9, 9, 9], [1, 9, 9, 9, 9]], True),
        ([[1, 9, 9, 9, 9], [0, 9, 9, 9, 9]], False),
        ([[1, 4, 9, 9, 9], [1, 4, 9, 9, 9]], False),
        ([[30, 40]], False),
        ([[0, 0], [0, 0]], False),
        ([[], []], False),
    ],
)
def test_cochrans_rule_holds_exactly_at_its_limits(table, valid):
    assert independence(table).valid is valid


def test_an_empty_row_adds_no_degrees_of_freedom():
    assert independence([[10, 20], [0, 0], [30, 40]]).dof == 1


@pytest.mark.parametrize("table", [[1, 2], [[1, 2], [3]], [[0.2, 0.8]] * 2, [[-1, 2]] * 2, "ab"])
def test_what_is_not_counts_is_refused(table):
    with pytest.raises(psl.Error, match="counts"):
        independence(table)


def test_holm_agrees_with_statsmodels():
    from statsmodels.stats.multitest import multipletests

    p = np.random.default_rng(0).random(30) ** 4
    assert holm(p) == pytest.approx(multipletests(p, method="holm")[1])
