"""What a store keeps about a study besides its runs, so that it can be read without the model."""

from __future__ import annotations

import platform
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any

import attrs

from psl.labels import portable_path
from psl.space import Layout, describe_parameters, flat_size, outline_of
from psl.version import __version__


def describe_study(layout: Layout, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Give the `description` that the store keeps of a study."""
    experiment = layout.plan.experiment
    folder = experiment.file.parent
    return {
        "root": layout.root.maker,
        "settings": dict(settings),
        "provenance": {
            "experiment": experiment.file.name,
            "files": {portable_path(file, folder): t for file, t in experiment.texts.items()},
            "properties": dict(experiment.properties),
            "profiles": list(experiment.profiles),
            "versions": _versions(),
        },
        "parameters": describe_parameters(layout),
        "tree": attrs.asdict(outline_of(layout)),
        "flat_size": flat_size(layout),
    }


def keep_versions(description: dict[str, Any], earlier: Mapping[str, Any]) -> None:
    """Add an earlier description's versions, since a resumed study has runs from both."""
    current = description["provenance"]["versions"]
    for name, listed in earlier["provenance"]["versions"].items():
        current[name] = ", ".join(
            dict.fromkeys(f"{listed}, {current.get(name, listed)}".split(", "))
        )


def _versions() -> dict[str, str]:
    found = {"psl": __version__, "python": platform.python_version(), "system": sys.platform}
    for library in (
        "numpy",
        "scipy",
        *(name for name in ("mesa", "pandas") if name in sys.modules),
    ):
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found
