"""Running policies, and reading from each run the one number that is to be made small."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from psl.analysis.optimise.policies import Policy
from psl.effects.codes import Floats
from psl.errors import Error, suggest
from psl.studies import Run, Runner

_RUNS_BEFORE_CHECKING = 8
_LARGEST = 1e150
"""Larger values count as infinite, since their squares would be."""


class Objective:
    """Gives the losses of policies: the output, negated if it is maximised, or NaN on failure."""

    def __init__(self, runner: Runner[Any], output: str, sign: int) -> None:
        self.runner, self.output, self.sign = runner, output, sign
        self.spent = 0
        self.points: dict[Policy, dict[str, Any]] = {}
        """The values that each policy's runs have used."""
        self.failures: dict[Policy, str] = {}
        """How each policy that failed did so first."""
        self.is_last_step = False
        self.is_binary = True
        """Whether every value so far is 0 or 1, so that the mean is a proportion."""
        self._has_been_seen = False

    def losses(self, requests: Sequence[tuple[Policy, int]], stage: str) -> Floats:
        """Run each policy with its replication."""
        losses: list[float] = []
        while left := requests[len(losses) :]:
            # A small first batch shows a misspelt output before much has been paid for.
            batch = left if self._has_been_seen else left[:_RUNS_BEFORE_CHECKING]
            points = [policy.box.point(policy.shares, number) for policy, number in batch]
            runs = self.runner.run(points, [number for _, number in batch], stage=stage)
            self._check(runs)
            losses += map(self._loss, (policy for policy, _ in batch), runs)
        self.spent += len(losses)
        return np.array(losses)

    def _check(self, runs: list[Run]) -> None:
        names = {name: None for run in runs for name in run.outputs}
        self._has_been_seen |= self.output in names
        if not self._has_been_seen and not all(run.failure for run in runs):
            remedy = suggest(self.output, names, "outputs")
            if "(" in self.output:
                remedy = f'Name the formula in aggregate, as in {{"goal": "{self.output}"}}.'
            raise Error(f"There is no output {self.output!r}. {remedy}")

    def _loss(self, policy: Policy, run: Run) -> float:
        self.points.setdefault(policy, {}).update(run.point)
        value = run.outputs.get(self.output)
        if value is not None and not isinstance(value, Real):
            raise Error(
                f"{self.output} is {reprlib.repr(value)}, and only a number can be optimised. "
                "Name another output, or reduce this one with aggregate."
            )
        if value is None or not abs(float(value)) < _LARGEST:
            cause = f"{self.output} is {'missing' if value is None else value}"
            self.failures.setdefault(policy, run.failure.cause if run.failure else cause)
            return math.nan
        self.is_last_step |= bool(run.series and self.output in run.series[-1])
        self.is_binary &= value in (0, 1)
        return self.sign * float(value)
