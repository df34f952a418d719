"""Statistics on a table of runs."""

from psl.effects.means import Estimate, Mean, estimates_of

__all__ = [
    "Estimate",
    "Mean",
    "estimates_of",
]
