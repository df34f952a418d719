"""The Optimise study and its options."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.analysis.optimise.result import OptimiseResult
from psl.docstrings import inherit_parameters
from psl.errors import Error
from psl.studies import Runner, Study
from psl.tables import TableFile
from psl.validators import at_least, instance_of, require

_is_name = instance_of(str, "the name of one output")


@inherit_parameters
@attrs.define(eq=False)
class Optimise(Study):
    """Finds the configuration with the best mean of one output, and says how good it is.

    It searches every swept and random value in every branch, and races each branch's champion
    against the others. A few leaves are all raced, with no search. The winner is then run afresh,
    and only those runs give its estimate. The values of a sampled dimension are not searched: the
    mean is over its worlds.

    Parameters
    ----------
    minimise : str, optional
        The output or aggregate whose mean should be small. Give this or `maximise`.
    maximise : str, optional
        The output or aggregate whose mean should be large.
    runs : int, default 300
        The most runs that the study may make. Raising it reuses the search so far.
    within : float, optional
        A difference too small to matter, in the output's units. The race then goes on until its
        winner is this near to the best candidate with 95% confidence, or the runs are spent.
    worlds : list of dict, DataFrame or path, optional
        Points to average over, such as a sample of a fit. The parameters that they name are not
        searched.

    Examples
    --------
    >>> import psl
    >>> space = psl.loads('''
    ...     <beans><bean id="wave" class="math.cos">
    ...       <constructor-arg><random low="0" high="6"/></constructor-arg>
    ...     </bean></beans>''').space()
    >>> result = psl.analysis.Optimise(space, minimise="value", runs=60).run()
    >>> round(result.best["wave.x"], 1), round(result.estimate.mean, 2)
    (3.1, -1.0)
    """

    title: ClassVar[str] = "a search for the best"

    minimise: str | None = attrs.field(default=None, kw_only=True, validator=_is_name)
    maximise: str | None = attrs.field(default=None, kw_only=True, validator=_is_name)
    runs: int = attrs.field(default=300, kw_only=True, validator=at_least(1))
    within: float | None = attrs.field(default=None, kw_only=True)
    worlds: Path | Sequence[Any] | Any = attrs.field(default=None, kw_only=True, repr=False)

    @worlds.validator
    def _check_worlds(self, _: object, worlds: Any) -> None:
        if not hasattr(worlds, "columns"):
            kinds: Any = Iterable | os.PathLike | TableFile | None
            require("worlds", worlds, kinds, "a list of points, a table or the path of one")

    @within.validator
    def _check_within(self, _: object, within: Any) -> None:
        if within is not None and not (isinstance(within, Real) and 0 < float(within) < math.inf):
            raise Error(f"within is {within!r}. Give a difference too small to matter, above 0.")

    def __attrs_post_init__(self) -> None:
        if bool(self.minimise) == bool(self.maximise):
            fault = (
                "both minimise and maximise" if self.minimise else "neither minimise nor maximise"
            )
            raise Error(f"Optimise has {fault}. Give one of them the name of an output.")

    def run(self) -> OptimiseResult:
        """Search, race and confirm, and give the best configuration that was found."""
        from psl.analysis.optimise.objective import Objective
        from psl.analysis.optimise.policies import Worlds, read_worlds
        from psl.analysis.optimise.stages import Stages

        given, unused = ([], []) if self.worlds is None else read_worlds(self.space, self.worlds)
        within = None if self.within is None else float(self.within)
        worlds = Worlds(self.space, given, int(self.seed))
        stages = Stages(self.space, worlds, int(self.runs), within, int(self.seed))
        settings = {
            "minimise" if self.minimise else "maximise": self.minimise or self.maximise,
            "runs": self.runs,
            "within": within,
        }
        if given:
            fingerprint = hashlib.sha256(repr(given).encode()).hexdigest()[:16]
            settings["worlds"] = f"{len(given):,} points ({fingerprint})"
        with Runner(self, OptimiseResult, settings, common_random_numbers=True) as runner:
            objective = Objective(
                runner, str(self.minimise or self.maximise), 1 if self.minimise else -1
            )
            return runner.finish(stages.run(objective) | {"unused_names": unused})
