"""Adaptive importance sampling of one branch's posterior.

It works in z, the normal quantile of each axis's share, where the prior is standard normal. All
rounds are pooled, each run weighted by the prior's density over the sum of the rounds' densities.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from psl.analysis.fit.data import Array, Data, Statistics
from psl.analysis.fit.mixtures import Mixture, effective_size, log_sum, normalised, resample
from psl.analysis.fit.regression import nearest

_GROWTH = 1.25
_NEAREST = (0.7, 0.53, 0.4)
_MOST_ROWS = 4000
_DRAWS = 400
_SIZES, _FINAL_SIZES = (2, 3, 4), (2, 2, 3, 4, 4, 6, 8)
_WIDER = 1.1  # with the t's tails, this doubles the variance
_FROM_PRIOR = 0.05
_FARTHEST_MEAN = 5.0


class Posterior(NamedTuple):
    """A weight for each usable run of a branch."""

    weights: Array
    effective: float
    """The effective sample size, before any tempering."""
    tempered: bool
    """Whether so few runs had weight that the likelihood was flattened, which widens it."""
    log_prior_weight: float
    """The logarithm of the mean prior weight of a run that makes the observation."""


def round_size(axes: int, number: int) -> int:
    """A branch's runs in a round. It does not depend on the budget, so a larger one reuses them."""
    return round(20 * (axes + 2) * _GROWTH**number)


