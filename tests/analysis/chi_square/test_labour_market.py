import runpy
from itertools import permutations

import numpy as np
import pytest

import psl


@pytest.fixture
def model(examples):
    return runpy.run_path(str(examples / "labour_market" / "model.py"))


@pytest.mark.parametrize("seed", range(12))
def test_the_matching_is_the_stable_one_that_candidates_like_best(model, seed):
    rng = np.random.default_rng(seed)
    theirs, ours = rng.random((2, 4, 3))
    ours[rng.random((4, 3)) < 0.25] = np.inf

    def costs(hired):
        return [ours[c, hired.index(c)] if c in hired else np.inf for c in range(4)]

    def is_stable(hired):
        held = [theirs[c, u] if c >= 0 else np.inf for u, c in enumerate(hired)]
        allowed = all(c < 0 or ours[c, u] < np.inf for u, c in enumerate(hired))
        return allowed and not ((ours < np.array(costs(hired))[:, None]) & (theirs < held)).any()

    stable = list(filter(is_stable, set(permutations([0, 1, 2, 3, -1, -1, -1], 3))))
    found = tuple(model["stable_matching"](ours, theirs).tolist())
    assert found in stable
    assert costs(found) == np.min(list(map(costs, stable)), axis=0).tolist()


def test_universities_that_all_want_the_best_five_fill_five_positions(model):
    alike = {"univ_rank_weight": 1, "min_univ_risk": 1, "max_univ_risk": 1}
    alike |= {"min_local_bonus": 0, "max_local_bonus": 0, "min_application": 50}
    outputs = model["LabourMarket"](np.random.default_rng(0), max_application=50, **alike).run()
    assert (outputs["hires"], outputs["last_hired"]) == (5 / 50, 5 / 200)


def test_the_example_has_the_papers_three_studies(examples):
    container = psl.load(examples / "labour_market" / "experiment.xml")
    studies = [container.get(name) for name in ("overview", "around", "coarse")]
    assert [(study.around, study.classes) for study in studies] == [
        (None, 10),
        (0.1, 10),
        (None, 3),
    ]
