"""The version of psl."""

__version__ = "0.1.0"
