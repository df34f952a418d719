import numpy as np
import pytest
from scipy import stats

from psl.effects.intervals import Means, Units

TRIALS = 4000


def means_of(table, group, *, drawn=False, common=False):
    """`table` has a row for each unit, and a column for each replication."""
    table, group = np.asarray(table, float), np.asarray(group)
    unit, replication = np.indices(table.shape).reshape(2, -1)
    units = Units(table.ravel(), unit, replication if common else None)
    return Means(units, group, group.max() + 1, None, drawn=drawn)


def half_width(interval):
    return (interval.high - interval.low) / 2


def coverage(tables, truth, **options):
    """Each of `tables` is one experiment, and so one group."""
    trials, units, replications = tables.shape
    group = np.repeat(np.arange(trials), units)
    means = means_of(tables.reshape(-1, replications), group, **options)
    known = np.isfinite(means.margin)
    assert known.mean() > 0.99
    return np.mean((np.abs(means.mean - truth) <= means.margin)[known])


@pytest.fixture
def rng():
    return np.random.default_rng(8)


@pytest.mark.parametrize("common", [False, True])
def test_one_leaf_has_students_interval(rng, common):
    runs = rng.normal(3, 2, 7)
    expected = half_width(stats.ttest_1samp(runs, 0).confidence_interval())
    assert means_of([runs], [0], common=common).margin[0] == pytest.approx(expected)


def test_a_difference_has_welchs_interval(rng):
    a, b = rng.normal(0, 1, 6), rng.normal(4, 5, 6)
    expected = half_width(stats.ttest_ind(a, b, equal_var=False).confidence_interval())
    assert means_of([a, b], [0, 1]).difference(0, 1) == pytest.approx(
        (a.mean() - b.mean(), expected)
    )


def test_with_common_random_numbers_a_difference_has_the_paired_interval(rng):
    a = rng.normal(0, 10, 6)
    b = a + rng.normal(1, 0.1, 6)
    expected = half_width(stats.ttest_rel(a, b).confidence_interval())
    assert means_of([a, b], [0, 1], common=True).difference(0, 1)[1] == pytest.approx(expected)


def test_the_spread_among_fixed_leaves_is_not_taken_for_noise(rng):
    noise = rng.normal(size=(4, 5))
    apart = noise + np.array([[0], [100], [200], [900]])
    assert means_of(apart, [0] * 4).margin == pytest.approx(means_of(noise, [0] * 4).margin)


def test_intervals_cover_the_mean_of_leaves_with_unequal_noise(rng):
    tables = rng.normal([[0], [10], [50]], [[1], [1], [4]], (TRIALS, 3, 5))
    assert 0.935 < coverage(tables, 20) < 0.965


def test_intervals_cover_when_runs_fail_and_leaves_keep_equal_weight(rng):
    tables = rng.normal([[0], [10], [50]], 1, (TRIALS, 3, 6))
    tables[:, 2, 1:][rng.random((TRIALS, 5)) < 0.5] = np.nan
    assert coverage(tables, 20) > 0.935


def test_intervals_cover_under_common_random_numbers_where_independent_ones_do_not(rng):
    tables = rng.normal(size=(TRIALS, 1, 6)) + rng.normal(0, 0.2, (TRIALS, 8, 6))
    assert 0.935 < coverage(tables, 0, common=True) < 0.965
    assert coverage(tables, 0) < 0.6


def test_intervals_cover_the_luck_of_a_sample_whose_points_are_replicated(rng):
    tables = rng.normal(size=(TRIALS, 8, 1)) + rng.normal(0, 0.2, (TRIALS, 8, 6))
    assert 0.935 < coverage(tables, 0, drawn=True) < 0.965
    assert coverage(tables, 0) < 0.6


def test_intervals_cover_a_sample_with_common_random_numbers(rng):
    tables = rng.normal(size=(TRIALS, 10, 1)) + rng.normal(size=(TRIALS, 1, 6))
    assert 0.935 < coverage(tables, 0, drawn=True, common=True) < 0.975


