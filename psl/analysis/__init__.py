"""Finding out what drives a model's outputs: the chi-square study, and Sobol indices."""

from psl.analysis.chi_square import ChiSquare
from psl.analysis.chi_square_result import ChiSquareResult
from psl.analysis.chi_square_result import Classes as Classes
from psl.analysis.chi_square_result import Step as Step
from psl.analysis.contingency import LEVEL as LEVEL
from psl.analysis.contingency import independence
from psl.analysis.design import Status as Status
from psl.analysis.drivers import Driver as Driver
from psl.analysis.drivers import Explanation as Explanation
from psl.analysis.drivers import Interaction as Interaction
from psl.analysis.existing_runs import analyse
from psl.analysis.figures import p_text as p_text
from psl.analysis.figures import share_text as share_text
from psl.analysis.pair import Pair as Pair
from psl.analysis.sobol import Sobol
from psl.analysis.sobol_result import SobolIndex, SobolResult
from psl.analysis.variables import Variable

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
