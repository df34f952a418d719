"""Collecting what `Reportable` beans show in a report, such as a population and its target."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from psl.executors import Job, PendingRun
from psl.hooks import Reportable
from psl.plan import Choices, graph, nodes
from psl.studies.findings import as_json

_MOST = 6
_RUNS_SEARCHED = 2000


class Exhibits:
    """Finds up to six configurations of each `Reportable` bean, and the first run of each."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._beans = [node for node in graph.reachable([job.layout.root]) if _exhibits(node)]
        self._first: dict[nodes.Node, dict[str, PendingRun]] = {bean: {} for bean in self._beans}
        self._searched = 0

    @property
    def searching(self) -> bool:
        return bool(self._beans) and self._searched < _RUNS_SEARCHED

    def notice(self, run: PendingRun) -> None:
        self._searched += 1
        for bean in _in_use(self._job.layout.root, run.choices):
            if bean in self._first and len(self._first[bean]) < _MOST:
                text = self._job.layout.injector.describer.describe(bean, run.choices)[0]
                self._first[bean].setdefault(text, run)

    def collect(self) -> Iterator[dict[str, Any]]:
        job, layout = self._job, self._job.layout
        for bean, runs in self._first.items():
            for run in runs.values():
                common = job.common_random_numbers
                build = layout.begin(run.choices, job.seed, run.replication, common)
                try:
                    shown = _exhibit_of(layout.injector.of(bean)(build))
                except Exception:  # its run failed in the same way, which the report already shows
                    continue
                finally:
                    build.close()
                yield {
                    **shown,
                    "bean": getattr(bean, "name", ""),
                    "leaf": str(run.leaf),
                    "replication": run.replication,
                    "point": layout.cells(run.choices),
                }


def _exhibit_of(bean: Reportable) -> dict[str, Any]:
    """A fault here must not cost the study its findings, so the report shows it instead."""
    try:
        return as_json(bean.exhibit(), "exhibit()")
    except Exception as problem:
        return {"exhibit() failed": f"{type(problem).__name__}: {problem}"}


def _exhibits(node: nodes.Node) -> bool:
    return isinstance(node, nodes.Bean) and node.signature.makes(Reportable)


def _in_use(root: nodes.Bean, choices: Choices) -> dict[nodes.Node, None]:
    return graph.reachable([root], lambda node: node.children_in_use(choices))
