"""What a chi-square study says: each output's drivers, the matrix of all pairs, and the verdict."""

from psl.analysis.chi_square.description.findings import describe
from psl.analysis.chi_square.description.matrix import describe_pair

__all__ = ["describe", "describe_pair"]
