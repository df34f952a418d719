"""Seeding `random` and numpy's global generator, for models that take no generator of their own."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager

from psl.injection.build import Streams


def seed_global_generators(streams: Streams, site: str = "<global>") -> None:
    # Even if the model has not imported numpy yet, since it may do so in the middle of a run.
    import numpy

    bits = streams.entropy(site)
    random.seed(bits >> 32)
    numpy.random.seed(bits % 2**32)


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
