"""Finding the biases of an earlier study in the store. Only the same biases give the same runs.

Each study follows the longest stored plan to its end before it adds to it. So a store has one plan
for a sample, which only grows, and a study that is run again gives the same result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from psl.analysis.bias import Bias
from psl.container.hashing import digest
from psl.running.outputs import encode_json
from psl.running.records import Record, Run
from psl.running.store import Store
from psl.running.study import Study

_WITNESSES = 20


def sample_of(first: Sequence[Run]) -> dict[str, Any]:
    """Hashes of the first batch, by which a later study knows that it has the same runs."""
    return {
        "points": _hash([run.point for run in first]),
        "outputs": [None if run.failure else _hash(run.outputs) for run in first[:_WITNESSES]],
    }


def stored_biases(study: Study, sample: Mapping[str, Any]) -> list[Bias | None]:
    longest: list[Any] = []
    for path in (Path(given) for given in (study.store, study.reuse) if given):
        with Store(path, writing=False) as store:
            for record in Record.all_in(store):
                summary = record.summary
                if summary and record.settings.get("bias") and _alike(summary["sample"], sample):
                    longest = max(longest, summary["biases"], key=len)
    return [bias and Bias(**bias) for bias in longest]


def _alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """A run that failed once may since have succeeded, so it is no witness."""
    outputs = zip(one["outputs"], other["outputs"], strict=False)
    return one["points"] == other["points"] and all(a == b for a, b in outputs if a and b)


def _hash(value: Any) -> str:
    return digest(encode_json(value)).hex()[:16]
