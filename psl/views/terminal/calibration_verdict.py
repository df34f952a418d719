"""A calibration's verdict in words, which the terminal and the report share."""

from __future__ import annotations

from psl.calibration import Interval, Verdict

_FEW_HUMANS = 70


def headline(verdict: Verdict | None) -> str:
    if verdict is None:
        return (
            "No verdict: psl 0.1.0 stored this calibration, and its scores do not show that the "
            "population matches the humans. Run it again to get one."
        )
    if not verdict.effective_sets:
        return "Misfit: no parameter set behaves as the humans do, so there is no population."
    if verdict.p_value is None:
        return "Misfit: the fresh runs gave no features, so the population could not be tested."
    test = f"energy test, p = {verdict.p_value:.2g}"
    if verdict.p_value <= 0.05:
        return f"Misfit: a fresh calibrated population differs from the humans ({test})."
    if verdict.misfit:
        return (
            f"Misfit: the model does not produce {share(verdict.unmatched)} of the humans, though "
            f"the test of the whole population does not reject ({test})."
        )
    return f"No misfit found between a fresh calibrated population and the humans ({test})."


def distances(verdict: Verdict) -> list[list[str]]:
    """Give a row for each population: its name, its distance to the humans, and an interval."""
    rows = [
        ["prior", f"{verdict.prior_distance:.3f}", ""],
        ["humans, resampled", f"{verdict.resampled_distance:.3f}", ""],
    ]
    if verdict.distance is not None and verdict.interval:
        low, high = verdict.interval
        rows.insert(0, ["calibrated", f"{verdict.distance:.3f}", f"{low:.3f} to {high:.3f}"])
    return rows


def details(verdict: Verdict) -> list[str]:
    """Give sentences on the humans that are left out, the spread of the weights, and the power."""
    sentences = [
        f"Humans that the model does not produce: {share(verdict.unmatched)} of "
        f"{verdict.humans:,} ({shares(verdict.unmatched_interval)})."
    ]
    if verdict.effective_sets:
        sets = f"{verdict.effective_sets:,.0f}"
        sentences.append(f"Effective number of parameter sets in the population: {sets}.")
    if verdict.humans < _FEW_HUMANS or not verdict.misfit:
        unseen = f"a behaviour of under {share(verdict.detectable_share)} of people"
        if verdict.detectable_distance:
            unseen += f", or a distance under {verdict.detectable_distance:.2g},"
        only = "only " * (verdict.humans < _FEW_HUMANS)
        sentences.append(f"With {only}{verdict.humans:,} humans, {unseen} could have gone unseen.")
    return sentences


def share(value: float) -> str:
    return "<1%" if 0 < value < 0.005 else f"{value:.0%}"


def shares(interval: Interval) -> str:
    return f"{100 * interval.low:.0f}-{share(max(interval.high, 0.01))}"
