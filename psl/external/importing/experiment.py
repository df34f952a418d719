"""Assembling the imported experiment, with the notes and placeholders in its description."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
from lxml import etree

from psl.dialect import MAX_BYTES
from psl.errors import Error, LimitError, Place
from psl.external.importing.batches import Batch, Unknown
from psl.external.importing.beans import ROLES, Beans
from psl.external.importing.elements import add, legible, remark
from psl.external.importing.grid_detection import MAX_LISTED
from psl.external.importing.log_variables import batches_behind, observed_in
from psl.external.importing.tool_detection import read_batches
from psl.tables import open_log
from psl.wording import counted

_WIDTH = 96


@attrs.frozen
class Part:
    """One imported batch, with the ids of the studies that were written for it."""

    batch: Batch
    sweep: str
    chi_square: str | None
    observed: Mapping[str, str]
    """The outputs in the log, each with the values that it has there."""


@attrs.frozen
class Imported:
    """The experiment's XML, and what `psl import` reports about it."""

    xml: bytes
    parts: Sequence[Part]

    @property
    def notes(self) -> list[Error]:
        return _notes(self.parts)

    @property
    def unknowns(self) -> list[Unknown]:
        return _unknowns(self.parts)


def import_file(
    file: Path, folder: Path, results: Path | None = None, experiment: str | None = None
) -> Imported:
    """Return an experiment with the runs of `file`. Its paths are relative to `folder`."""
    batches = read_batches(file, experiment)
    log = open_log(results) if results else None
    logged = batches_behind(log, batches) if log else []
    root = etree.Element("beans")
    description = add(root, "description")
    parts = []
    for batch, prefix in zip(batches, _prefixes(batches), strict=True):
        observed = observed_in(log, batch) if log and any(b is batch for b in logged) else {}
        _note_seeds(batch)
        if prefix:
            remark(root, f"{batch.name}: {counted(batch.runs.count, 'run')}")
        beans = Beans(root, batch, prefix, folder)
        try:
            beans.write()
            study = beans.write_chi_square(observed) if observed else None
        except Error as problem:
            raise Error(problem.message, problem.place or Place(file), problem.path) from None
        parts.append(Part(batch, beans.sweep, study, observed))
    description.text = legible(_description(file, parts))
    xml = _tidy(root)
    if len(xml) > MAX_BYTES:
        message = "The experiment would be larger than psl reads. Import fewer runs at a time."
        raise LimitError(message, Place(file))
    return Imported(xml, parts)


def _prefixes(batches: Sequence[Batch]) -> list[str | None]:
    """Make a distinct prefix for the ids of each experiment. A single one needs none."""
    if len(batches) == 1:
        return [None]
    prefixes: list[str | None] = []
    for batch in batches:
        prefix = stem = re.sub(r"\W+", "-", batch.name or "").strip("-") or "experiment"
        if re.search(rf"-(?:{ROLES})$|^default$", stem):
            prefix = stem = f"{stem}-sweep"
        number = 1
        while prefix in prefixes:
            number += 1
            prefix = f"{stem}-{number}"
        prefixes.append(prefix)
    return prefixes


def _note_seeds(batch: Batch) -> None:
    """Refuse seeds that the simulator cannot hold, and note replications that share one."""
    seeds = [s for grid in batch.runs.grids for s in grid.series if batch.tool.is_seed(s.name)]
    for seed in seeds:
        bits = batch.tool.seed_bits
        values = [*itertools.islice(seed.values, MAX_LISTED), seed.values[seed.count - 1]]
        if any(type(value) is not int or not -(2**bits) <= value < 2**bits for value in values):
            message = f"{seed.name} is a seed, so it takes whole numbers below 2^{bits}."
            raise Error(f"{message} Correct it.", seed.place)
    if seeds and batch.runs.replications > 1:
        batch.notes.add(
            f"The {batch.runs.replications:,} replications of a leaf have the same "
            f"{seeds[0].name}, as in {batch.tool.title}, so they are not independent. "
            "To give each run a seed of its own, set the simulator's seed to <seed/> instead.",
            seeds[0].place,
        )


def _notes(parts: Sequence[Part]) -> list[Error]:
    notes = [note for part in parts for note in part.batch.notes]
    return sorted(notes, key=lambda note: (note.place and note.place.line) or float("inf"))


def _unknowns(parts: Sequence[Part]) -> list[Unknown]:
    settings = (setting for part in parts for setting in part.batch.settings.values())
    return list(dict.fromkeys(setting for setting in settings if isinstance(setting, Unknown)))


def _description(file: Path, parts: Sequence[Part]) -> str:
    first = parts[0].batch
    name = f", experiment {first.name}" if first.name and len(parts) == 1 else ""
    total = counted(sum(part.batch.runs.count for part in parts), "run")
    paragraphs = [f"Imported from {file.name} ({first.tool.title}{name}): {total}."]
    paragraphs += [f"To fill in: {u.key}, {u.meaning}." for u in _unknowns(parts)]
    for note in _notes(parts):
        place = note.place or Place(file)
        where = f"Line {place.line}" if place.line and place.file == file else place.file.name
        paragraphs.append(f"{where}: {note.message}")
    lines = [
        textwrap.fill(text, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 6)
        for text in paragraphs
    ]
    return "\n".join(["", *lines, "  "])


def _tidy(root: etree._Element) -> bytes:
    etree.indent(root, space="  ")
    for element in list(root)[:-1]:
        if isinstance(element.tag, str):  # a comment stays with what follows it
            element.tail = "\n\n  "
    # A property with one simple child goes on one line.
    for holder in root.iter("property", "entry"):
        if len(holder) == 1 and not len(holder[0]):
            holder.text = holder[0].tail = None
    text = etree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()
