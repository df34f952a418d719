"""BehaviorSpace's setup file, in the form that each version of NetLogo reads.

| Version | Form | Runs that can share a launch |
|---|---|---|
| up to 6.3 | checked against a DTD | those that differ only in their seeds |
| 6.4 | the same, with more elements | any, as sub-experiments |
| 7 | metrics, constants and sub-experiments in groups | any, as sub-experiments |
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
from lxml import etree

from psl.dialect import NOT_IN_XML, Element
from psl.external.batch import Point
from psl.external.netlogo_code import on_one_line
from psl.external.netlogo_installation import Version
from psl.external.parameters import refusal, text_of

NAME, SEED = "psl", "random-seed"
SUB_EXPERIMENTS, NEW_FORM = (6, 4), (7, 0)
"""The versions that brought them. runMetricsCondition came with sub-experiments."""

_DOCTYPE = '<!DOCTYPE experiments SYSTEM "behaviorspace.dtd">'
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": r"\r", "\t": r"\t"})


@attrs.frozen
class Protocol:
    """What an experiment does in each run, as the bean's properties say."""

    setup: str
    go: str
    post_run: str
    steps: int
    exit_condition: str
    metrics: Mapping[str, str]
    metrics_condition: str
    series: bool

    @property
    def code(self) -> list[str]:
        conditions = (self.exit_condition, self.metrics_condition)
        return [self.setup, self.go, self.post_run, *conditions, *self.metrics.values()]


def literal(value: Any, name: str) -> str:
    """Return a parameter's value as NetLogo code, or refuse one that NetLogo cannot hold."""
    if isinstance(value, list):
        return f"[{' '.join(literal(item, name) for item in value)}]"
    if isinstance(value, str | Path):
        if NOT_IN_XML.search(str(value)):
            raise refusal(name, value, "XML cannot hold a control character. Remove it.")
        return f'"{str(value).translate(_ESCAPES)}"'
    if abs(value) > 2**53 if isinstance(value, int) else not math.isfinite(value):
        raise refusal(name, value, "NetLogo has no such number. Give a finite one, up to 2^53.")
    return text_of(value)


def setup_file(protocol: Protocol, points: Sequence[Point], version: Version) -> bytes:
    """Return the XML of an experiment whose runs are these points, in order."""
    is_new = version >= NEW_FORM
    root = etree.Element("experiments")
    every_step = text_of(protocol.series and not protocol.metrics_condition)
    experiment = etree.SubElement(
        root, "experiment", name=NAME, repetitions="1", runMetricsEveryStep=every_step
    )

    def add(tag: str, code: str, parent: Element = experiment) -> None:
        if code:
            etree.SubElement(parent, tag).text = code

    def group(tag: str) -> Element:
        return etree.SubElement(experiment, tag) if is_new else experiment

    add("setup", _marked("setup", protocol.setup, "done"))
    add("go", _marked("go", protocol.go, "done"))
    add("postRun" if is_new else "final", _marked("post_run", protocol.post_run, "end"))
    if is_new:
        experiment.set("sequentialRunOrder", "true")
        experiment.set("timeLimit", str(protocol.steps))
    else:
        etree.SubElement(experiment, "timeLimit", steps=str(protocol.steps))
    # NetLogo 7 compiles only the first line of this, and drops a metric that starts with a comment.
    add("exitCondition", on_one_line(protocol.exit_condition))
    metrics = group("metrics")
    for code in protocol.metrics.values():
        add("metric", on_one_line(code), metrics)
    add("runMetricsCondition", on_one_line(protocol.metrics_condition))
    if version < SUB_EXPERIMENTS or len(points) == 1:
        _add_values(group("constants"), [point.seed for point in points], points[0].varied)
    else:
        holder = group("subExperiments")
        for point in points:
            varied = {name: point.varied[name] for name in points[0].varied}
            _add_values(etree.SubElement(holder, "subExperiment"), [point.seed], varied)
    # In ASCII, because NetLogo reads the file in the system's own encoding.
    return etree.tostring(root, pretty_print=True, doctype="" if is_new else _DOCTYPE).lstrip()


def _add_values(holder: Element, seeds: Sequence[int], varied: Mapping[str, str]) -> None:
    for name, texts in [(SEED, list(map(str, seeds))), *((n, [t]) for n, t in varied.items())]:
        values = etree.SubElement(holder, "enumeratedValueSet", variable=name)
        for text in texts:
            etree.SubElement(values, "value", value=text)


def _marked(first: str, code: str, last: str) -> str:
    """Put code between two printed marks. If the second is missing, the code broke off.

    After a runtime error BehaviorSpace goes on with the next step, and logs the run like any other.
    NetLogo 7 does not even print the error.
    """
    numbered = '(word "{psl:setup " behaviorspace-run-number "}")'
    opening = numbered if first == "setup" else f'"{{psl:{first}}}"'
    return f'print {opening}\n{code}\nprint "{{psl:{last}}}"'
