import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import psl
from psl.population import Binary, Bounded, Correlated, Ordinal, Uniform, copula, published
from psl.population.marginals import shape_of
from psl.population.shapes import NORMAL

LATENT = [-1, -0.9995, -0.997, -0.99, -0.6, 0.1, 0.8, 0.99, 0.997, 0.9995, 1]


@pytest.mark.slow
def test_the_first_nine_variables_keep_their_correlations_when_none_is_normal(oreg):
    table = published.published_targets(oreg, list(map(str, range(1, 10))), None)
    marginals = dict.fromkeys(table.names, Bounded(1, 7))
    marginals |= {"Age": Bounded(18, 70), "Manager": Binary()}
    sample = Correlated.from_table(oreg, table.names, marginals=marginals).sample(10**6, 0)
    np.testing.assert_allclose(np.corrcoef(sample.T), table.matrix, rtol=0, atol=0.004)
    np.testing.assert_allclose(sample.mean(0), table.means, rtol=0.004)
    np.testing.assert_allclose(sample.std(0), table.sds, rtol=0.005)
    assert set(sample[:, 1]) == {0, 1}
    assert 1 <= sample[:, 2:].min() < sample[:, 2:].max() <= 7


@pytest.mark.parametrize("latent", LATENT)
def test_the_series_agrees_with_closed_forms(latent):
    coin, even = shape_of(Binary(), 0.5, None), shape_of(Uniform(0, 1), None, None)
    skewed = shape_of(stats.lognorm(1), None, None)
    for one, other, expected in [
        (coin, coin, 2 / math.pi * math.asin(latent)),
        (coin, NORMAL, latent * math.sqrt(2 / math.pi)),
        (even, even, 6 / math.pi * math.asin(latent / 2)),
        (skewed, skewed, math.expm1(latent) / math.expm1(1)),
    ]:
        found = copula.trait_correlation(one, other, latent, rank=False)
        assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("latent", LATENT[1:-1])
@pytest.mark.parametrize(("p", "q"), [(0.54, 0.1), (0.3, 0.32), (0.3, 0.68), (0.01, 0.02)])
def test_two_binary_traits_agree_with_placketts_integral(latent, p, q):
    h, k = stats.norm.isf([p, q])

    def density(angle):
        return math.exp(-(h * h + k * k - 2 * h * k * math.sin(angle)) / 2 / math.cos(angle) ** 2)

    covariance = integrate.quad(density, 0, math.asin(latent))[0] / (2 * math.pi)
    one, other = shape_of(Binary(), p, None), shape_of(Binary(), q, None)
    found = copula.trait_correlation(one, other, latent, rank=False)
    assert found == pytest.approx(covariance / math.sqrt(p * (1 - p) * q * (1 - q)), abs=2e-4)


class Squares:
    def ppf(self, share):
        return share**2


@pytest.mark.parametrize("rank", [False, True])
def test_traits_of_every_kind_have_their_targets(rank):
    marginals = {
        "sex": Binary(1, 2),
        "likert": Ordinal(1, 5),
        "grade": Ordinal(0, 3, shares=[5, 0, 3, 2]),
        "scale": Bounded(0, 10),
        "even": Uniform(2, 3),
        "children": stats.poisson(1.3),
        "income": stats.gamma(2, scale=1000),
        "newer": stats.Uniform(a=0, b=2),
        "own": Squares(),
    }
    means = {"plain": 0, "sex": 1.3, "likert": 3.9, "scale": 2}
    signs = np.resize([1, -1], 10)
    target = np.where(np.eye(10), 1, 0.35 * np.outer(signs, signs))
    sds = {"plain": 1, "likert": 1.1, "scale": 2.5}
    traits = Correlated(means, sds, target, marginals=marginals, rank=rank)
    sample = (
        pickle.loads(pickle.dumps(traits)).sample(100_000, 3)
        if not rank
        else traits.sample(100_000, 3)
    )
    found = stats.spearmanr(sample).statistic if rank else np.corrcoef(sample.T)
    np.testing.assert_allclose(found, target, rtol=0, atol=0.011)
    np.testing.assert_allclose(traits.compare(sample).achieved.correlation, found, atol=1e-9)
    expected = [0, 1.3, 3.9, 2, 1.2, 2.5, 1.3, 2000, 1, 1 / 3]
    np.testing.assert_allclose(traits.means, expected, rtol=1e-4)
    np.testing.assert_allclose((sample.mean(0) - expected) / traits.sds, 0, atol=0.012)
    np.testing.assert_allclose(sample.std(0), traits.sds, rtol=0.015)
    assert set(sample[:, 4]) == {0, 2, 3}


