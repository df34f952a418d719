"""A fit in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from psl.analysis.fit import figures
from psl.blocks import Block, Chart, Group, Interval, Percent, Table, Text
from psl.formats import label, number, p_text, percent, to_precision
from psl.wording import counted, listed

Found = Mapping[str, Any]

_PLAUSIBLE = 0.01
_SAME_AS_PRIOR = 0.85
_FEW_EFFECTIVE = 100
_NOTABLE_CORRELATION = 0.5


def describe(findings: Found) -> Iterator[Block]:
    branches = sorted(findings["branches"], key=lambda branch: -branch["probability"])
    shown = _plausible(findings)
    warnings = list(warnings_of(findings))
    if findings["misfit"]:
        yield Text(warnings.pop(0), "answer")
    else:
        yield Text(" ".join(_answer(findings, branches)), "answer")
    yield from (Text(warning, "warning") for warning in warnings)

    if observed := findings["observed"]:
        yield Chart(
            "fit",
            partial(figures.draw_fit, observed=observed),
            "The data and the fitted model",
            f"The bands hold 50% and 95% of {findings['checks']} fresh runs from the posterior, "
            "with the observation error. A residual is the distance from their mean, in SDs.",
            Table(row for output in observed for row in _observation_rows(output)),
        )
    if len(branches) > 1:
        yield Table(
            [
                {"branch": b["label"], "prior": Percent(b["prior"])}
                | {"posterior": Percent(_shown_probability(b))}
                for b in branches
            ],
            "The probability of each branch",
            "These depend on what was observed, and on the priors: a wider range costs a branch "
            "probability.",
        )
    for place, branch in enumerate(shown, 1):
        blocks = _branch_blocks(branch, f"-{place}" if len(branches) > 1 else "")
        yield Group(f"If {branch['label']}" if len(branches) > 1 else "", blocks)
    if len(shown) < len(branches):
        rest = "Branches under 1% have their parameters only in the exported table."
        yield Text(rest, "note")
    yield from (Text(note, "note") for note in findings["matching"])
    yield Group("Method", _method(findings, shown), folded=True)


def warnings_of(findings: Found) -> Iterator[str]:
    """All that is in doubt, a misfit first."""
    if findings["misfit"]:
        missed = [_missed(output) for output in findings["observed"] if output["misses"]]
        yield (
            f"The model cannot reproduce the data: fresh runs from the fit miss {listed(missed)}. "
            "Do not rely on the estimates. Look for what the model lacks, a prior that is too "
            "narrow, or an error that is too small."
        )
    elif findings["p"] is None:
        yield f"The fit is not checked, since only {findings['checks']} fresh runs were usable."
    yield from findings["warnings"]
    plausible = _plausible(findings)
    for branch in findings["branches"]:
        where = f"Where {branch['label']}, " if len(findings["branches"]) > 1 else ""
        for doubt in _doubts(branch, is_plausible=branch in plausible):
            yield where + doubt if where else doubt[0].upper() + doubt[1:]


def _plausible(findings: Found) -> list[Found]:
    branches = sorted(findings["branches"], key=lambda branch: -branch["probability"])
    return [branches[0], *(b for b in branches[1:] if b["probability"] >= _PLAUSIBLE)]


def _shown_probability(branch: Found) -> float:
    """An estimate is never shown as certain."""
    return float(min(max(branch["probability"], 1e-9), 1 - 1e-9) if "counts" in branch else 0)


def _answer(findings: Found, branches: Sequence[Found]) -> Iterator[str]:
    if findings["p"] is not None:
        yield "Fresh runs of the fitted model agree with the data."
    best = branches[0]
    if len(branches) > 1:
        chance = percent(_shown_probability(best))
        if best["probability"] >= 0.9:
            yield f"The data support {best['label']}, with a probability of {chance}."
        else:
            yield f"The data leave the choice open: {best['label']} leads, with {chance}."
    elif parameters := best["parameters"]:
        yield f"The estimates are {listed(map(_estimate, parameters), 3)}, with 95% intervals."


def _estimate(parameter: Found) -> str:
    unit = (parameter["high"] - parameter["low"]) / 20
    mean, low, high = (to_precision(parameter[key], unit) for key in ("mean", "low", "high"))
    return f"{parameter['name']} = {mean} ({low} to {high})"


def _span(low: float, high: float) -> str:
    """Three digits, and more where the ends are close."""
    digits = 3 + int(math.log10(max(1, abs(high) / (high - low)))) if high > low else 6
    return f"{number(low, digits)} to {number(high, digits)}"


def _missed(output: Found) -> str:
    """Name the observations of one output, with neighbours as a range."""
    if not output["along"]:
        fitted = _span(output["quantiles"][0][0], output["quantiles"][-1][0])
        return f"{output['name']} (observed {number(output['values'][0])}, fitted {fitted})"
    ranges = []
    for _, group in groupby(enumerate(output["misses"]), lambda pair: pair[1] - pair[0]):
        places = [label(output["places"][miss]) for _, miss in group]
        ranges += [f"{places[0]} to {places[-1]}"] if len(places) > 2 else places
    return f"{output['name']} at {output['along']} {listed(ranges)}"


def _doubts(branch: Found, *, is_plausible: bool) -> Iterator[str]:
    if "counts" not in branch:
        yield "no run gave the observed outputs, so this branch has a probability of 0."
        return
    effective = f"an effective sample size of {branch['effective']:.0f}"
    if branch["tempered"]:
        yield (
            f"the runs have not yet closed in on the data ({effective}), so the intervals are too "
            "wide and no figure is reliable. Raise runs."
        )
    elif is_plausible and branch["parameters"] and branch["effective"] < _FEW_EFFECTIVE:
        yield f"the estimates are rough, with {effective}. Raise runs."
    if branch["tempered"] or not is_plausible:
        return
    parameters = {parameter["name"]: parameter for parameter in branch["parameters"]}
    for name, parameter in parameters.items():
        for end in parameter.get("presses", ()):
            yield (
                f"the posterior of {name} presses on the {end} end of its prior. If values beyond "
                "it are possible, widen the prior."
            )
        if parameter.get("modes"):
            yield f"the posterior of {name} has separate modes, and its mean may lie between them."
    for group in branch["together"]:
        is_vague = all(parameters.get(name, {}).get("overlap", 0) > 0.5 for name in group)
        known = "only together" if is_vague else "much better together than alone"
        yield (
            f"the parameters {listed(group)} are known {known}, since a change in one makes up "
            "for another. Use them through the sampled points, not through their means."
        )
    tied = {name for group in branch["together"] for name in group}
    unchanged = [
        n for n, p in parameters.items() if p["overlap"] > _SAME_AS_PRIOR and n not in tied
    ]
    if unchanged:
        yield f"the data taught next to nothing about {listed(unchanged)}: the prior stands."


def _branch_blocks(branch: Found, suffix: str) -> Iterator[Block]:
    if not (parameters := branch["parameters"]):
        yield Text("This branch has no parameters to fit.", "note")
        return
    rows = [
        {
            "parameter": p["name"],
            "posterior mean (95% interval)": Interval(p["mean"], p["low"], p["high"]),
            "prior 95% interval": _span(p["prior_low"], p["prior_high"]),
        }
        for p in parameters
    ]
    yield Table(rows)
    yield Chart(
        f"parameters{suffix}",
        partial(figures.draw_parameters, branch=branch),
        "Each parameter before and after",
        "The prior and the posterior are drawn to the same height. A narrow posterior is shown "
        "with only the part of the prior that is near it.",
    )
    known = {parameter["name"] for parameter in parameters}
    pairs = [
        (x, y, correlation)
        for x, y, correlation in branch["pairs"]
        if known >= {x, y}
        if abs(correlation) > _NOTABLE_CORRELATION
        or any({x, y} <= {*g} for g in branch["together"])
    ]
    if pairs:
        yield Chart(
            f"pairs{suffix}",
            partial(figures.draw_pairs, branch=branch, pairs=pairs[:6]),
            "The pairs that depend most on each other",
            "Points from the posterior, with their rank correlation.",
        )


def _observation_rows(output: Found) -> Iterator[dict[str, Any]]:
    low, _, median, _, high = output["quantiles"]
    for row, place in enumerate(output["places"]):
        yield {
            "output": output["name"],
            "at": f"{output['along']} {label(place)}" if output["along"] else "",
            "observed": output["values"][row],
            "fitted median (95% band)": Interval(median[row], low[row], high[row]),
            "residual": round(output["residuals"][row], 1),
        }


def _method(findings: Found, branches: Sequence[Found]) -> Iterator[Block]:
    likelihood = (
        "Each run is weighted by the exact likelihood of the data, given its outputs."
        if all(branch["exact"] for branch in branches)
        else "Each run's likelihood is estimated from the runs that came near the data "
        "(approximate Bayesian computation)."
    )
    effective = listed(f"{branch['effective']:,.0f}" for branch in branches)
    yield Text(
        f"The posterior comes from {counted(findings['rounds'], 'round')} of adaptive importance "
        f"sampling, with an effective sample size of {effective}. {likelihood}"
    )
    if observed := findings["observed"]:
        errors = listed(f"{output['error']} for {output['name']}" for output in observed)
        yield Text(
            f"The observation error is {errors}. Among the fresh runs, the data have a posterior "
            f"predictive p-value of {p_text(findings['p'], decimals=3)}. Under 0.01 is a misfit."
        )
