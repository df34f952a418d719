"""The findings that the store keeps: the tests, the drivers, and notes on what was not tested."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from psl.analysis.chi_square import contingency
from psl.analysis.chi_square.dependence_checks import distinct
from psl.analysis.chi_square.effects import find_effects
from psl.analysis.chi_square.notes import SERIES_NOTE
from psl.analysis.chi_square.pair_status import TOO_FEW_WORLDS, PairStatus, PairSurvey
from psl.wording import counted, listed

_TELLING = 0.01


def summarise(survey: PairSurvey, notes: Sequence[str] = (), remedy: str = "") -> dict[str, Any]:
    """`remedy` is what to do about pairs that have too few runs."""
    pairs = [_pair(survey, standing) for standing in survey.standings]
    valid = [pair for pair in pairs if pair["status"] == "valid"]
    for pair, adjusted in zip(valid, contingency.holm([p["p_value"] for p in valid]), strict=True):
        pair["p_holm"] = float(adjusted)
    effects = find_effects(survey, pairs)
    return {
        "runs": len(survey.observations),
        "failed": int(survey.observations.failed.sum()),
        "verdict": _verdict(survey, remedy, ranked=any(e["tested"] for e in effects.values())),
        "notes": [*notes, *_notes(survey)],
        "variables": [
            {
                "name": name,
                "role": "parameter" if name in survey.design.domains else "output",
                "labels": classed.labels,
                "counts": classed.counts.tolist(),
                "reason": classed.reason and f"{name} {classed.reason}.",
            }
            for name in survey.variables
            for classed in [survey.classed(name)]
        ],
        "pairs": pairs,
        "effects": effects,
        "weighed": survey.observations.is_weighed,
    }


def _pair(survey: PairSurvey, standing: PairStatus) -> dict[str, Any]:
    pair: dict[str, Any] = {"a": standing.a, "b": standing.b, "status": standing.status}
    if not standing.sides:
        return pair | {"reason": standing.reason}
    test = standing.test()
    if test.valid:
        reason = " ".join(_caveats(survey, standing.a, standing.b))
    else:
        reason = f"Cochran's rule is not met: {standing.waiting}."
    figures = {name: getattr(test, name) for name in ("statistic", "dof", "p_value", "cramers_v")}
    return pair | {
        "reason": reason,
        "rows": standing.sides[0].classed.labels,
        "columns": standing.sides[1].classed.labels,
        "observed": test.observed.tolist(),
        "expected": test.expected.tolist(),
        "stratified": test.stratified,
        **{name: figure for name, figure in figures.items() if not math.isnan(figure)},
    }


def _caveats(survey: PairSurvey, a: str, b: str) -> Iterator[str]:
    design = survey.design
    for name, other in ((a, b), (b, a)):
        if twins := design.twins.get(name):
            yield f"{name} moves in step with {listed(twins)}: their effects cannot be told apart."
        if name in design.within and other not in design.domains:
            yield f"Tested among runs that agree in {listed(design.within[name][1])}."
        if name in design.constrained and other not in design.domains:
            yield f"Tested among runs that are alike in {listed(design.partners[name])}."
    if (
        design.worlds
        and {a, b} - design.domains.keys()
        and all(name in design.worlds or name not in design.domains for name in (a, b))
    ):
        yield "The table counts one run of each sampled world."


def _verdict(survey: PairSurvey, remedy: str, *, ranked: bool) -> str:
    """`ranked` is whether a rank test of some parameter and output could be made."""
    count = Counter(standing.status for standing in survey.standings)
    runs = counted(len(survey.observations), "run")
    tests = count["valid"] + count["sparse"] + count["confounded"]
    if not tests and ranked:
        return f"No pair has a valid table in {runs}, so the drivers rest on rank tests alone."
    if not tests:
        return f"No pair could be tested in {runs}."
    if survey.observations.failed.all():
        return f"No output could be tested: all of the {runs} failed."
    outputs = survey.variables.keys() - survey.design.domains.keys()
    if tests == count["valid"]:
        tabled = any({s.a, s.b} & outputs for s in survey.standings if s.sides)
        if outputs and not (tabled or ranked):
            return f"No output could be tested in {runs}, only the parameters against each other."
        return f"{f'All {tests:,} tests are' if tests > 1 else 'The test is'} valid after {runs}."
    verdict = f"{count['valid']:,} of {tests:,} tests are valid after {runs}."
    if worst := most_wanting(survey):
        are = "is" if count["sparse"] == 1 else "are"
        verdict += f" {count['sparse']:,} {are} short of runs: {worst.waiting}. {remedy}"
    if count["confounded"]:
        verdict += f" The way the runs were made spoils {count['confounded']:,}."
    return verdict.strip()


def most_wanting(survey: PairSurvey) -> PairStatus | None:
    """The pair that is furthest from valid. One with a table comes first: a bias can help it."""
    sparse = [standing for standing in survey.standings if standing.status == "sparse"]
    return max(sparse, key=lambda s: (bool(s.sides), round(s.shortfall, 9)), default=None)


def _notes(survey: PairSurvey) -> Iterator[str]:
    observations, design = survey.observations, survey.design
    if held := [name for name in design.held if name not in survey.variables]:
        yield f"Held at one value, so not tested: {listed(held)}."
    yield from _design_notes(survey)
    if failed := int(observations.failed.sum()):
        where = _where(survey, observations.failed, np.ones(len(observations), bool))
        yield f"{counted(failed, 'run')} failed, and the tests of outputs leave them out.{where}"
    for name, variable in survey.variables.items():
        classed, column = survey.classed(name), observations.columns[name]
        if classed.reason:
            yield f"{name} {classed.reason}, so it was not tested."
            continue
        is_output = name not in design.domains
        absent = int((~column.present & ~observations.failed).sum()) - column.not_finite
        causes = {
            "NaN or infinite": column.not_finite,
            "absent": absent if is_output else 0,
            "not a number": classed.not_numbers,
            "outside its classes": classed.dropped,
        }
        if gaps := [
            f"{cause} in {counted(runs, 'run')}" for cause, runs in causes.items() if runs > 0
        ]:
            where = _where(survey, classed.codes < 0, ~observations.failed) if is_output else ""
            yield f"{name} is {' and '.join(gaps)}, which its tests leave out.{where}"
        if classed.unreached:
            classes = listed(classed.unreached, word="or")
            yield f"No run has {name} at {classes}, so its tests say nothing of that."
        asked = variable._bounded or variable.classes
        if asked and column.labels and not classed.not_numbers:
            yield f"{name} is not a number, so it has one class for each value."


def _design_notes(survey: PairSurvey) -> Iterator[str]:
    observations, design = survey.observations, survey.design
    if derived := [name for name in design.derived if name not in survey.variables]:
        yield f"Derived from parameters, so not tested: {listed(derived)}."
    if observations.has_series:
        yield SERIES_NOTE
    if tied := [name for name in design.constrained if name in survey.variables]:
        yield (
            f"Constraints tie {listed(tied)}, so each is tested among runs that are alike in "
            "those it is tied to. Interactions between them are not tested."
        )
    for world in dict.fromkeys(design.worlds.values()):
        count = distinct((numbers := observations.columns[world].identities())[numbers >= 0])
        yield (
            f"The runs share {counted(count, 'world')} of {world}. For its parameters each world "
            "is one observation, and the others are compared within worlds where those repeat."
        )
        withheld = (s for s in survey.standings if s.reason.startswith(TOO_FEW_WORLDS))
        names = {name for standing in withheld for name in (standing.a, standing.b)}
        if short := [n for n, own in design.worlds.items() if own == world and n in names]:
            yield (
                f"{counted(count, 'world')} are too few for chi-square tests of {listed(short)}: "
                f"raise samples on {world}."
            )
    coarsened = sum(standing.coarsened for standing in survey.standings)
    if coarsened and survey.options.fewer_if_sparse:
        yield (
            f"The runs cannot fill {survey.options.classes} classes for "
            f"{counted(coarsened, 'pair')}, so fewer are used, with about as many runs in each."
        )


def _where(survey: PairSurvey, lost: contingency.Counts, among: contingency.Counts) -> str:
    """A sentence naming the parameters on which the lost runs depend, as that can make links."""
    parameters = [name for name in survey.variables if name in survey.design.domains]
    causes = []
    for name in parameters:
        classed = survey.classed(name)
        codes = np.where(among, classed.codes, -1)
        table = contingency.cross(codes, lost.astype(np.int64), len(classed.labels), 2)
        test = contingency.independence(table)
        if test.dof and test.expected[test.expected > 0].min() >= 1:
            causes += [name] if test.p_value < _TELLING / len(parameters) else []
    if not causes:
        return ""
    return f" Which runs those are depends on {listed(causes)}, and that alone can make a link."