class Sampler:
    """The runs of one branch so far, the proposals that they were drawn from, and the next one."""

    def __init__(
        self,
        data: Data,
        axes: int,
        allowed: float,
        stochastic: Collection[str],
        seed: tuple[int, ...],
    ) -> None:
        self.data, self.axes, self._allowed, self._seed = data, axes, allowed, seed
        self.stochastic = stochastic
        """The outputs that vary by chance."""
        self.z = np.empty((0, axes))
        self.values = np.empty((0, len(data.vector)))
        self._prior = Mixture.standard(axes)
        self._proposals: list[tuple[Mixture, float]] = []

    @property
    def exact(self) -> bool:
        """Whether the observation error alone gives the likelihood."""
        return not self.stochastic and all(self.data.errors.values())

    def propose(self, number: int, count: int, allows: Callable[[Array], Array]) -> Array:
        """The first `count` points of a round. `allows` says which of some rows the prior holds."""
        if not count:
            return self.z[:0]
        rng = np.random.default_rng([*self._seed, 1 + number])
        parts = self._next_proposal(rng)
        ends = np.cumsum([weight for _, weight in parts])
        z, kept = np.empty((0, self.axes)), np.empty(0, bool)
        while kept.sum() < count:
            size = round_size(self.axes, number)
            draws = np.stack([mixture.draw(size, rng) for mixture, _ in parts])
            draws = draws[np.searchsorted(ends, rng.random(size) * ends[-1]), np.arange(size)]
            z, kept = np.vstack([z, draws]), np.append(kept, allows(draws))
        chosen = np.flatnonzero(kept)[:count]
        # Forbidden draws cost no run, but they count towards the proposal's density.
        self._proposals += [(mixture, weight * (chosen[-1] + 1)) for mixture, weight in parts]
        return np.asarray(z[chosen])

    def add(self, z: Array, values: Array) -> None:
        """Pool the usable runs of a round. The others have weight zero."""
        self.z, self.values = np.vstack([self.z, z]), np.vstack([self.values, values])

    def log_prior_weights(self, z: Array) -> Array:
        """The prior's density over that of all rounds. Over all runs, these add up to about 1."""
        return self._prior.log_density(z) - np.log(self._allowed) - self._log_intensity(z)

    def log_evidence(self) -> float:
        """The logarithm of the marginal likelihood, where that is `exact`."""
        return float(
            log_sum(self.log_prior_weights(self.z) + self.data.log_likelihood(self.values))
        )

    def statistics(self, stochastic: Collection[str]) -> Statistics:
        return self.data.statistics(self.values, stochastic, np.random.default_rng(self._seed))

    def posterior(self) -> Posterior:
        log_weights = self.log_prior_weights(self.z)
        if self.exact:
            likelihood = self.data.log_likelihood(self.values)
        elif self.axes and len(self.z) >= self._least_effective:
            # The runs' own density times the likelihood is what the mixture estimates.
            likelihood = self._given_data(_FINAL_SIZES).log_density(self.z) - self._log_intensity(
                self.z
            )
        else:
            likelihood = np.zeros(len(self.z))
        effective = effective_size(normalised(log_weights + likelihood))
        weights = _tempered(log_weights, likelihood, self._least_effective)
        tempered = bool(self.axes) and effective < self._least_effective
        prior_weight = float(log_sum(log_weights + likelihood) - log_sum(likelihood))
        return Posterior(weights, effective, tempered, prior_weight)

    @property
    def _least_effective(self) -> int:
        return 10 + 3 * self.axes

    def _log_intensity(self, z: Array) -> Array:
        return log_sum(np.array([m.log_density(z) + np.log(n) for m, n in self._proposals]))

    def _given_data(self, sizes: Sequence[int]) -> Mixture:
        """The distribution of z among runs like these, given that they made the observation."""
        statistics = self.statistics(self.stochastic)
        size = min(len(self.z), _MOST_ROWS)
        counts = [max(round(part * size), self._least_effective) for part in _NEAREST]
        near, known = nearest(statistics, self.z, counts)
        # If the observation lies beyond all runs, go towards it only as far as they do.
        centre = known.mean(axis=0)
        reach = np.linalg.norm(known - centre, axis=1).max() / (np.linalg.norm(centre) or 1)
        return Mixture.fitted(np.hstack([known, self.z[near]]), sizes).given(
            centre * max(0, 1 - reach)
        )

    def _next_proposal(self, rng: np.random.Generator) -> list[tuple[Mixture, float]]:
        """Mixtures that cover the posterior as it is known so far, with their weights."""
        if not self.axes or len(self.z) < 2 * self._least_effective:
            return [(self._prior, 1.0)]
        estimates, is_settled = [], False
        if self.exact:
            posterior = self.posterior()
            estimates.append(_covering(self.z, posterior.weights))
            is_settled = posterior.effective > 2 * self._least_effective
        if not is_settled:
            z = self._given_data(_SIZES).draw(4 * _DRAWS, rng)
            flat = np.zeros(len(z))
            weights = _tempered(flat, self.log_prior_weights(z), 4 * self._least_effective)
            estimates.append(_covering(z, weights))
        share = (1 - _FROM_PRIOR) / len(estimates)
        return [(self._prior, _FROM_PRIOR), *((estimate, share) for estimate in estimates)]


def _tempered(log_weights: Array, likelihood: Array, least: float) -> Array:
    """Weights with the highest power of the likelihood, up to 1, that leaves `least` effective."""
    likelihood = likelihood - likelihood.max()
    for power in 0.8 ** np.arange(300):
        weights = normalised(log_weights + power * likelihood)
        if effective_size(weights) >= least:
            break
    return weights


def _covering(z: Array, weights: Array) -> Mixture:
    """A mixture of t's that is wider than the weighted points.

    Its numbers are rounded, since their last digits depend on the processor, and a study that is
    resumed elsewhere must ask for the same points.
    """
    fitted = Mixture.fitted(z[resample(weights, _DRAWS)], _SIZES, effective_size(weights))
    narrowest = fitted.factors.diagonal(axis1=1, axis2=2)
    unit = 2.0 ** np.floor(np.log2(narrowest) - 5)
    means = np.round(fitted.means.clip(-_FARTHEST_MEAN, _FARTHEST_MEAN) / unit) * unit
    factors = np.round(_WIDER * fitted.factors / unit[..., None]) * unit[..., None]
    parts = np.ceil(fitted.weights * 50 + 1.37)
    return Mixture(parts / parts.sum(), means, factors, student=True)