@pytest.mark.parametrize("options", [{}, {"common": True}, {"common": True, "drawn": True}])
def test_one_replication_gives_no_interval(options):
    means = means_of([[1], [2], [6]], [0, 0, 0], **options)
    assert means.mean[0] == 3
    assert np.isnan(means.margin[0])


def test_equal_runs_have_exactly_their_value_and_no_margin():
    means = means_of([[0.1] * 7] * 3, [0, 0, 0])
    assert (means.mean[0], means.margin[0]) == (0.1, 0)


@pytest.mark.parametrize(("factor", "offset"), [(1e300, 0), (1e-300, 0), (1, 1e10)])
def test_the_margin_survives_any_unit_and_origin(rng, factor, offset):
    table = rng.normal(size=(3, 5))
    expected = means_of(table, [0] * 3).margin[0]
    margin = means_of(table * factor + offset, [0] * 3).margin[0]
    assert margin / factor == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("common", [False, True])
def test_a_leaf_that_diverges_leaves_the_margins_of_the_others_alone(rng, common):
    table = rng.normal(size=(3, 5)) * [[1], [1000], [1e250]]
    means = means_of(table, [0, 1, 2], common=common)
    alone = [half_width(stats.ttest_1samp(runs, 0).confidence_interval()) for runs in table[:2]]
    assert means.margin[:2] == pytest.approx(alone)
    assert means.difference(2, 0)[1] == pytest.approx(means.margin[2])


def test_values_that_are_not_finite_are_counted_and_left_out():
    means = means_of([[1, 3, np.nan, np.inf], [np.nan] * 4], [0, 1])
    assert (means.runs.tolist(), means.asked.tolist()) == ([2, 0], [4, 4])
    assert means.mean[0] == 2
    assert np.isnan(means.mean[1])


def in_worlds(table, *, share=False):
    """`table` has an axis each for the policies, the worlds and the replications."""
    policies, worlds, _ = table.shape
    policy, world, _ = np.indices(table.shape).reshape(3, -1)
    units = Units(table.ravel().astype(float), policy * worlds + world, None, [world], share=share)
    return Means(units, np.repeat(np.arange(policies), worlds), policies, None, drawn=False)


def test_a_world_counts_once_and_policies_are_paired_by_world(rng):
    table = rng.normal(0, 10, (1, 9, 1)) + rng.normal(size=(2, 9, 4))
    means, (a, b) = in_worlds(table), table.mean(axis=2)
    assert means.margin[0] == pytest.approx(
        half_width(stats.ttest_1samp(a, 0).confidence_interval())
    )
    paired = half_width(stats.ttest_rel(a, b).confidence_interval())
    assert means.difference(0, 1) == pytest.approx(((a - b).mean(), paired))


def test_the_interval_of_a_share_covers_it_when_its_runs_share_worlds(rng):
    chance = rng.beta(0.2, 1.8, (TRIALS, 15, 1))
    means = in_worlds(rng.random((TRIALS, 15, 10)) < chance, share=True)
    assert np.mean((means.low <= 0.1) & (means.high >= 0.1)) > 0.92


def test_the_interval_of_a_rare_share_covers_it_with_few_runs(rng):
    unit = np.repeat(np.arange(TRIALS), 12)
    units = Units(1.0 * (rng.random(len(unit)) < 0.1), unit, share=True)
    means = Means(units, np.arange(TRIALS) // 2, TRIALS // 2, None, drawn=False)
    assert np.mean((means.low <= 0.1) & (means.high >= 0.1)) > 0.94
    assert means.margin.min() > 0


def test_shares_that_never_vary_still_differ_with_a_margin():
    units = Units(np.array([0.0, 0, 0, 1, 1, 1]), np.repeat([0, 1], 3), share=True)
    reach = stats.binomtest(0, 3).proportion_ci(method="wilson").high
    difference = Means(units, np.arange(2), 2, None, drawn=False).difference(1, 0)
    assert difference == pytest.approx((1, np.hypot(reach, reach)))
