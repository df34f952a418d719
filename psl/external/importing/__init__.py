"""`psl import`: other tools' parameter files as experiments with the same runs.

Each simulator's importer gives a `Design`, which `beans` writes as psl's XML. The notes and
placeholders go in the experiment's description. Nothing here is public.
"""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
from lxml import etree

from psl.dialect import MAX_BYTES, documents
from psl.errors import Error, LimitError, Place
from psl.external.attributes import Tag
from psl.external.designs import MAX_LISTED, Design, Unknown
from psl.external.importing.beans import ROLES, Beans, add, legible, remark
from psl.external.importing.log_variables import designs_behind, observed_in
from psl.external.netlogo import importer as netlogo
from psl.external.netlogo.code import SEPARATOR
from psl.external.repast3 import importer as repast3
from psl.external.simphony import importer as simphony
from psl.tables import decode, open_log
from psl.wording import counted

_WIDTH = 96

_FORMATS = (
    "psl imports RePast 3 parameter files, Simphony's batch_params.xml, and BehaviorSpace "
    "experiments as XML, .nlogo or .nlogox."
)
# XML starts with <, after any byte-order mark and white space, in UTF-8 or UTF-16.
_XML = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*<")


@attrs.frozen
class Part:
    """One imported design, with the ids of the studies that were written for it."""

    design: Design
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
    designs = _read_designs(file, experiment)
    log = open_log(results) if results else None
    logged = designs_behind(log, designs) if log else []
    root = etree.Element("beans")
    description = add(root, "description")
    parts = []
    for design, prefix in zip(designs, _prefixes(designs), strict=True):
        observed = observed_in(log, design) if log and any(b is design for b in logged) else {}
        _note_seeds(design)
        if prefix:
            remark(root, f"{design.name}: {counted(design.runs.count, 'run')}")
        beans = Beans(root, design, prefix, folder)
        try:
            beans.write()
            study = beans.write_chi_square(observed) if observed else None
        except Error as problem:
            raise Error(problem.message, problem.place or Place(file), problem.path) from None
        parts.append(Part(design, beans.sweep, study, observed))
    description.text = legible(_description(file, parts))
    xml = _tidy(root)
    if len(xml) > MAX_BYTES:
        message = "The experiment would be larger than psl reads. Import fewer runs at a time."
        raise LimitError(message, Place(file))
    return Imported(xml, parts)


def _prefixes(designs: Sequence[Design]) -> list[str | None]:
    """Make a distinct prefix for the ids of each experiment. A single one needs none."""
    if len(designs) == 1:
        return [None]
    prefixes: list[str | None] = []
    for design in designs:
        prefix = stem = re.sub(r"\W+", "-", design.name or "").strip("-") or "experiment"
        if re.search(rf"-(?:{ROLES})$|^default$", stem):
            prefix = stem = f"{stem}-sweep"
        number = 1
        while prefix in prefixes:
            number += 1
            prefix = f"{stem}-{number}"
        prefixes.append(prefix)
    return prefixes


def _note_seeds(design: Design) -> None:
    """Refuse seeds that the simulator cannot hold, and note replications that share one."""
    seeds = [s for grid in design.runs.grids for s in grid.series if design.tool.is_seed(s.name)]
    for seed in seeds:
        bits = design.tool.seed_bits
        values = [*itertools.islice(seed.values, MAX_LISTED), seed.values[seed.count - 1]]
        if any(type(value) is not int or not -(2**bits) <= value < 2**bits for value in values):
            message = f"{seed.name} is a seed, so it takes whole numbers below 2^{bits}."
            raise Error(f"{message} Correct it.", seed.place)
    if seeds and design.runs.replications > 1:
        design.notes.add(
            f"The {design.runs.replications:,} replications of a leaf have the same "
            f"{seeds[0].name}, as in {design.tool.title}, so they are not independent. "
            "To give each run a seed of its own, set the simulator's seed to <seed/> instead.",
            seeds[0].place,
        )


def _notes(parts: Sequence[Part]) -> list[Error]:
    notes = [note for part in parts for note in part.design.notes]
    return sorted(notes, key=lambda note: (note.place and note.place.line) or float("inf"))


def _unknowns(parts: Sequence[Part]) -> list[Unknown]:
    settings = (setting for part in parts for setting in part.design.settings.values())
    return list(dict.fromkeys(setting for setting in settings if isinstance(setting, Unknown)))


def _description(file: Path, parts: Sequence[Part]) -> str:
    first = parts[0].design
    name = f", experiment {first.name}" if first.name and len(parts) == 1 else ""
    total = counted(sum(part.design.runs.count for part in parts), "run")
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


def _read_designs(file: Path, experiment: str | None) -> list[Design]:
    """Tell a file's tool by its contents, and read it. Only NetLogo's hold several designs."""
    data = documents.read_bytes(file)
    if _XML.match(data):
        root = Tag(documents.parse(data, file))
        if root.kind in ("model", "experiments", "experiment"):
            return netlogo.read_designs(root, file if root.kind == "model" else None, experiment)
        if root.kind == "beans":
            raise Error(f"This is a psl experiment already. {_FORMATS}", root.place)
        if root.kind not in ("sweep", "Params"):
            raise Error(f"This is XML with the root <{root.kind}>. {_FORMATS}", root.place)
        design = simphony.read_design(root) if root.kind == "sweep" else repast3.read_xml(root)
    elif SEPARATOR in (text := decode(data, file)):
        return netlogo.read_designs(netlogo.section_of(text, file), file, experiment)
    elif re.search(r"(?i)runs\s*:|\bset(_\w+)?:|\A\s*#", text):
        design = repast3.read_text(text, file)
    else:
        raise Error(f"This is not a parameter file. {_FORMATS}", Place(file))
    if experiment is not None:
        message = f"A file for {design.tool.title} has no named experiments."
        raise Error(f"{message} Leave --experiment out.", Place(file))
    return [design]
