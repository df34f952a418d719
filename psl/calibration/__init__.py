"""Calibrating a population of agents against human behaviour.

After Darty, Saunier and Sabouret (2015), "Calibration of Multi-Agent Simulations through a
Participatory Experiment".
"""

from psl.calibration.result import CalibrationResult

__all__ = ["CalibrationResult"]
