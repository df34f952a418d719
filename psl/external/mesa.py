"""A Mesa model, unmodified, as a psl model."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import attrs

from psl.errors import Error, suggest
from psl.validators import at_least

_STEP = "step"


def _as_names(names: Any) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.define(eq=False)
class Mesa:
    """Steps `model` until it stops running, at most `steps` times. docs/mesa.md has an example.

    The outputs are what the model's DataCollector last collected, and `metrics`, which name
    attributes or methods of the model. With `series` there is a row for each collection.
    """

    model: Any = attrs.field()
    steps: int = attrs.field(kw_only=True, validator=at_least(0))
    series: bool = attrs.field(default=False, kw_only=True)
    metrics: Sequence[str] = attrs.field(default=(), kw_only=True, converter=_as_names)

    @model.validator
    def _check_model(self, _: object, model: Any) -> None:
        if isinstance(model, type) or not callable(getattr(model, "step", None)):
            raise Error(f"model is {model!r}. Give a <bean> of a Mesa model's class.")

    def run(self) -> dict[str, Any] | list[dict[str, Any]]:
        model = self.model
        collected_at = [0] * self._collections()
        measured = [self._measure()] if self.series else []
        done = 0
        while done < self.steps and getattr(model, "running", True):
            model.step()
            done += 1
            collected_at += [done] * (self._collections() - len(collected_at))
            if self.series:
                measured.append(self._measure())
        reporters = self._reporters()
        self._check_names(reporters)
        if reporters and not collected_at:  # the model leaves collecting to whoever runs it
            self._collector().collect(model)
            collected_at = [done]
        rows = [
            {_STEP: step, **{name: values[at] for name, values in reporters.items()}}
            for at, step in enumerate(collected_at)
        ] or [{_STEP: step} for step in range(done + 1)]
        if self.series:
            return [row | measured[row[_STEP]] for row in rows]
        return rows[-1] | self._measure()

    def _collector(self) -> Any:
        """Most models call it datacollector, but Mesa does not ask them to."""
        held = (getattr(self.model, "datacollector", None), *vars(self.model).values())
        return next((value for value in held if hasattr(value, "model_vars")), None)

    def _reporters(self) -> dict[str, list[Any]]:
        return getattr(self._collector(), "model_vars", {})

    def _collections(self) -> int:
        return min(map(len, self._reporters().values()), default=0)

    def _measure(self) -> dict[str, Any]:
        values = {}
        for name in self.metrics:
            if not hasattr(self.model, name):
                remedy = suggest(name, [n for n in dir(self.model) if n[0] != "_"], "attributes")
                raise Error(f"{type(self.model).__name__} has no attribute {name!r}. {remedy}")
            value = getattr(self.model, name)
            values[name] = copy.deepcopy(value() if callable(value) else value)
        return values

    def _check_names(self, reporters: dict[str, list[Any]]) -> None:
        if not reporters and not self.metrics:
            raise Error(
                f"{type(self.model).__name__} has no DataCollector with model reporters. Name "
                "some of its attributes in the property metrics."
            )
        for name in reporters.keys() & set(self.metrics):
            raise Error(f"{name!r} is a reporter of the model already. Remove it from metrics.")
