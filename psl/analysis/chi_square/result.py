"""What a chi-square study found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from typing import Any

import attrs

from psl.analysis.chi_square.bias import Bias
from psl.analysis.chi_square.weights import count_axes, replayed_shares, study_weights
from psl.blocks import Block
from psl.effects.design import Design
from psl.effects.findings import METHOD, Effects
from psl.effects.pairs import PairSurvey
from psl.effects.records import Classes as Classes
from psl.effects.records import Pair as Pair
from psl.effects.runs import RunTable
from psl.effects.search import search
from psl.effects.variables import Options, Variable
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
_OUTDATED = (
    "These drivers are as psl 0.2.0 stored them: it took directions from ranks, and understated "
    "sharp steps. `psl analyse` on the store gives corrected ones, and runs nothing."
)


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


class ChiSquareResult(Result, Effects):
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
        found = any(effects["drivers"] for effects in self.findings.get("effects", {}).values())
        outdated = [_OUTDATED] * (found and self.findings.get("method") != METHOD)
        return tuple(dict.fromkeys([*self.findings["notes"], *outdated, *super().notes]))

    @property
    def reading(self) -> str:
        """How the rows of a user's table were read as runs. It is empty for a study."""
        return str(self.findings.get("reading", ""))

    @property
    def stratified(self) -> bool:
        """Whether any chi-square test was made within strata."""
        return any(pair.get("stratified") for pair in self.findings["pairs"])

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """How many tests were valid after each batch, and what the study waited for."""
        return tuple(Step(**step) for step in self.findings.get("history", ()))

    @property
    def weighed(self) -> bool:
        """Whether the shares are weighed back from biased batches to the space's distribution."""
        return bool(self.findings.get("weighed", any(self.findings.get("biases", ()))))

    @cached_property
    def _effects(self) -> Mapping[str, Mapping[str, Any]]:
        """A study that psl 0.1.0 stored has none, so they are worked out from its runs."""
        if "effects" in self.findings:
            return dict(self.findings["effects"])
        survey = PairSurvey(stored_table(self), Options(**stored_options(self.settings)))
        return search(survey, self.findings["pairs"])

    def describe(
        self, *, pair: tuple[str, str] | None = None, one_minus_p: bool = False
    ) -> Iterable[Block]:
        """Give each output's drivers, the matrix of all pairs, and the verdict.

        Parameters
        ----------
        pair : tuple of str, optional
            Two variables, to get only their observed and expected runs and their tests.
        one_minus_p : bool, default False
            Give the terminal's matrix as the paper does: 1 − p, with a star at the plain 5% level.
        """
        from psl.analysis.chi_square import description

        if pair:
            return description.describe_pair(self, self.pair(*pair))
        return description.describe(self, as_paper=one_minus_p)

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


def stored_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments of a stored study's `Options`."""
    options = {name: settings[name] for name in ("classes", "merge", "merge_below")}
    variables = [Variable(**variable) for variable in settings["variables"]]
    return options | {"variables": variables, "first": settings["batch"]}


def stored_table(result: ChiSquareResult) -> RunTable:
    """Read a finished study's runs back, with their strata and weights."""
    table = RunTable.of_design(Design.from_plain(result.findings["design"]))
    runs = result.iter_runs()
    for stratum, some in groupby(runs, lambda run: result.run_labels(run).get("stratum", 0)):
        table.extend(some, stratum)
    biases = [bias and Bias(**bias) for bias in result.findings["biases"]]
    seed, batch = result.settings["seed"], result.settings["batch"]
    if any(biases) and len(table) == result.runs:
        axes = result.findings.get("axes") or count_axes(seed, batch, biases, table)
        shares = replayed_shares(seed, batch, biases, len(table), axes)
        table.weights = study_weights(shares, batch, biases)
    return table
