"""Agents whose traits have a published table's means, SDs and correlations.

After Nissen and Saft, "A practical guide for the initialisation of multi-agent systems with random
number sequences from aggregated correlation data".
"""

from psl.population.comparison import Comparison
from psl.population.correlated import Correlated
from psl.population.marginals import Binary, Bounded, Ordinal, Uniform
from psl.population.population import Population

__all__ = ["Binary", "Bounded", "Comparison", "Correlated", "Ordinal", "Population", "Uniform"]
