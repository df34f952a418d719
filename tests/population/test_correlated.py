import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

import psl
from psl.population import Binary, Correlated, copula, matrices, published

PAPERS = ["Improvement in power-prestige", "Improvement in job security", "Trust in management"]
MEANS, SDS = [2.91, 2.81, 3.82], [0.74, 0.68, 1.39]
MATRIX = [[1, 0.48, 0.32], [0.48, 1, 0.25], [0.32, 0.25, 1]]


def assert_moments(sample, means, sds, matrix, within):
    np.testing.assert_allclose((sample.mean(0) - means) / sds, 0, atol=within)
    np.testing.assert_allclose(sample.std(0, ddof=1) / sds, 1, rtol=0, atol=within)
    np.testing.assert_allclose(np.corrcoef(sample.T), matrix, rtol=0, atol=within)


def test_the_papers_three_traits_come_out_right_within_sampling_error(oreg):
    sample = Correlated.from_table(oreg, PAPERS).sample(250_000, np.random.default_rng(1))
    assert sample.shape == (250_000, 3)
    assert_moments(sample, MEANS, SDS, MATRIX, within=4 / 250_000**0.5)


@pytest.mark.parametrize("n", [4, 2500])
def test_an_exact_sample_has_the_targets(oreg, n):
    sample = Correlated.from_table(oreg, PAPERS, exact=True).sample(n, 1)
    assert_moments(sample, MEANS, SDS, MATRIX, within=1e-12)


@given(st.integers(2, 8), st.integers(1, 8), st.integers(0, 1000))
def test_any_valid_matrix_works_however_singular(count, factors, seed):
    loadings = np.random.default_rng(seed).normal(size=(count, factors))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    matrix = loadings @ loadings.T
    traits = Correlated(5, 2, matrix, exact=True)
    assert traits.notes == ()
    assert_moments(traits.sample(count + 1, seed), 5, 2, matrix, within=1e-10)


def test_a_seed_gives_the_same_agents_on_every_machine():
    scores = np.random.default_rng(7).standard_normal((5, 3))
    expected = scores @ linalg.sqrtm(MATRIX) * SDS + MEANS
    traits = Correlated(MEANS, SDS, MATRIX)
    np.testing.assert_allclose(traits.sample(5, 7), expected, atol=1e-12)
    np.testing.assert_allclose(traits.sample(9, 7)[:5], expected, atol=1e-12)


def test_lists_mappings_and_pandas_say_the_same():
    names = ["a", "b, c", "d"]
    frame = pd.DataFrame(MATRIX, names, names)
    sds = dict(zip(names[::-1], SDS[::-1], strict=True))
    for traits in (
        Correlated(MEANS, sds, {"a, b, c": 0.48, ("d", "a"): 0.32, "b, c,d": 0.25}, names),
        Correlated(pd.Series(MEANS, names), sds, frame.iloc[::-1, ::-1]),
        pickle.loads(pickle.dumps(Correlated(MEANS, SDS, frame))),
    ):
        assert traits.names == tuple(names)
        np.testing.assert_allclose(
            traits.sample(3, 0), Correlated(MEANS, SDS, MATRIX).sample(3, 0), rtol=1e-12
        )


def test_marginals_do_not_name_the_traits_of_a_list():
    assert Correlated([9, 0.5], [1, 0.5], marginals={"x2": Binary()}).names == ("x1", "x2")
    with pytest.raises(psl.Error, match="marginals names 'b'"):
        Correlated([0.2, 0.5], marginals={"b": Binary(), "a": Binary()})


def test_strength_scales_every_correlation_and_nothing_else():
    sample = Correlated(MEANS, SDS, MATRIX, strength=0.5, exact=True).sample(10, 0)
    assert_moments(sample, MEANS, SDS, (np.array(MATRIX) + np.eye(3)) / 2, within=1e-12)


