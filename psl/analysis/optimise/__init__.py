"""The Optimise study: search each branch, race the champions, and confirm the winner."""

from psl.analysis.optimise.result import Candidate, Estimate, OptimiseResult
from psl.analysis.optimise.study import Optimise

__all__ = ["Candidate", "Estimate", "Optimise", "OptimiseResult"]
