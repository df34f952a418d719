"""Finding out what drives a model's outputs: the chi-square study, and Sobol indices."""

from psl.analysis.chi_square.existing_runs import analyse
from psl.analysis.chi_square.result import ChiSquareResult
from psl.analysis.chi_square.result import Step as Step
from psl.analysis.chi_square.study import ChiSquare
from psl.analysis.discovery import Discover, DiscoverResult, Proportion, Region, discover
from psl.analysis.fit import Fit, FitResult
from psl.analysis.optimise import Optimise, OptimiseResult
from psl.analysis.sobol.result import SobolIndex, SobolResult
from psl.analysis.sobol.study import Sobol
from psl.effects.contingency import independence
from psl.effects.design import Status as Status
from psl.effects.inference import LEVEL as LEVEL
from psl.effects.records import Classes as Classes
from psl.effects.records import Driver as Driver
from psl.effects.records import Explanation as Explanation
from psl.effects.records import Interaction as Interaction
from psl.effects.records import Pair as Pair
from psl.effects.variables import Variable
from psl.formats import p_text as p_text
from psl.formats import percent as percent

# The other names above are what results give, and what psl's views need.
__all__ = [
    "ChiSquare",
    "ChiSquareResult",
    "Discover",
    "DiscoverResult",
    "Fit",
    "FitResult",
    "Optimise",
    "OptimiseResult",
    "Proportion",
    "Region",
    "Sobol",
    "SobolIndex",
    "SobolResult",
    "Variable",
    "analyse",
    "discover",
    "independence",
]
