"""What a chi-square study found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import attrs

from psl.analysis.chi_square.drivers import Driver, Explanation, Interaction
from psl.analysis.chi_square.effects import find_effects
from psl.analysis.chi_square.pair import Pair, stored_pair
from psl.analysis.chi_square.pair_status import PairSurvey
from psl.analysis.chi_square.stored_study import observations_of, stored_options
from psl.analysis.chi_square.variables import Options, find, no_such_variable
from psl.errors import Error
from psl.formats import percent
from psl.studies import Result, Run
from psl.tables import Kind, Row
from psl.wording import listed

_COLUMNS: dict[str, Kind] = {
    "a": "text",
    "b": "text",
    "status": "text",
    "valid": "bool",
    "runs": "int",
    "p_value": "float",
    "p_holm": "float",
    "cramers_v": "float",
    "significant": "bool",
    "statistic": "float",
    "dof": "int",
    "one_minus_p": "float",
    "stratified": "bool",
    "reason": "text",
}
_MOST_IN_REPR = 10
_ALWAYS = ("a", "b", "status", "valid", "runs", "reason")


@attrs.frozen
class Classes:
    """A variable and its classes.

    Attributes
    ----------
    name : str
        Its name.
    role : {"parameter", "output"}
        Which of the two it is.
    labels : tuple of str
        Its classes. A pair that has few runs may use fewer.
    counts : tuple of int
        The runs in each class.
    reason : str
        Why it was not tested, or empty.
    """

    name: str
    role: Literal["parameter", "output"]
    labels: tuple[str, ...] = attrs.field(converter=tuple)
    counts: tuple[int, ...] = attrs.field(converter=tuple)
    reason: str


@attrs.frozen
class Step:
    """The state of a study after one batch.

    Attributes
    ----------
    runs : int
        The runs so far.
    valid, pairs : int
        How many pairs met Cochran's rule, and how many can be tested.
    biased : str or None
        The parameter in which this batch was biased.
    waiting : str
        The class that was shortest of runs.
    """

    runs: int
    valid: int
    pairs: int
    biased: str | None
    waiting: str


class ChiSquareResult(Result):
    """What `ChiSquare` or `analyse` found: each output's drivers, and the test of every pair.

    Start with `drivers`, `interactions` and `explanation`. Its table has a row for each pair.
    """

    kind = "chi-square"

    @property
    def runs(self) -> int:
        """How many runs were analysed, failed ones included."""
        return int(self.findings["runs"])

    @property
    def failed(self) -> int:
        """How many of them failed."""
        return int(self.findings["failed"])

    @property
    def valid(self) -> bool:
        """Whether something was tested, and every pair that can be tested has a valid test."""
        found = {pair["status"] for pair in self.findings["pairs"]}
        wanting = self.failed == self.runs or "sparse" in found or "confounded" in found
        ranked = any(effects["tested"] for effects in self.findings.get("effects", {}).values())
        return ("valid" in found or ranked) and not wanting

    @property
    def complete(self) -> bool:
        """Whether the result is `valid`, and no run failed."""
        return self.valid and not self.failed

    @property
    def verdict(self) -> str:
        """How the study ended."""
        return str(self.findings["verdict"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or not tested, and why."""
        return tuple(dict.fromkeys([*self.findings["notes"], *super().notes]))

    @property
    def stratified(self) -> bool:
        """Whether any chi-square test was made within strata."""
        return any(pair.get("stratified") for pair in self.findings["pairs"])

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """How many tests were valid after each batch, and what the study waited for."""
        return tuple(Step(**step) for step in self.findings.get("history", ()))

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
        return {(pair["a"], pair["b"]): stored_pair(pair) for pair in self.findings["pairs"]}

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

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs in which drivers were looked for."""
        return tuple(self._effects)

    @property
    def weighed(self) -> bool:
        """Whether the shares are weighed back from biased batches to the space's distribution."""
        return bool(self.findings.get("weighed", any(self.findings.get("biases", ()))))

    @cached_property
    def _effects(self) -> Mapping[str, Mapping[str, Any]]:
        """A study that psl 0.1.0 stored has none, so they are worked out from its runs."""
        if "effects" in self.findings:
            return dict(self.findings["effects"])
        survey = PairSurvey(*observations_of(self), Options(**stored_options(self.settings)))
        return find_effects(survey, self.findings["pairs"])

    @cached_property
    def _names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def _name(self, name: str) -> str:
        if found := find(name, self._names):
            return found
        raise no_such_variable(name, self._names)

    def run_labels(self, run: Run) -> Mapping[str, Any]:
        """Give a run's `stratum`, if batches may have been biased.

        Pooling batches that were drawn with different biases would show links that are not there.

        Parameters
        ----------
        run : Run
            The run. Its stratum is 0 if its batch is known to be unbiased, else the batch's number.
        """
        if not self.settings.get("bias"):
            return {}
        batch = run.position // self.settings["batch"]
        biases = self.findings["biases"] if self.finished else ()  # a rerun may add batches
        return {"stratum": batch if batch >= len(biases) or biases[batch] else 0}

    def columns(self) -> Mapping[str, Kind]:
        """Give the names and types of the columns of `rows`."""
        return _COLUMNS

    def rows(self) -> Iterator[Row]:
        """Give a row for each pair. A test that is not valid has no figures, so none is quoted."""
        for pair in self.pairs:
            names = _COLUMNS.keys() - {"one_minus_p"} if pair.valid else _ALWAYS
            row = {name: getattr(pair, name) for name in names}
            yield row | ({"one_minus_p": 1 - pair.p_value} if pair.valid else {})

    def __repr__(self) -> str:
        if not self.finished:
            return "<ChiSquareResult: unfinished>"
        lines = [f"\n  {self._summary(output)}" for output in self.outputs[:_MOST_IN_REPR]]
        if more := len(self.outputs) - len(lines):
            lines.append(f"\n  and {more:,} more outputs")
        return f"<ChiSquareResult: {self.verdict}{''.join(lines)}>"

    def _summary(self, output: str) -> str:
        explanation = self.explanation(output)
        if not explanation.found:
            return f"{output}: {explanation}"
        named = [(driver.share, driver.a) for driver in self.drivers(output)]
        named += [(joint.share, f"{joint.a} x {joint.b}") for joint in self.interactions(output)]
        effects = listed(f"{name} ({percent(s)})" for s, name in sorted(named, reverse=True))
        return f"{output}: {effects}; {percent(explanation.unexplained)} unexplained"