def test_a_constant_trait_is_constant_and_says_so():
    traits = Correlated([1, 2, 3], [1, 0, 1], 0.5)
    sample = traits.sample(100, 0)
    assert set(sample[:, 1]) == {2}
    assert traits.correlation[0].tolist() == [1, 0, 0.5]
    assert traits.notes == ("'x2' is constant, so it has no correlations.",)


def test_the_whole_table_is_refused_with_the_cause_and_the_remedy(oreg):
    with pytest.raises(psl.Error) as refusal:
        Correlated.from_table(oreg)
    message = str(refusal.value)
    assert "oreg-2006.csv" in message
    assert "least eigenvalue is -0.3105" in message
    assert "most involved are 'Affective resistance' (40%), 'Cognitive resistance'" in message
    assert "repair=True" in message


def printed(oreg):
    return published.published_targets(oreg, None, None).matrix


def test_a_repair_is_the_nearest_valid_matrix_and_reports_its_largest_changes(oreg):
    traits = Correlated.from_table(oreg, repair=True, exact=True)
    change = traits.correlation - printed(oreg)
    assert np.linalg.norm(change) == pytest.approx(0.3545, abs=1e-4)
    assert np.abs(change).max() == pytest.approx(0.108, abs=1e-3)
    assert (
        "'Cognitive resistance' with 'Affective resistance' from 0.460 to 0.352" in traits.notes[0]
    )
    assert_moments(traits.sample(50, 0), traits.means, traits.sds, traits.correlation, 1e-10)


def test_a_repair_gives_the_example_in_highams_paper():
    repaired = Correlated(0, 1, [[1, 1, 0], [1, 1, 1], [0, 1, 1]], repair=True).correlation
    np.testing.assert_allclose(repaired[0], [1, 0.7607, 0.1573], atol=1e-4)


def test_with_its_lost_minus_signs_the_table_is_valid(oreg):
    names = published.published_targets(oreg, None, None).names
    signs = {(names[9], names[j]): -printed(oreg)[9, j] for j in range(3, 7)}
    matrix = Correlated.from_table(oreg, correlation=signs).correlation
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(0.2054, abs=1e-4)


def test_a_repair_never_moves_a_correlation_that_was_set(oreg):
    names = {"a": PAPERS[0], "b": PAPERS[1], "c": "Improvement in intrinsic rewards"}
    found = Correlated.from_table(oreg, names, correlation={"b, c": -0.9}, repair=True).correlation
    best = optimize.minimize(
        lambda x: (x[0] - 0.48) ** 2 + (x[1] - 0.68) ** 2,
        [0, 0],
        constraints={"type": "ineq", "fun": lambda x: 0.19 - x @ x - 1.8 * x[0] * x[1]},
        tol=1e-12,
    )
    np.testing.assert_allclose([*found[0, 1:], found[1, 2]], [*best.x, -0.9], atol=1e-6)
    with pytest.raises(psl.Error, match="No repair keeps the correlations that you set"):
        Correlated.from_table(oreg, names, correlation=-0.9, repair=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "not symmetric: 'b' with 'a' is 0.3, but 'a' with 'b' is 0.2"),
        ({"correlation": {"a, b": 0.2, "b, a": 0.3}}, "not symmetric"),
        ({"correlation": [[1, -1.2], [-1.2, 1]]}, "'b' with 'a' is -1.2, beyond ±1"),
        ({"correlation": [[4, 0], [0, 1]]}, "'a' with itself is 4.*covariances"),
        ({"correlation": [[1], [0.3, 1]]}, "must have 2 rows of 2 values"),
        ({"correlation": {"a, bb": 0.3}}, "correlation names 'bb'.*Did you mean 'b'"),
        ({"correlation": {"a b": 0.3}}, "no pair"),
        ({"correlation": float("nan")}, "'b' with 'a' is nan, not a finite number"),
        ({"sds": [1, -2]}, "The SD of 'b' is -2"),
        ({"sds": {"a": 1}}, "Trait 'b': It has no SD"),
        ({"means": [1, 2, 3]}, "means has 3 values for 2 traits"),
        ({"marginals": {"c": Binary()}}, "marginals names 'c'"),
        ({"names": ["a", "a"]}, "Two traits are named 'a'"),
        ({"strength": 2}, "strength is 2"),
        ({"exact": True, "rank": True}, "only normal traits"),
        ({"exact": True, "marginals": {"a": Binary()}}, "only normal traits"),
    ],
)  # fmt: skip
def test_a_mistake_names_its_cell(options, message):
    with pytest.raises(psl.Error, match=message):
        Correlated(**{"means": 0.5, "sds": 0.5, "names": ["a", "b"]} | options)


