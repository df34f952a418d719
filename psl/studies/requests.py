"""From what a study asks for to the runs that must be found or made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from psl.executors import Job, PendingRun
from psl.injection import digest
from psl.outputs import encode_json
from psl.plan import Choices
from psl.space import Layout
from psl.watch import Inputs

Request = tuple[int, int, int, Choices]
"""A row's position in the study, its leaf, its replication, and its choices, drawn or not."""


def pending_runs(
    job: Job, inputs: Inputs, requests: Iterable[Request]
) -> Iterator[tuple[PendingRun, str]]:
    """Give each request's run, with its key in the store, and its point as JSON."""
    layout, seed, common = job.layout, job.seed, job.common_random_numbers
    last: Choices | None = None
    identity, point, streams = "", "", b""
    for position, leaf, replication, choices in requests:
        drawn = layout.draw(choices, seed, replication, common)
        if drawn is not last:  # replications of one leaf share this work
            configuration, paths = layout.identify(drawn)
            identity = f"{configuration.hex()}|{inputs.digest(paths) if paths else ''}"
            streams = b"" if common else layout.stream_hash(drawn, configuration)
            last, point = drawn, encode_json(layout.cells(drawn))
        key = digest(f"{identity}|{seed}|{replication}|{common:d}")
        yield PendingRun(position, leaf, replication, drawn, key, streams), point


def next_replication(draws: Counter[bytes], layout: Layout, choices: Choices) -> int:
    """0 for the first draw of a configuration, 1 for the second, and so on."""
    configuration = layout.identify(choices)[0]
    draws[configuration] += 1
    return draws[configuration] - 1
