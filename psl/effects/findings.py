"""What is found in a table of runs, as the store keeps it and as results give it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from psl.effects.codes import Mask
from psl.effects.confounding import examine
from psl.effects.inference import holm
from psl.effects.pairs import PairStatus, PairSurvey
from psl.effects.records import Classes, Curve, Driver, Explanation, Interaction, Pair
from psl.effects.runs import RunTable
from psl.effects.search import search
from psl.effects.variables import Options, names_among
from psl.errors import Error
from psl.wording import counted, listed

METHOD = 2
"""The version of the search for drivers. Findings of an earlier one are stored without it."""
_MOST_OUTPUTS_TO_PAIR = 50


class Effects:
    """Each output's drivers and interactions, and the chi-square test of each pair."""

    def __init__(self, findings: Mapping[str, Any]) -> None:
        self._findings = findings

    @cached_property
    def findings(self) -> Mapping[str, Any]:
        """All that was found, as JSON values."""
        return self._findings

    @cached_property
    def variables(self) -> tuple[Classes, ...]:
        """The parameters and outputs, each with its classes."""
        return tuple(Classes(**variable) for variable in self.findings["variables"])

    @property
    def pairs(self) -> tuple[Pair, ...]:
        """Every pair of variables, tested or not."""
        return tuple(self._pairs.values())

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], Pair]:
        return {(pair["a"], pair["b"]): Pair.from_plain(pair) for pair in self.findings["pairs"]}

    def pair(self, a: str, b: str) -> Pair:
        """Give the chi-square test of two variables.

        Parameters
        ----------
        a, b : str
            Their names. The classes of `a` are the table's rows.

        Returns
        -------
        Pair
        """
        a, b = self._name(a), self._name(b)
        if a == b:
            raise Error(f"{a} is named twice. Name two different variables.")
        if pair := self._pairs.get((a, b)):
            return pair
        pair = self._pairs[b, a]
        tables: dict[str, Any] = {"observed": pair.observed.T, "expected": pair.expected.T}
        return attrs.evolve(pair, a=a, b=b, rows=pair.columns, columns=pair.rows, **tables)

    def drivers(self, output: str) -> list[Driver]:
        """Give the parameters that move an output, the one with the largest `share` first.

        The chance that a study reports any false driver or interaction is at most about 5%.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        list of Driver
            Each has the parameter as `a`, its `share` of the variance, `share_low`, `share_high`,
            `direction` and `branch`, and all that `pair(a, output)` has.
        """
        output, drivers = self._name(output), []
        for stored in self._effects.get(output, {}).get("drivers", ()):
            pair = attrs.asdict(self.pair(stored["a"], output), recurse=False)
            drivers.append(Driver(**pair | stored, p_trend=self.p_trend(stored["a"], output)))
        return sorted(drivers, key=lambda driver: (-driver.share, driver.p_driver))

    def interactions(self, output: str) -> list[Interaction]:
        """Give the pairs of parameters that act together on an output, the largest `share` first.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        list of Interaction
            Each has the parameters as `a` and `b`, and the `share` that they explain beyond the sum
            of their own effects.
        """
        output = self._name(output)
        stored = self._effects.get(output, {}).get("interactions", ())
        return sorted((Interaction(output=output, **one) for one in stored), key=lambda i: -i.share)

    def explanation(self, output: str) -> Explanation:
        """Say how much of an output is explained, and how large an effect could have been missed.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        Explanation
            It has `unexplained` and `detectable`, and prints as sentences.
        """
        output = self._name(output)
        stored = self._effects.get(output, {})
        tested = tuple(stored.get("tested", ()))
        parameters = (v.name for v in self.variables if v.role == "parameter" and v.name != output)
        return Explanation(
            output,
            stored.get("measure", "variance"),
            stored.get("by_drivers", 0.0),
            stored.get("by_interactions", 0.0),
            stored.get("detectable"),
            stored.get("detectable_trend"),
            stored.get("detectable_interaction"),
            tested,
            tuple(name for name in parameters if name not in tested),
            stored.get("pairs_tested", 0),
            found=bool(stored.get("drivers") or stored.get("interactions")),
        )

    def p_trend(self, parameter: str, output: str) -> float:
        """Give the p of Spearman's test of trend, which is made within strata as chi-square is.

        Parameters
        ----------
        parameter, output : str
            Their names.

        Returns
        -------
        float
            Not adjusted for the number of tests. NaN if either has no order, or too few runs.
        """
        tests = self._effects.get(self._name(output), {}).get("p_trend", {})
        return float(tests.get(self._name(parameter), math.nan))

    def curve(self, parameter: str, output: str) -> Curve | None:
        """Give the fitted response of an output to one of its drivers.

        Parameters
        ----------
        parameter, output : str
            Their names.

        Returns
        -------
        Curve or None
            It has `x`, `mean`, `low` and `high`, in the output's unit, or as ranks from 0 to 1 if
            the shares are of ranks. None for a text, and for a study that psl 0.2.0 stored.
        """
        curves = self._effects.get(self._name(output), {}).get("curves", {})
        return Curve(**curves[name]) if (name := self._name(parameter)) in curves else None

    def remarks(self, output: str) -> list[str]:
        """Give what must be said beside an output's drivers, other than its `explanation`.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        list of str
        """
        output, drivers = self._name(output), [driver.a for driver in self.drivers(output)]
        twins = self.findings.get("twins") or self.findings.get("design", {}).get("twins", {})
        zips = {frozenset((name, *twins[name])): name for name in drivers[::-1] if name in twins}
        remarks = [_in_step(name, twins[name]) for name in zips.values()]
        others = (name for name in self.explanation(output).tested if name not in drivers)
        if starred := [name for name in others if self.pair(name, output).significant]:
            remarks.append(
                f"The matrix stars {output} with {listed(starred)}, but that link does not hold "
                "once the other parameters and the number of tests are allowed for."
            )
        return remarks

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs in which drivers were looked for."""
        return tuple(self._effects)

    @cached_property
    def _effects(self) -> Mapping[str, Mapping[str, Any]]:
        return dict(self.findings["effects"])

    def _name(self, name: str) -> str:
        return names_among([name], [variable.name for variable in self.variables])[0]


def find_effects(table: RunTable, outputs: Sequence[str] | None = None) -> Effects:
    """Find what `analyse` finds in a sweep, for some of its outputs or all."""
    kept = {*table.parameters, *(table.outputs if outputs is None else outputs)}
    table = attrs.evolve(table, columns={n: c for n, c in table.columns.items() if n in kept})
    survey = PairSurvey(examine(table), Options(fewer_if_sparse=True))
    if len(table.outputs) > _MOST_OUTPUTS_TO_PAIR:  # drivers need no test of two outputs
        pairs = combinations(survey.variables, 2)
        survey.statuses = [survey.status_of(a, b) for a, b in pairs if a in table.parameters]
    return Effects(summarise(survey))


def summarise(survey: PairSurvey, remedy: str = "") -> dict[str, Any]:
    """Give the findings as JSON values. `remedy` is what to do about pairs with too few runs.

    Stores keep them under these keys, and `Effects` must go on reading those of earlier releases.
    Each of the `pairs`, `variables` and `effects` has the fields of its record.
    """
    table, pairs = survey.table, [_pair(survey, status) for status in survey.statuses]
    valid = [pair for pair in pairs if pair["status"] == "valid"]
    for pair, adjusted in zip(valid, holm([pair["p_value"] for pair in valid]), strict=True):
        pair["p_holm"] = float(adjusted)
    effects = search(survey, pairs)
    return {
        "method": METHOD,
        "runs": len(table),
        "failed": int(table.failed.sum()),
        "verdict": _verdict(survey, remedy, ranked=any(e["tested"] for e in effects.values())),
        "reading": table.reading,
        "notes": [*table.notes, *_notes(survey)],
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
        "twins": survey.design.twins,
        "weighed": table.weights is not None,
    }


def _pair(survey: PairSurvey, status: PairStatus) -> dict[str, Any]:
    pair: dict[str, Any] = {"a": status.a, "b": status.b, "status": status.status}
    if not status.sides:
        return pair | {"reason": status.reason}
    test = status.test()
    if test.valid:
        reason = " ".join(_caveats(survey, status.a, status.b))
    else:
        reason = f"Cochran's rule is not met: {status.waiting}."
    figures = {name: getattr(test, name) for name in ("statistic", "dof", "p_value", "cramers_v")}
    return pair | {
        "reason": reason,
        "rows": status.sides[0].classed.labels,
        "columns": status.sides[1].classed.labels,
        "observed": test.observed.tolist(),
        "expected": test.expected.tolist(),
        "stratified": test.stratified,
        **{name: figure for name, figure in figures.items() if not math.isnan(figure)},
    }


def _in_step(name: str, twins: Sequence[str]) -> str:
    return f"{name} moves in step with {listed(twins)}: their effects cannot be told apart."


def _caveats(survey: PairSurvey, a: str, b: str) -> Iterator[str]:
    design = survey.design
    for name, other in ((a, b), (b, a)):
        if twins := design.twins.get(name):
            yield _in_step(name, twins)
        if other not in design.domains and (survey.is_matched(name) or name in design.constrained):
            how = "agree" if survey.is_matched(name) else "are alike"
            yield f"Tested among runs that {how} in {listed(design.partners[name])}."
    if (
        design.worlds
        and {a, b} - design.domains.keys()
        and all(name in design.worlds or name not in design.domains for name in (a, b))
    ):
        yield "The table counts one run of each sampled world."


def _verdict(survey: PairSurvey, remedy: str, *, ranked: bool) -> str:
    """`ranked` is whether a rank test of some parameter and output could be made."""
    count = Counter(pair.status for pair in survey.statuses)
    runs = counted(len(survey.table), "run")
    tests = count["valid"] + count["sparse"] + count["confounded"]
    if not tests and ranked:
        return f"No pair has a valid table in {runs}, so the drivers rest on rank tests alone."
    if not tests:
        return f"No pair could be tested in {runs}."
    if survey.table.failed.all():
        return f"No output could be tested: all of the {runs} failed."
    outputs = survey.variables.keys() - survey.design.domains.keys()
    if tests == count["valid"]:
        tabled = any({s.a, s.b} & outputs for s in survey.statuses if s.sides)
        if outputs and not (tabled or ranked):
            return f"No output could be tested in {runs}, only the parameters against each other."
        return f"{f'All {tests:,} tests are' if tests > 1 else 'The test is'} valid after {runs}."
    verdict = f"{count['valid']:,} of {tests:,} tests are valid after {runs}."
    if worst := survey.furthest_from_valid():
        are = "is" if count["sparse"] == 1 else "are"
        verdict += f" {count['sparse']:,} {are} short of runs: {worst.waiting}. {remedy}"
    if count["confounded"]:
        verdict += f" The way the runs were made spoils {count['confounded']:,}."
    return verdict.strip()


def _notes(survey: PairSurvey) -> Iterator[str]:
    table, design = survey.table, survey.design
    if held := [name for name in design.held if name not in survey.variables]:
        yield f"Held at one value, so not tested: {listed(held)}."
    yield from _design_notes(survey)
    if failed := int(table.failed.sum()):
        where = _where(survey, table.failed, np.ones(len(table), bool))
        yield f"{counted(failed, 'run')} failed, and the tests of outputs leave them out.{where}"
    for name, variable in survey.variables.items():
        classed, column = survey.classed(name), table.columns[name]
        if classed.reason:
            yield f"{name} {classed.reason}, so it was not tested."
            continue
        is_output = name not in design.domains
        absent = int((~column.present & ~table.failed).sum()) - column.not_finite
        causes = {
            "NaN or infinite": column.not_finite,
            "absent": absent if is_output else 0,
            "not a number": classed.not_numbers,
            "outside its classes": classed.dropped,
        }
        if gaps := [
            f"{cause} in {counted(runs, 'run')}" for cause, runs in causes.items() if runs > 0
        ]:
            where = _where(survey, classed.codes < 0, ~table.failed) if is_output else ""
            yield f"{name} is {' and '.join(gaps)}, which its tests leave out.{where}"
        if classed.unreached:
            classes = listed(classed.unreached, word="or")
            yield f"No run has {name} at {classes}, so its tests say nothing of that."
        asked = variable._bounded or variable.classes
        if asked and column.labels and not classed.not_numbers:
            yield f"{name} is not a number, so it has one class for each value."


def _design_notes(survey: PairSurvey) -> Iterator[str]:
    table, design = survey.table, survey.design
    if derived := [name for name in design.derived if name not in survey.variables]:
        yield f"Derived from parameters, so not tested: {listed(derived)}."
    if table.has_series:
        yield "A run gives a time series, and its last row counts."
    if tied := [name for name in design.constrained if name in survey.variables]:
        yield (
            f"Constraints tie {listed(tied)}, so each is tested among runs that are alike in "
            "those it is tied to. Interactions between them are not tested."
        )
    for world in dict.fromkeys(design.worlds.values()):
        count = table.columns[world].count
        yield (
            f"The runs share {counted(count, 'world')} of {world}. For its parameters each world "
            "is one observation, and the others are compared within worlds where those repeat."
        )
        withheld = (s for s in survey.statuses if s.lacks_worlds)
        names = {name for pair in withheld for name in (pair.a, pair.b)}
        if short := [n for n, own in design.worlds.items() if own == world and n in names]:
            yield (
                f"{counted(count, 'world')} are too few for chi-square tests of {listed(short)}: "
                f"raise samples on {world}."
            )
    coarsened = sum(pair.coarsened for pair in survey.statuses)
    if coarsened and survey.options.fewer_if_sparse:
        yield (
            f"The runs cannot fill {survey.options.classes} classes for "
            f"{counted(coarsened, 'pair')}, so fewer are used, with about as many runs in each."
        )


def _where(survey: PairSurvey, lost: Mask, among: Mask) -> str:
    """A sentence naming the parameters on which the lost runs depend, as that can make links."""
    if not (causes := survey.causes_of(lost, among)):
        return ""
    return (
        f" Which runs those are depends on {listed(causes)}, and that alone can make a link "
        "in a chi-square test."
    )
