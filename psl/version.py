"""The version of psl."""

__version__ = "0.2.0"
