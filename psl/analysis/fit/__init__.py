"""Fitting a model to observed data, with a posterior over its parameters and its rival rules."""

from psl.analysis.fit.result import FitResult
from psl.analysis.fit.study import Fit

__all__ = ["Fit", "FitResult"]
