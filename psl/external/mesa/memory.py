"""Letting go of finished Mesa models, which Mesa itself would keep in memory."""

from __future__ import annotations

import copyreg
import gc
import itertools
import math
import sys
import weakref
from collections import defaultdict
from typing import Any

_GROWTH_BYTES = 48 * 2**20


class _WeakCounters(weakref.WeakKeyDictionary[Any, Any]):
    """The counter of agent ids for each model, which goes when its model does."""

    def __getitem__(self, model: Any) -> Any:
        return self.setdefault(model, itertools.count(1))


def let_go_of(model: Any) -> None:
    """Remove Mesa's own references to a model. Whoever still holds it can go on using it."""
    agent: Any = getattr(sys.modules.get("mesa"), "Agent", None)
    if type(getattr(agent, "_ids", None)) is defaultdict:  # before Mesa 3.4
        agent._ids = _WeakCounters(agent._ids)
    for module in ("mesa.discrete_space.cell", "mesa.experimental.cell_space.cell"):
        cell = getattr(sys.modules.get(module), "Cell", object)
        for method in vars(cell).values():
            if hasattr(method, "cache_clear"):  # one cache for the neighbourhoods of all grids
                method.cache_clear()
    for held in vars(model).values():
        if type(held).__module__.startswith("mesa.") and hasattr(held, "cell_klass"):
            # Each grid makes a class for its cells, and registers it for pickling.
            weakref.finalize(model, copyreg.dispatch_table.pop, held.cell_klass, None)


class GarbagePace:
    """Runs the garbage collector as often as finished models need it.

    A model and its agents refer to each other, so only a full collection frees them. Python
    decides on one by the number of objects, and so misses models that hold a few large arrays.
    One after every run would take longer than a small model does.
    """

    def __init__(self) -> None:
        self._kind: type | None = None
        self._resident = 0
        self._runs = 0
        self._period = math.inf

    def before_run(self, model: Any) -> None:
        import psutil

        resident = psutil.Process().memory_info().rss
        if type(model) is not self._kind:
            self._kind, self._resident, self._runs = type(model), resident, 0
            self._period = math.inf
            return
        self._runs += 1
        # Freed memory may stay with the process, so growth sets a period and is not waited for.
        if resident > self._resident + _GROWTH_BYTES:
            self._period = self._runs
        if self._runs >= self._period:
            gc.collect()
            self._resident, self._runs = psutil.Process().memory_info().rss, 0


garbage = GarbagePace()
