"""Finding the biases of an earlier study in the store. Only the same biases give the same runs.

Each study follows the longest stored plan to its end before it adds to it. So a store has one plan
for a sample, which only grows, and a study that is run again gives the same result.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any

from psl.analysis.chi_square.bias import Bias
from psl.studies import Result, Run

_WITNESSES = 20


def sample_of(first: Sequence[Run]) -> dict[str, Any]:
    """Hashes of the first batch, by which a later study knows that it has the same runs.

    Aggregates are left out, since they may change while the runs stay the same.
    """
    return {
        "points": _hash([run.point for run in first]),
        "outputs": [
            None if run.failure else _hash(dict(run.returned)) for run in first[:_WITNESSES]
        ],
    }


def stored_biases(earlier: Sequence[Result], sample: Mapping[str, Any]) -> list[Bias | None]:
    findings = (result.findings for result in earlier if result.settings["bias"])
    plans = (found["biases"] for found in findings if _alike(found["sample"], sample))
    return [bias and Bias(**bias) for bias in max(plans, key=len, default=[])]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two samples match. Failed runs are skipped, as they may since have succeeded."""
    outputs = zip(one["outputs"], other["outputs"], strict=False)
    return one["points"] == other["points"] and all(a == b for a, b in outputs if a and b)


def _hash(value: Any) -> str:
    text = json.dumps(value, separators=(",", ":"), default=_plain)
    return blake2b(text.encode(), digest_size=16).hexdigest()[:16]