@pytest.mark.parametrize(("mean", "sd"), [(3.82, 1.39), (1.2, 0.5), (4, 2.7), (6, 0.01)])
def test_a_bounded_trait_is_scipys_beta(mean, sd):
    total = (mean - 1) * (7 - mean) / sd**2 - 1
    beta = stats.beta(total * (mean - 1) / 6, total * (7 - mean) / 6, loc=1, scale=6)
    assert (beta.mean(), beta.std()) == pytest.approx((mean, sd))
    ours, theirs = (Correlated([mean], [sd], marginals={"x1": m}) for m in (Bounded(1, 7), beta))
    np.testing.assert_allclose(ours.sample(2000, 0), theirs.sample(2000, 0), atol=2e-3 * sd)


@given(st.lists(st.sampled_from([0, 0, 1, 3, 50, 1000]), min_size=2, max_size=11).filter(any))
def test_an_ordinal_scale_takes_any_mean_and_sd_that_answers_can_have(counts):
    answers = np.repeat(np.arange(len(counts)) - 2, counts)
    shape = shape_of(Ordinal(-2, len(counts) - 3), answers.mean(), answers.std())
    shares = np.diff(stats.norm.cdf([-np.inf, *shape.steps, np.inf]))
    mean = shares @ shape.levels
    found = mean, math.sqrt(shares @ (shape.levels - mean) ** 2)
    assert found == pytest.approx((answers.mean(), answers.std()), abs=1e-5)


def test_a_correlation_out_of_reach_names_its_cell_and_the_range(table):
    file = table(",M,SD,1\nboss,.5,.5,\nrare,.1,.3,.6\n")
    marginals = {"boss": Binary(), "rare": Binary()}
    message = r"t.csv:3: The correlation of 'rare' with 'boss' is 0.6, .* between -0.333 and 0.333"
    for repair in (False, True):
        with pytest.raises(psl.Error, match=message):
            Correlated.from_table(file, marginals=marginals, repair=repair)


def test_perfect_correlations_are_reached_where_they_can_be():
    coins = Correlated({"a": 0.3, "b": 0.7}, None, -1, marginals={"a": Binary(), "b": Binary()})
    assert set(coins.sample(1000, 0).sum(axis=1)) == {1}


def test_correlations_that_cannot_all_be_reached_are_refused_or_moved_openly():
    options = {"means": 0.5, "correlation": -0.45, "marginals": dict.fromkeys("abc", Binary())}
    with pytest.raises(psl.Error, match=r"cannot reach them all at once.*repair=True"):
        Correlated(**options)
    traits = Correlated(**options, repair=True)
    assert "from -0.450 to -0.333" in traits.notes[0]
    np.testing.assert_allclose(
        np.corrcoef(traits.sample(10**5, 0).T), traits.correlation, atol=0.01
    )


def test_a_binary_traits_sd_follows_a_mean_that_is_set(oreg):
    for share in (0, 0.1, 1):
        options = {"means": {"Manager": share}, "marginals": {"Manager": Binary()}}
        traits = Correlated.from_table(oreg, ["Age", "Manager"], **options)
        assert traits.sds[1] == pytest.approx(math.sqrt(share * (1 - share)))
        assert traits.sample(20_000, 0)[:, 1].mean() == pytest.approx(share, abs=0.01)


def test_heavy_tails_need_rank_correlations():
    options = {"correlation": 0.5, "marginals": {"a": stats.cauchy(), "b": stats.pareto(1.5)}}
    with pytest.raises(psl.Error, match=r"Trait 'a': Its tails are too heavy.*rank=True"):
        Correlated(**options)
    sample = Correlated(**options, rank=True).sample(50_000, 0)
    assert stats.spearmanr(sample).statistic == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("marginal", "mean", "sd", "message"),
    [
        (Binary(), 54, None, "Its mean, 54, is outside 0 to 1"),
        (Binary(), 0.1, 0.5, "Its SD is 0.5, but its marginal gives 0.3"),
        (Bounded(1, 5), 4.5, 2, "between 0 and 1.32, not at 2"),
        (Bounded(1, 5), 3, None, "needs the trait's SD"),
        (Ordinal(1, 5), 2.5, 0.3, "between 0.5 and 1.94, not at 0.3"),
        (stats.gamma(2), 45, None, "Its mean is 45, but its marginal gives 2"),
        (stats.gamma, None, None, "Give it its parameters"),
        (stats.gamma(-1), None, None, "Check its parameters"),
        ("binary", 0.5, None, "'binary' is not a distribution"),
    ],
)
def test_a_marginal_that_does_not_fit_names_its_trait(marginal, mean, sd, message):
    with pytest.raises(psl.Error, match=f"Trait 'a': .*{message}"):
        Correlated({"a": mean}, {"a": sd}, marginals={"a": marginal})


def test_a_marginal_checks_its_own_arguments():
    with pytest.raises(psl.Error, match="low below high"):
        Uniform(2, 1)
    with pytest.raises(psl.Error, match="need 3 shares"):
        Ordinal(1, 3, shares=[1, 2])


def test_equal_scipy_distributions_are_solved_as_one():
    first, again, other = (shape_of(stats.poisson(mu), None, None) for mu in (2, 2, 2.001))
    assert first is again
    assert first is not other
