"""A study of one's own: fit a model's time series to an observed one, by least squares."""

from pathlib import Path

import attrs
import numpy as np
from scipy.optimize import differential_evolution

import psl


@attrs.define
class Fit(psl.Study):
    observed: Path
    output: str
    generations: int = 40

    def run(self) -> psl.Result:
        observed = np.genfromtxt(self.observed, delimiter=",", names=True)[self.output]
        with psl.Runner(self) as runner:

            def errors(shares: np.ndarray) -> np.ndarray:
                """One generation has a column of shares for each point, and runs as one batch."""
                runs = runner.run(map(self.space.at, shares.T))
                return np.array([self.error(run, observed) for run in runs])

            # With a seed, a resumed fit asks for the same points, and finds them in the store.
            best = differential_evolution(
                errors,
                bounds=[(0, 1)] * len(self.space.axes),
                maxiter=self.generations,
                rng=self.seed,
                vectorized=True,
                updating="deferred",
                polish=False,
            )
            point = self.space.at(best.x)
            return runner.finish({"best": point, "rmse": best.fun, "converged": best.success})

    def error(self, run: psl.Run, observed: np.ndarray) -> float:
        if run.failure:
            return np.inf
        return np.sqrt(np.mean(([row[self.output] for row in run.series] - observed) ** 2))
