"""Turning what a study concludes, and its settings, into the JSON values that a store keeps."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from inspect import ismethod
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error
from psl.labels import NAMED_TYPES, as_cell
from psl.studies.study import LATER_OPTIONS, Study, declares


def as_json(values: Mapping[str, Any], what: str) -> dict[str, Any]:
    """A copy in which numpy's numbers and arrays, paths and the like are plain values."""
    if not isinstance(values, Mapping):
        raise Error(f"{what} is a {type(values).__name__}. Give a dict of names with JSON values.")
    plain = {}
    for name, value in values.items():
        try:
            plain[str(name)] = json.loads(json.dumps(value, default=_plain))
        except (TypeError, ValueError) as problem:
            raise Error(
                f"{name!r} in {what} cannot be stored: {problem}. Give numbers, text, and lists "
                "and dicts of them."
            ) from None
    return plain


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, (Path, *NAMED_TYPES)):
        return as_cell(value, Path())
    raise TypeError(f"it holds a {type(value).__name__}")


def own_options(study: Study) -> dict[str, Any]:
    """The fields that a study's class adds to those of every study."""
    own = {n for n in LATER_OPTIONS if declares(study, n) and not ismethod(getattr(study, n, None))}
    shared = attrs.fields_dict(Study).keys() - own
    names = [field.name for field in attrs.fields(type(study)) if field.name not in shared]
    # A field that is not set yet is the study's working state.
    return {name: _setting(getattr(study, name)) for name in names if hasattr(study, name)}


def _setting(value: Any) -> Any:
    if isinstance(value, Path):
        if not value.is_file():
            return value.name
        with value.open("rb") as stream:
            return {"name": value.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
    with suppress(Error):
        return as_json({"value": value}, "the settings")["value"]
    return getattr(value, "__name__", type(value).__name__)
