"""Sending a job to a worker, with the user's modules as they were when the file was loaded."""

from __future__ import annotations

import os
import pickle
from contextlib import nullcontext

from psl.errors import Error
from psl.executors.job import Job
from psl.importing import receive_sources
from psl.watch import known_digests, named_packages, was_written, watching_imports


def pack(job: Job) -> bytes:
    """Give the bytes from which `unpack` makes the job again, in any process."""
    plan = job.layout.plan
    own = {name: source for name, source in plan.sources.items() if source.file}
    packages = named_packages(plan) if job.watch else None
    # numba's cache may hold code that was compiled before a change, which a repeat must not use.
    variables = {"NUMBA_CACHE_DIR": str(job.folders)} if job.repeats else {}
    try:
        parts = plan.folder, own, dict(known_digests), packages, variables, pickle.dumps(job)
        return pickle.dumps(parts)
    except (pickle.PicklingError, TypeError, AttributeError) as problem:
        raise Error(
            f"The experiment cannot be sent to workers: {problem}. Move the model's classes from "
            "the script to a module, or run with one worker."
        ) from problem


def unpack(packed: bytes) -> Job:
    """In a worker, import the model from the sources that were sent, and give the job."""
    folder, sources, digests, packages, variables, job = pickle.loads(packed)
    known_digests.update(digests)
    os.environ.update(variables)
    receive_sources(folder, sources, was_written)
    with nullcontext() if packages is None else watching_imports(folder, packages):
        return pickle.loads(job)  # type: ignore[no-any-return]
