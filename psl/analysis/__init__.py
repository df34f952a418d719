"""The chi-square study of Caillou (2010): run until the tests are valid, then say what drives what.

docs/chi-square.md is the manual.
"""

from psl.analysis.chi_square import ChiSquare
from psl.analysis.chi_square_result import ChiSquareResult
from psl.analysis.chi_square_result import Classes as Classes
from psl.analysis.chi_square_result import Pair as Pair
from psl.analysis.chi_square_result import Step as Step
from psl.analysis.contingency import LEVEL as LEVEL
from psl.analysis.contingency import independence
from psl.analysis.design import Status as Status
from psl.analysis.existing_runs import analyse
from psl.analysis.sobol import Sobol
from psl.analysis.sobol_result import SobolIndex, SobolResult
from psl.analysis.variables import Variable

# The other names above are for psl's views.
__all__ = [
    "ChiSquare",
    "ChiSquareResult",
    "Sobol",
    "SobolIndex",
    "SobolResult",
    "Variable",
    "analyse",
    "independence",
]
