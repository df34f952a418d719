import pytest

from psl.analysis import Fit
from psl.declare import bean, experiment, random


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def space_of():
    """The space of a function. A pair is a uniform prior, and other fields stay as they are."""

    def space_of(model, *others, **fields):
        priors = {
            name: random(low=field[0], high=field[1]) if isinstance(field, tuple) else field
            for name, field in fields.items()
        }
        return experiment(bean(model, "m", **priors), *others).space()

    return space_of


@pytest.fixture
def fit(space_of):
    """Fits a function of one parameter `x`, which is uniform from 0 to 10, with few runs."""

    def fit(model, observed, error=0.1, runs=200, **options):
        space = space_of(model, x=(0, 10))
        return Fit(space, observed=observed, error=error, runs=runs, **options).run()

    return fit
