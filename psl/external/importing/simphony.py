"""The runs that Repast Simphony makes of a `batch_params.xml`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import attrs

from psl.dialect import Document, Element
from psl.external.importing import attributes
from psl.external.importing.batches import (
    SIMPHONY,
    Batch,
    Notes,
    Runs,
    Series,
    Unknown,
    check_distinct,
)
from psl.external.importing.grid_detection import product_of, shape_of
from psl.external.importing.simphony_values import series_of

_SCENARIO = Unknown("scenario", "Model.rs", "the scenario's folder")
_CLASS_PATH = Unknown("class_path", "lib", "the jars and folders of Simphony and the model")


@attrs.frozen
class _Loop:
    """A `<parameter>`, with those that are nested in it."""

    series: Series
    java_type: str | None
    nested: list[_Loop]
    inner: int
    """How many runs each of its values gets: the length of the longest loop nested in it."""

    @property
    def length(self) -> int:
        return self.series.count * self.inner

    def walk(self) -> Iterator[_Loop]:
        yield self
        for loop in self.nested:
            yield from loop.walk()

    def positions(self, run: int) -> Iterator[int]:
        """Yield each loop's position in a run. One that has run out keeps its last value."""
        position, within = divmod(min(run, self.length - 1), self.inner)
        yield position
        for loop in self.nested:
            yield from loop.positions(within)


def read_batch(document: Document) -> Batch:
    root, notes = document.root, Notes()
    runs = attributes.count(attributes.needed(document, root, "runs"), "runs", document.place(root))
    top = _loops_in(document, root, notes)
    types = {
        loop.series.name: loop.java_type
        for outer in top
        for loop in outer.walk()
        if loop.java_type and not SIMPHONY.is_seed(loop.series.name)
    }
    paths = {"scenario": _scenario(document.file), "class_path": _CLASS_PATH}
    settings = {**paths, "series": True, **({"types": types} if types else {})}
    return Batch(SIMPHONY, _runs_of(top, runs, notes), settings, notes)


def _scenario(file: Path) -> Path | Unknown:
    """Find the scenario, which a project keeps beside the folder `batch` that holds this file."""
    folder = file.resolve().parent
    found = list(folder.parent.glob("*.rs/scenario.xml")) if folder.name == "batch" else []
    return found[0].parent if len(found) == 1 else _SCENARIO


def _runs_of(top: list[_Loop], runs: int, notes: Notes) -> Runs:
    loops = [loop for outer in top for loop in outer.walk()]
    series = [loop.series for loop in loops]
    check_distinct(series, same=str)
    blocks = [top, *(loop.nested for loop in loops)]
    moving = [[loop for loop in block if loop.length > 1] for block in blocks]
    if all(len(block) < 2 for block in moving):
        return product_of(series, runs, notes)
    for block in moving:
        longest = max(block, key=lambda loop: loop.length, default=None)
        for loop in block:
            if longest and loop.length < longest.length:
                notes.add(
                    f"{loop.series.name} runs out before {longest.series.name} beside it, and "
                    "then keeps its last value, as in Simphony.",
                    loop.series.place,
                )
    listed = (
        tuple(position for loop in top for position in loop.positions(run))
        for run in range(max(loop.length for loop in top))
    )
    return shape_of(series, listed, runs, notes)


def _loops_in(document: Document, holder: Element, notes: Notes) -> list[_Loop]:
    loops = []
    for element in attributes.children(document, holder, ("parameter",)):
        series, java_type = series_of(document, element, notes)
        nested = _loops_in(document, element, notes)
        inner = max((loop.length for loop in nested), default=1)
        loops.append(_Loop(series, java_type, nested, inner))
    return loops
