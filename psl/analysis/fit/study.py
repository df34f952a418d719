"""The fit and its options."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.analysis.fit.fitting import Fitting, least_runs
from psl.analysis.fit.observed import Observed, check_error, check_observed, stated_errors
from psl.analysis.fit.result import FitResult
from psl.docstrings import inherit_parameters
from psl.errors import Error
from psl.studies import Runner, Study
from psl.validators import at_least
from psl.wording import counted


@inherit_parameters
@attrs.define(eq=False)
class Fit(Study):
    """Fits a model to observed data, and says which of its rival rules the data support.

    The space is the prior: its random values, its swept numbers and its choices. The fit runs the
    model in rounds that close in on the data, and then checks itself with fresh runs from the
    posterior. It needs no distance and no likelihood.

    Parameters
    ----------
    observed : path, table or mapping
        A table with a column for each observed output, or a mapping from outputs to numbers or
        lists. A name may be that of an output, an aggregate, a series or an array. A column of
        times, such as `step` or `day`, is matched with the model's. An empty cell is not observed.
    error : mapping, number or str, optional
        How the observations scatter around the model's values, by name or for all: an SD, a
        percentage of the model's value such as "10%", "poisson" for counts, or "none" if the
        model adds the scatter itself. An output that does not vary by chance needs one.
    runs : int, default 3000
        How many runs to make, the check included. Raising it reuses all but those of the check.

    Examples
    --------
    >>> import psl
    >>> space = psl.loads('''<beans><bean id="root" class="math.sqrt">
    ...   <constructor-arg><random low="0" high="100"/></constructor-arg>
    ... </bean></beans>''').space()
    >>> result = psl.analysis.Fit(space, observed={"value": 7}, error=0.1, runs=500).run()
    >>> [(row["parameter"], round(row["mean"])) for row in result.rows()], result.misfit
    ([('root.x', 49)], False)
    """

    title: ClassVar[str] = "a fit to data"

    observed: Path | Mapping[str, Any] | Any = attrs.field(
        kw_only=True, repr=False, validator=check_observed
    )
    error: Mapping[str, float | str] | float | str | None = attrs.field(
        default=None, kw_only=True, validator=check_error
    )
    runs: int = attrs.field(default=3000, kw_only=True, validator=at_least(1))

    def __attrs_post_init__(self) -> None:
        for parameter in self.space.parameters:
            if parameter.world:
                raise Error(
                    f"{parameter.world} is a sampled dimension, and a fit cannot move its worlds. "
                    "Take its values out of the dimension, and they are fitted like any others.",
                    parameter.place,
                )
        branches = self.space.branches
        if len(branches) == 1 and not branches[0].axes:
            raise Error(
                "Nothing varies in this space, so there is nothing to fit. Give the unknown "
                'values a prior, such as <random low="0" high="1"/>.'
            )
        least = least_runs(branches)
        if self.runs < least:
            most = max(len(branch.axes) for branch in branches)
            raise Error(
                f"runs is {self.runs:,}, too few to fit {counted(most, 'parameter')} in "
                f"{counted(len(branches), 'branch', 'branches')}. Give at least {least:,}."
            )

    def run(self) -> FitResult:
        """Read the observations, make the runs, and give the posterior."""
        observed = Observed.read(self.observed)
        errors = stated_errors(self.error, observed)
        settings = {
            "observed": observed.as_setting(),
            "error": {name: str(error) for name, error in errors.items()},
            "runs": int(self.runs),
        }
        with Runner(self, FitResult, settings) as runner:
            fitting = Fitting(runner, self.space, observed, errors, int(self.seed))
            return runner.finish(fitting.findings(int(self.runs)))
