"""The views of psl's own studies. Each imports its study only when it has one to show."""

from __future__ import annotations

from typing import Any

from rich.console import Console

from psl.studies import Result
from psl.views.view import Section, View


class ChiSquareView(View, kind="chi-square"):
    title = "Chi-square study"

    def result_class(self) -> type[Result]:
        from psl.analysis import ChiSquareResult

        return ChiSquareResult

    def show(self, result: Any, console: Console) -> None:
        from psl.views.terminal import chi_square

        chi_square.show(result, console)

    def section(self, result: Any, room: int, interactive: bool) -> Section:
        from psl.views.report import chi_square, section_from

        study = chi_square.view(result, room)
        return section_from("chi_square.html", result, study, interactive, "report/matrix.js")


class CalibrationView(View, kind="calibration"):
    title = "Calibration"

    def result_class(self) -> type[Result]:
        from psl.calibration import CalibrationResult

        return CalibrationResult

    def show(self, result: Any, console: Console) -> None:
        from psl.views.terminal import calibration

        calibration.show(result, console)

    def section(self, result: Any, room: int, interactive: bool) -> Section:
        from psl.views.report import calibration, section_from

        study = calibration.view(result, room)
        return section_from("calibration.html", result, study, interactive)


class SobolView(View, kind="sobol"):
    title = "Sobol study"

    def result_class(self) -> type[Result]:
        from psl.analysis import SobolResult

        return SobolResult

    def show(self, result: Any, console: Console) -> None:
        from psl.views.terminal import sobol

        sobol.show(result, console)

    def section(self, result: Any, room: int, interactive: bool) -> Section:
        from psl.views.report import section_from, sobol

        study = sobol.view(result, room)
        return section_from("sobol.html", result, study, interactive)
