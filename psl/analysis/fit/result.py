"""What a fit found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from psl.analysis.fit.description import describe, warnings_of
from psl.analysis.fit.mixtures import resample
from psl.blocks import Block
from psl.errors import Error
from psl.studies import Result
from psl.tables import Kind, Table

_FIGURES = ("mean", "low", "high", "sd", "prior_low", "prior_high")
_COLUMNS: dict[str, Kind] = {"branch": "text", "probability": "float", "parameter": "text"}
_COLUMNS |= dict.fromkeys(_FIGURES, "float")
_EXPORTED_POINTS = 1000


class FitResult(Result):
    """The posterior of a `Fit`, and whether the model can reproduce the data.

    Its table has a row for each parameter in each branch, with the posterior's `mean`, `sd` and
    95% interval (`low`, `high`), and the prior's interval. The table named "sample" has 1,000
    points from `sample`.
    """

    kind = "fit"

    @property
    def probabilities(self) -> dict[str, float]:
        """The posterior probability of each branch, by its `Branch.label`."""
        return {branch["label"]: branch["probability"] for branch in self.findings["branches"]}

    @property
    def misfit(self) -> bool:
        """Whether fresh runs from the posterior showed that the model cannot reproduce the data."""
        return bool(self.findings["misfit"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What is in doubt, as sentences. A misfit comes first."""
        return (*warnings_of(self.findings), *self._record.notes)

    def sample(self, n: int, seed: int = 0) -> list[dict[str, Any]]:
        """Draw points of equal weight from the posterior, over all branches.

        Each is the point of a run that succeeded, so in a large sample some occur more than once.
        If the space holds a value at its default, such as a policy, that and all derived values
        are left out, so that a wider space can vary it.

        Parameters
        ----------
        n : int
            How many.
        seed : int, default 0
            The same seed gives the same points.

        Returns
        -------
        list of dict
            In random order. `Sweep(points=...)` and `Optimise(worlds=...)` take them.
        """
        for name, number in {"n": n, "seed": seed}.items():
            if not isinstance(number, Integral) or number < 0:
                raise Error(f"{name} is {number!r}. Give a whole number, 0 or more.")
        branches = [branch for branch in self.findings["branches"] if branch["probability"]]
        kept = [(b, row) for b in branches for row in range(len(b["counts"]))]
        weights = np.hstack([np.multiply(b["counts"], b["probability"]) for b in branches])
        rng = np.random.default_rng(seed)
        drawn = (kept[i] for i in rng.permutation(resample(weights, n, rng.random())))
        return [
            {name: cell for name in b["sampled"] if (cell := b["points"][name][row]) is not None}
            for b, row in drawn
        ]

    def columns(self) -> Mapping[str, Kind]:
        """Give the names and types of the columns of `rows`."""
        return _COLUMNS

    def rows(self) -> Iterator[Mapping[str, Any]]:
        """Give a row for each parameter in each branch, derived ones included."""
        return (
            {"branch": branch["label"], "probability": branch["probability"]}
            | {"parameter": parameter["name"]}
            | {name: parameter[name] for name in _FIGURES}
            for branch in self.findings["branches"]
            for parameter in branch.get("parameters", ())
        )

    def describe(self) -> Iterable[Block]:
        """Say whether the model fits, which branch the data support, and what they taught."""
        return describe(self.findings)

    def _study_tables(self) -> Mapping[str, Table]:
        points = partial(self.sample, _EXPORTED_POINTS)
        names = dict.fromkeys(n for b in self.findings["branches"] for n in b.get("sampled", ()))
        return {"sample": Table.of(points, list(names), parameters=names)}
