import numpy as np
import pytest

from psl.calibration.summary import traits_of


def test_what_goes_with_a_cluster_comes_first_and_chance_counts_for_little():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    labels = ((x > 0.45) & (x < 0.55)).astype(int)
    columns = {
        "noise": rng.random(300).tolist(),
        "colour": rng.choice(list("abcdefgh"), 300).tolist(),
        "x": x.tolist(),
        "middle": [bool(label) for label in labels],
    }
    contrasts = {trait.name: trait.contrast for trait in traits_of(columns, labels, 2)[1]}
    assert set(list(contrasts)[:2]) == {"x", "middle"}
    assert [contrasts["x"], contrasts["middle"]] == pytest.approx([1, 1])
    assert max(contrasts["noise"], contrasts["colour"]) < 0.15


def test_a_parameter_is_told_only_over_the_sets_that_use_it():
    first, second = traits_of({"depth": [1, None, 3, None, 99]}, np.array([0, 0, 0, 1, -1]), 2)
    assert (first[0].spread.count, first[0].spread.mean, second) == (2, pytest.approx(2), ())