@pytest.mark.parametrize(
    ("n", "rng", "message"),
    [(3, 0, "at least 4 agents"), (9.5, 0, "whole number"), (9, None, "Generator or a seed")],
)
def test_a_sample_that_cannot_be_drawn_is_refused(n, rng, message):
    with pytest.raises(psl.Error, match=message):
        Correlated(MEANS, SDS, MATRIX, exact=True).sample(n, rng)


def test_a_sweep_parses_repairs_and_solves_once(oreg, tmp_path, monkeypatch):
    calls = []
    for module, name in (
        (published.reading, "split"),
        (matrices, "nearest_valid"),
        (copula, "_latent"),
    ):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *given, real=real, name=name: calls.append(name) or real(*given)
        )
    file = tmp_path / "copy.csv"
    file.write_text(oreg.read_text().replace(". Age", ". Years"))
    for mean in range(30, 40):
        marginals = {"Manager": Binary()}
        traits = Correlated.from_table(
            file, means={"Years": mean}, marginals=marginals, repair=True
        )
        assert traits.means[0] == mean
    assert calls == ["split", "nearest_valid", "_latent", "nearest_valid"]


def test_a_comparison_has_the_samples_own_moments(tmp_path):
    traits = Correlated(MEANS, SDS, MATRIX, ["a", "b", "c"])
    sample = traits.sample(50, 0)
    comparison = traits.compare(sample)
    rows = comparison.to_frame().groupby("moment")
    frame = pd.DataFrame(sample)
    np.testing.assert_allclose(rows.get_group("mean").achieved, frame.mean())
    np.testing.assert_allclose(rows.get_group("sd").difference, frame.std() - SDS)
    assert rows.get_group("correlation").target.tolist() == [0.48, 0.32, 0.25]
    np.testing.assert_allclose(comparison.achieved.correlation, frame.corr())
    assert f"a, c {0.32:.3f} {frame.corr()[0][2]:.3f}" in " ".join(str(comparison).split())
    comparison.export(tmp_path / "fit.csv")
    assert len(pd.read_csv(tmp_path / "fit.csv")) == 9


def test_a_sample_is_written_in_full_with_or_without_a_header(tmp_path):
    traits = Correlated({"x": 0, "boss": 0.5}, {"x": 1}, marginals={"boss": Binary()})
    sample, file = traits.sample(20, 0), tmp_path / "agents.csv"
    traits.export(sample, file, header=False)
    bare = file.read_text()
    np.testing.assert_array_equal(np.loadtxt(file, delimiter=","), sample)
    assert {line.split(",")[1] for line in bare.splitlines()} == {"0", "1"}
    traits.export(sample, file)
    assert file.read_text() == "x,boss\n" + bare
    with pytest.raises(psl.Error, match="a column for each of the 2 traits"):
        traits.export(sample.T, file)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Correlated([0], [1], strength="half"),
        lambda: Correlated([0], [1], marginals=[Binary()]),
        lambda: Correlated([0], [1], repair="false"),
        lambda: Correlated([0], [1], names=3),
        lambda: Correlated([0], [1]).sample(3, -1),
        lambda: Correlated([0], [1]).compare("sample"),
        lambda: Correlated([0], [1]).export([[1]], 3),
        lambda: Correlated.from_table(np.eye(2), variables=3),
        lambda: Binary("no", "yes"),
    ],
)
def test_an_argument_of_the_wrong_type_says_what_is_wanted(call):
    with pytest.raises(psl.Error, match="Give "):
        call()
