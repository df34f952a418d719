"""The chi-square study of Caillou (2010): run until the tests are valid, then say what drives what.

docs/chi-square.md is the manual.
"""

from psl.analysis.contingency import independence
from psl.analysis.existing import analyse
from psl.analysis.result import ChiSquareResult
from psl.analysis.study import ChiSquare
from psl.analysis.variables import Variable

__all__ = ["ChiSquare", "ChiSquareResult", "Variable", "analyse", "independence"]
