"""Importing the libraries that psl installs only on request."""

from __future__ import annotations

import importlib
from typing import Any

from psl.errors import Error


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as missing:
        raise Error(
            f"{purpose} needs {missing.name}, which is not installed. "
            f'Install it with: pip install "parameter-sweep-library[{extra}]"'
        ) from None
