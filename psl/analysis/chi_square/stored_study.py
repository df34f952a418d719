"""Reading a finished chi-square study's runs back as observations."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

from psl.analysis.chi_square.bias import Bias
from psl.analysis.chi_square.design import Design
from psl.analysis.chi_square.observations import Observations
from psl.analysis.chi_square.variables import Variable
from psl.analysis.chi_square.weights import count_axes, replayed_shares, study_weights
from psl.studies import Result

_CHUNK = 5_000


def stored_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of the study's `Options`."""
    options = {name: settings[name] for name in ("classes", "merge", "merge_below")}
    variables = [Variable(**variable) for variable in settings["variables"]]
    return options | {"variables": variables, "first": settings["batch"]}


def observations_of(result: Result) -> tuple[Observations, Design]:
    design = Design.from_plain(result.findings["design"])
    observations, remaining = design.observations(), result.iter_runs()
    biases = [bias and Bias(**bias) for bias in result.findings["biases"]]
    seed, batch = result.settings["seed"], result.settings["batch"]
    while runs := list(islice(remaining, _CHUNK)):
        numbers = (run.position // batch for run in runs)
        strata = [n if n >= len(biases) or biases[n] else 0 for n in numbers]
        observations.add_runs(runs, strata)
    if any(biases) and len(observations) == result.findings["runs"]:
        axes = result.findings.get("axes") or count_axes(seed, batch, biases, observations)
        shares = replayed_shares(seed, batch, biases, len(observations), axes)
        observations.weigh(study_weights(shares, batch, biases))
    return observations, design
