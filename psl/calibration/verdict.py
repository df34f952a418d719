"""The verdict: running a fresh calibrated population, and comparing it with the humans."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psl.calibration.behaviours import beyond_the_runs
from psl.calibration.distances import (
    Floats,
    between,
    energy_distance,
    energy_test,
    mean_distances,
    thinned,
)
from psl.calibration.judgement import wilson
from psl.calibration.loop import Standing
from psl.calibration.records import Comparison, Interval, Verdict
from psl.calibration.runs import TriedSets

_LEVEL = 0.05
_MOST_FRESH = 400
_FEWEST_FRESH = 20
_MOST_HUMANS = 1_000
_FOLDS = 5
_LEAST_LACK = 0.05
_QUANTILES = np.linspace(0, 1, 101)


def validate(
    standing: Standing, trials: TriedSets, agents: int, rng: Generator
) -> tuple[Verdict, list[Comparison]]:
    """Give the verdict, and each feature's distribution among humans, prior and fresh agents.

    The distance is cross-validated: each fifth of the humans is compared with agents whose weights
    the other humans set. The test compares all humans with agents of the final weights. The
    weights were fitted to those humans, so it raises fewer false alarms than its level.
    """
    size, everyone = max(_FEWEST_FRESH, min(agents, _MOST_FRESH)), standing.judged.placing.humans
    sample = np.sort(rng.permutation(len(everyone))[:_MOST_HUMANS])
    humans, first = everyone[sample], trials.values[trials.cycles == trials.cycles[0]]
    prior = standing.scale(first[thinned(len(first), _MOST_HUMANS)])
    fresh = _population(trials, standing.weights, size, rng)
    count = len(everyone)
    # What the distance is on average if the agents are the other folds' humans, resampled.
    resampled = float(mean_distances(humans).mean() / (count - count / _FOLDS))
    distance = interval = p_value = detectable = None
    if len(fresh) > 1:
        p_value, chance = energy_test(humans, standing.scale(fresh), rng)
        # Fitting brings agents nearer to these humans than to others, by about twice `resampled`.
        detectable = max(0.0, float(np.quantile(chance, 1 - _LEVEL))) + 2 * resampled
        distance, interval = _held_out(standing, trials, sample, size, rng)
    lacking = "lack" in standing.behaviours and standing.unmatched.mean() > _LEAST_LACK
    out_of_range, beyond = beyond_the_runs(trials)
    unmatched = int((standing.unmatched | beyond).sum())
    verdict = Verdict(
        misfit=p_value is None or p_value <= _LEVEL or bool(lacking or beyond.any()),
        distance=distance,
        interval=interval,
        prior_distance=max(0.0, energy_distance(humans, prior)),
        resampled_distance=resampled,
        p_value=p_value,
        unmatched=unmatched / count,
        unmatched_interval=wilson(unmatched, count),
        humans=count,
        agents=len(fresh),
        effective_sets=float(1 / (standing.weights**2).sum()) if standing.weights.any() else 0.0,
        detectable_distance=detectable,
        detectable_share=1 - _LEVEL ** (1 / count),
        out_of_range=tuple(out_of_range),
    )
    sides = trials.features.of_humans, first, fresh
    return verdict, [
        Comparison(name, *(_quantiles(side[:, column]) if len(side) else () for side in sides))
        for column, name in enumerate(trials.features.names)
    ]


def _population(trials: TriedSets, weights: Floats, size: int, rng: Generator) -> Floats:
    if not weights.any():
        return trials.values[:0]
    return trials.run_aside(rng.choice(len(weights), size, p=weights))


def _held_out(
    standing: Standing, trials: TriedSets, sample: np.ndarray, size: int, rng: Generator
) -> tuple[float | None, Interval | None]:
    """Give the cross-validated energy distance, with a 95% interval by the delta method."""
    everyone = standing.judged.placing.humans
    humans, folds = everyone[sample], rng.permutation(len(sample)) % _FOLDS
    among_humans = mean_distances(humans)
    terms, of_humans, of_agents = [], [], []
    for fold in range(_FOLDS):
        held, others = folds == fold, np.ones(len(everyone), bool)
        others[sample[held]] = False
        weights = standing.weigher.weights(others)
        agents = standing.scale(_population(trials, weights, size // _FOLDS, rng))
        if len(agents) < 2:
            continue
        across, among_agents = between(humans[held], agents).mean(axis=1), mean_distances(agents)
        terms += (2 * across - among_agents.mean() - among_humans[held]).tolist()
        of_humans += (2 * (across - among_humans[held])).tolist()
        influence = 2 * (between(agents, humans).mean(axis=1) - among_agents)
        of_agents += (influence - influence.mean()).tolist()
    if not terms:
        return None, None
    distance = float(np.mean(terms))
    margin = 1.96 * math.sqrt(sum(np.var(side) / len(side) for side in (of_humans, of_agents)))
    distance = max(0.0, distance)
    return distance, Interval(max(0.0, distance - margin), distance + margin)


def _quantiles(values: Floats) -> tuple[float, ...]:
    return tuple(np.quantile(values, _QUANTILES, method="inverted_cdf").tolist())
