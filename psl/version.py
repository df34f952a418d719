"""The version of psl."""

__version__ = "0.3.0"
