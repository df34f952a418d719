"""Finding out what drives a model's outputs: the chi-square study, and Sobol indices."""

from psl.analysis.chi_square.contingency import LEVEL as LEVEL
from psl.analysis.chi_square.contingency import independence
from psl.analysis.chi_square.design import Status as Status
from psl.analysis.chi_square.drivers import Driver as Driver
from psl.analysis.chi_square.drivers import Explanation as Explanation
from psl.analysis.chi_square.drivers import Interaction as Interaction
from psl.analysis.chi_square.existing_runs import analyse
from psl.analysis.chi_square.pair import Pair as Pair
from psl.analysis.chi_square.result import ChiSquareResult
from psl.analysis.chi_square.result import Classes as Classes
from psl.analysis.chi_square.result import Step as Step
from psl.analysis.chi_square.study import ChiSquare
from psl.analysis.chi_square.variables import Variable
from psl.analysis.sobol.result import SobolIndex, SobolResult
from psl.analysis.sobol.study import Sobol
from psl.formats import p_text as p_text
from psl.formats import percent as percent

# The other names above are what results give, and what psl's views need.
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
