"""Seeding the global generators of Python, numpy and numba, for models that take no generator."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from psl.injection.build import Streams


def seed_global_generators(streams: Streams, site: str = "<global>") -> None:
    bits = streams.entropy(site)
    random.seed(bits >> 32)
    _numpy_random().seed(bits % 2**32)
    if "numba._helperlib" in sys.modules:
        for number, (numba, state) in enumerate(_numba_states()):
            numba.rnd_seed(state, (bits >> 32 * number) % 2**32)


def _numba_states() -> list[tuple[Any, int]]:
    """numba's stand-ins for numpy's generator and Python's, if the model has imported it.

    Its public way to seed them is a compiled function, which would cost each worker a second.
    """
    numba: Any = sys.modules.get("numba._helperlib")
    names = ("rnd_get_np_state_ptr", "rnd_get_py_state_ptr")
    return [(numba, getattr(numba, name)()) for name in names if hasattr(numba, name)]


@cache  # an import statement in each run would cost more than the seeding, as runs are watched
def _numpy_random() -> Any:
    # Even if the model has not imported numpy yet, since it may do so in the middle of a run.
    import numpy

    return numpy.random


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """When the block ends, all these generators go on from where they were before it."""
    import numpy

    python_state, numpy_state = random.getstate(), numpy.random.get_state(legacy=False)
    compiled = [(numba, state, numba.rnd_get_state(state)) for numba, state in _numba_states()]
    try:
        yield
    finally:
        random.setstate(python_state)
        numpy.random.set_state(numpy_state)
        for numba, state, values in compiled:
            numba.rnd_set_state(state, values)
