"""Adaptive importance sampling of one branch's posterior.

It works in z, the normal quantile of each axis's share, where the prior is standard normal. All
rounds are pooled, each run weighted by the prior's density over the sum of the rounds' densities.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from psl.analysis.fit.data import Array, Data, Statistics
from psl.analysis.fit.mixtures import Mixture, effective_size, log_sum, normalised, resample
from psl.analysis.fit.regression import nearest, whitened

_GROWTH = 1.25
_NEAREST = (0.7, 0.53, 0.4)  # the proportions of the runs that each step keeps
_MOST_ROWS = 6000
_NEGLIGIBLE = 30  # a difference in log likelihood
_LEEWAY = 1.0  # how far the log likelihood may lie above its rough estimate
_ENOUGH = 200  # an effective sample size
_DRAWS = 400
_SIZES, _FINAL_SIZES = (2, 3, 4), (2, 4, 6, 8, 12)  # numbers of Gaussians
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
    log_evidence: float | None
    """The logarithm of the marginal likelihood. None if the likelihood had to be estimated."""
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
        bounded: Sequence[bool],
        allowed: float,
        stochastic: Collection[str],
        seed: tuple[int, ...],
    ) -> None:
        self.data, self._bounded, self._allowed, self._seed = data, bounded, allowed, seed
        self.axes = len(bounded)
        self.stochastic = stochastic
        """The outputs that vary by chance."""
        self.z = np.empty((0, self.axes))
        self.values = np.empty((0, len(data.vector)))
        self._prior = Mixture.standard(self.axes)
        self._proposals: list[tuple[Mixture, float]] = []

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
        return z.take(chosen, axis=0)

    def add(self, z: Array, values: Array) -> None:
        """Pool the usable runs of a round. The others have weight zero."""
        self.z, self.values = np.vstack([self.z, z]), np.vstack([self.values, values])

    def log_prior_weights(self, z: Array) -> Array:
        """The prior's density over that of all rounds. Over all runs, these add up to about 1."""
        return self._prior.log_density(z) - math.log(self._allowed) - self._log_intensity(z)

    def statistics(self, stochastic: Collection[str]) -> Statistics:
        return self.data.statistics(self.values, stochastic, np.random.default_rng(self._seed))

    def posterior(self) -> Posterior:
        """Weigh the runs by their own likelihood, or if too few then count, by an estimated one."""
        log_weights, exact = self.log_prior_weights(self.z), self._is_exact()
        if exact:
            likelihood = self.data.log_likelihood(self.values)
        else:
            can_estimate = self.axes and len(self.z) >= self._least_effective
            likelihood = self._estimated_likelihood() if can_estimate else np.zeros(len(self.z))
        effective = effective_size(normalised(log_weights + likelihood))
        log_evidence = float(log_sum(log_weights + likelihood))
        return Posterior(
            _tempered(log_weights, likelihood, self._least_effective),
            effective,
            tempered=bool(self.axes) and effective < self._least_effective,
            log_evidence=log_evidence if exact else None,
            log_prior_weight=log_evidence - float(log_sum(likelihood)),
        )

    def _is_exact(self) -> bool:
        """Whether the observation error is all the noise, or enough runs match the data anyway."""
        likelihood = self.data.log_likelihood(self.values)
        if not self.stochastic and likelihood.min() > -math.inf:
            return True
        return likelihood.max() > -math.inf and effective_size(normalised(likelihood)) >= _ENOUGH

    @property
    def _least_effective(self) -> int:
        return 10 + 3 * self.axes

    def _log_intensity(self, z: Array) -> Array:
        return log_sum(np.array([m.log_density(z) + np.log(n) for m, n in self._proposals]))

    def _smooth(self) -> Array:
        """The coordinates in which a model is likely to be smooth: shares, on a bounded axis."""
        from scipy.special import ndtr

        return np.where(self._bounded, ndtr(self.z), self.z)

    def _near_the_data(self) -> tuple[Mixture, Array, Array]:
        """Estimate the distribution of z among those runs that make the observation.

        Also gives the numbers of the nearest runs, from which it comes, and every run's summaries.
        """
        size = min(len(self.z), _MOST_ROWS)
        counts = [max(round(part * size), self._least_effective) for part in _NEAREST]
        near, summaries = nearest(self.statistics(self.stochastic), self._smooth(), counts)
        known = whitened(summaries[near])
        joint = Mixture.fitted(np.hstack([known, self.z[near]]), _SIZES)
        return joint.given(_goal(known)), near, summaries

    def _estimated_likelihood(self) -> Array:
        """The logarithm of the summaries' density at the observation, given each run's point.

        This is a ratio of a mixture to its own marginal, so the edges that constraints and failed
        runs leave cancel. The runs are chosen by their points, since choosing them by their
        summaries would cut off that density.
        """
        given_data, near, summaries = self._near_the_data()
        rough = given_data.log_density(self.z) - self._log_intensity(self.z)
        region = np.flatnonzero(rough > np.median(rough[near]) - _NEGLIGIBLE)
        points, known = whitened(self._smooth()[region]), whitened(summaries[region])
        every = -(-len(region) // _MOST_ROWS)
        joint = Mixture.fitted(np.hstack([points, known])[::every], _FINAL_SIZES)
        at_goal = joint.log_density(np.hstack([points, np.tile(_goal(known), (len(points), 1))]))
        likelihood = np.full(len(self.z), -np.inf)
        likelihood[region] = at_goal - joint.first(points.shape[1]).log_density(points)
        # Where runs are sparse the mixture extrapolates, and those runs have large prior weights.
        shift = np.median(likelihood[near]) - np.median(rough[near]) + _LEEWAY
        return np.asarray(np.minimum(likelihood, rough + shift))

    def _next_proposal(self, rng: np.random.Generator) -> list[tuple[Mixture, float]]:
        """Mixtures that cover the posterior as it is known so far, with their weights."""
        if not self.axes or len(self.z) < 2 * self._least_effective:
            return [(self._prior, 1.0)]
        estimates, is_settled = [], False
        if self._is_exact():
            posterior = self.posterior()
            estimates.append(_covering(self.z, posterior.weights))
            is_settled = posterior.effective > 2 * self._least_effective
        if not is_settled:
            z = self._near_the_data()[0].draw(4 * _DRAWS, rng)
            flat = np.zeros(len(z))
            weights = _tempered(flat, self.log_prior_weights(z), 4 * self._least_effective)
            estimates.append(_covering(z, weights))
        share = (1 - _FROM_PRIOR) / len(estimates)
        return [(self._prior, _FROM_PRIOR), *((estimate, share) for estimate in estimates)]


def _tempered(log_weights: Array, likelihood: Array, least: float) -> Array:
    """Weights with the highest power of the likelihood, up to 1, that leaves `least` effective."""
    likelihood = likelihood - likelihood.max()
    for power in 0.8 ** np.arange(2200):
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
    # No mode is starved, and the odd offset keeps round weights off the edge of a step.
    parts = np.ceil(fitted.weights * 50 + 1.37)
    return Mixture(parts / parts.sum(), means, factors, student=True)


def _goal(known: Array) -> Array:
    """The observation, or if that lies beyond all runs, as far towards it as they go."""
    centre = known.mean(axis=0)
    reach = np.linalg.norm(known - centre, axis=1).max() / (np.linalg.norm(centre) or 1)
    return np.asarray(centre * max(0, 1 - reach))
