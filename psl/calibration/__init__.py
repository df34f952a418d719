"""Calibrating a population of agents against human behaviour.

After Darty, Saunier and Sabouret (2015), "Calibration of Multi-Agent Simulations through a
Participatory Experiment".
"""

from psl.calibration.population import CalibratedPopulation
from psl.calibration.records import Cluster as Cluster
from psl.calibration.records import Comparison as Comparison
from psl.calibration.records import Cycle as Cycle
from psl.calibration.records import Interval as Interval
from psl.calibration.records import Member as Member
from psl.calibration.records import OutOfRange as OutOfRange
from psl.calibration.records import ParameterSet as ParameterSet
from psl.calibration.records import Spread as Spread
from psl.calibration.records import Trait as Trait
from psl.calibration.records import Verdict as Verdict
from psl.calibration.result import CalibrationResult
from psl.calibration.study import Calibration

# The other names above are what results give.
__all__ = ["CalibratedPopulation", "Calibration", "CalibrationResult"]
