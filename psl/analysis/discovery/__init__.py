"""Scenario discovery: the regions of a space in which a condition on the outputs holds."""

from psl.analysis.discovery.existing_runs import discover
from psl.analysis.discovery.result import DiscoverResult, Proportion, Region
from psl.analysis.discovery.study import Discover

__all__ = ["Discover", "DiscoverResult", "Proportion", "Region", "discover"]
