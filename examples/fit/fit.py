"""A study of one's own: fit a model's time series to an observed one, by least squares."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy.optimize import differential_evolution

import psl
from psl.blocks import Chart, Table, Text


class LeastSquares(psl.Result):
    kind = "Fit"

    def describe(self) -> Iterator[Text | Table | Chart]:
        found, output = self.findings, self.settings["output"]
        yield Text(f"The best fit misses {output} by {found['rmse']:.3g} (RMSE).", "answer")
        if not found["converged"]:
            yield Text("The search has not converged. Raise generations.", "warning")
        yield Chart("fit", self.draw, "The best fit")
        yield Table({"parameter": name, "best": value} for name, value in found["best"].items())

    def draw(self, figure: Any) -> None:
        axes = figure.subplots()
        axes.plot(self.findings["observed"], "o", fillstyle="none", label="observed")
        axes.plot(self.findings["fitted"], label="fitted")
        axes.set(xlabel="step", ylabel=self.settings["output"])
        axes.legend()


@attrs.define
class Fit(psl.Study):
    observed: Path
    output: str
    generations: int = 40

    def run(self) -> psl.Result:
        observed = np.genfromtxt(self.observed, delimiter=",", names=True)[self.output]
        tried: list[psl.Run] = []
        with psl.Runner(self, LeastSquares) as runner:

            def errors(shares: np.ndarray) -> np.ndarray:
                """One generation has a column of shares for each point, and runs as one batch."""
                runs = runner.run(map(self.space.at, shares.T))
                tried.extend(runs)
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
            run = min(tried, key=lambda run: self.error(run, observed))
            found = {"best": run.point, "rmse": best.fun, "converged": best.success}
            fitted = [row[self.output] for row in run.series]
            return runner.finish(found | {"observed": observed, "fitted": fitted})

    def error(self, run: psl.Run, observed: np.ndarray) -> float:
        if run.failure:
            return np.inf
        return np.sqrt(np.mean(([row[self.output] for row in run.series] - observed) ** 2))
