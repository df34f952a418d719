"""Calibrating a population of agents against human behaviour.

After Darty, Saunier and Sabouret (2015), "Calibration of Multi-Agent Simulations through a
Participatory Experiment".
"""

from psl.calibration.population import CalibratedPopulation
from psl.calibration.result import CalibrationResult
from psl.calibration.study import Calibration

__all__ = ["CalibratedPopulation", "Calibration", "CalibrationResult"]
