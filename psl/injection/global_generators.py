"""Seeding `random` and numpy's global generator, for models that take no generator of their own."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from psl.injection.build import Streams


def seed_global_generators(streams: Streams, site: str = "<global>") -> None:
    bits = streams.entropy(site)
    random.seed(bits >> 32)
    _numpy_random().seed(bits % 2**32)


@cache  # an import statement in each run would cost more than the seeding, as runs are watched
def _numpy_random() -> Any:
    # Even if the model has not imported numpy yet, since it may do so in the middle of a run.
    import numpy

    return numpy.random


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """When the block ends, both generators go on from where they were before it."""
    import numpy

    python_state, numpy_state = random.getstate(), numpy.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python_state)
        numpy.random.set_state(numpy_state)
