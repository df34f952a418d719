"""Telling which tool a file is for, by its contents, and reading its batches."""

from __future__ import annotations

import re
from pathlib import Path

from psl.dialect import Document, documents
from psl.errors import Error, Place, suggest
from psl.external.importing import behaviorspace, repast3_text, repast3_xml, simphony
from psl.external.importing.attributes import tag_of
from psl.external.importing.batches import REPAST3, Batch, Notes, Unknown
from psl.external.importing.repast3_loops import Loop, runs_of
from psl.external.netlogo_code import SEPARATOR
from psl.external.repast3 import is_word
from psl.tables import decode

_FORMATS = (
    "psl imports RePast 3 parameter files, Simphony's batch_params.xml, and BehaviorSpace "
    "experiments as XML, .nlogo or .nlogox."
)
_REPAST3_SETTINGS = {
    "model": Unknown("model", "my.Model", "the model's Java class"),
    "class_path": Unknown("class_path", "lib", "the jars and folders of RePast and the model"),
    "java": Unknown("java", "java", "the java command, of version 11 or older"),
    "series": True,
}
# XML starts with <, after any byte-order mark and white space, in UTF-8 or UTF-16.
_XML = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*<")
_NETLOGO_MODEL = Unknown("model", "model.nlogo", "the model's file")


def read_batches(file: Path, experiment: str | None = None) -> list[Batch]:
    """Read a file's batches. Only NetLogo's files hold several, of which `experiment` picks one."""
    data = documents.read_bytes(file)
    if _XML.match(data):
        document = documents.parse(data, file)
        if document.root.tag == "model":
            return _experiments(document, file, experiment)
        if document.root.tag in ("experiments", "experiment"):
            return _experiments(document, _NETLOGO_MODEL, experiment)
        batch = _other_xml(document)
    elif SEPARATOR in (text := decode(data, file)):
        return _experiments(behaviorspace.section_of(text, file), file, experiment)
    elif re.search(r"(?i)runs\s*:|\bset(_\w+)?:|\A\s*#", text):
        notes = Notes()
        batch = _repast3(repast3_text.read_loops(text, file, notes), notes)
    else:
        raise Error(f"This is not a parameter file. {_FORMATS}", Place(file))
    if experiment is not None:
        message = f"A file for {batch.tool.title} has no named experiments. Leave --experiment out."
        raise Error(message, Place(file))
    return [batch]


def _other_xml(document: Document) -> Batch:
    root = tag_of(document.root)
    if root == "sweep":
        return simphony.read_batch(document)
    if root == "Params":
        notes = Notes()
        return _repast3(repast3_xml.read_loops(document, notes), notes)
    what = "a psl experiment already" if root == "beans" else f"XML with the root <{root}>"
    raise Error(f"This is {what}. {_FORMATS}", document.place(document.root))


def _repast3(loops: list[Loop], notes: Notes) -> Batch:
    runs = runs_of(loops, notes)
    for series in runs.grids[0].series:
        for text in series.values if isinstance(series.values, tuple) else ():
            if isinstance(text, str) and not is_word(text):
                notes.add(
                    f"Not every RePast 3 can read {text!r}, so psl will refuse to run it. "
                    'If it names a file, give it type="path". Otherwise make it a plain word.',
                    series.place,
                )
    return Batch(REPAST3, runs, _REPAST3_SETTINGS, notes)


def _experiments(document: Document, model: Path | Unknown, wanted: str | None) -> list[Batch]:
    named = behaviorspace.experiments_in(document)
    if wanted is not None and wanted not in named:
        remedy = suggest(wanted, named, "experiments")
        raise Error(f"There is no experiment {wanted!r}. {remedy}", Place(document.file))
    return [
        behaviorspace.read_batch(document, name, element, model)
        for name, element in named.items()
        if wanted in (None, name)
    ]
