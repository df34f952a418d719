"""What psl says of an output: its drivers and interactions, their tests, and what is left."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from psl.effects.contingency import Independence
from psl.effects.design import Status
from psl.effects.inference import LEVEL
from psl.formats import p_text, percent
from psl.wording import listed

Scale = Literal["variance", "ranks", "categories"]

_OF = {
    "variance": "the variance of {}",
    "ranks": "the variance of the ranks of {}",
    "categories": "the variation of {}",
}
_MEASURES = {
    "ranks": "A few extreme runs make most of its variance, so the shares are those of its ranks.",
    "categories": "It is text, so the shares are Goodman and Kruskal's tau.",
}
_ANY_SIZE = 0.9


@attrs.frozen
class Classes:
    """A variable and its classes.

    Attributes
    ----------
    name : str
        Its name.
    role : {"parameter", "output"}
        Which of the two it is.
    labels : tuple of str
        Its classes. A pair that has few runs may use fewer.
    counts : tuple of int
        The runs in each class.
    reason : str
        Why it was not tested, or empty.
    """

    name: str
    role: Literal["parameter", "output"]
    labels: tuple[str, ...] = attrs.field(converter=tuple)
    counts: tuple[int, ...] = attrs.field(converter=tuple)
    reason: str


@attrs.frozen(eq=False, repr=False)
class Pair(Independence):
    """The test of two variables. It has the attributes of what `independence` returns, and more.

    Attributes
    ----------
    a, b : str
        The variables. The classes of `a` are the table's rows, and those of `b` its columns.
    status : {"valid", "sparse", "confounded", "linked", "apart", "untestable"}
        Whether the test is valid, and if not, of what kind the obstacle is.
    reason : str
        The obstacle in words, or what to bear in mind about a valid test.
    rows, columns : tuple of str
        The labels of the classes.
    p_holm : float
        The p, adjusted for all the valid chi-square tests of the study.
    """

    a: str
    b: str
    status: Status
    reason: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    p_holm: float

    @property
    def runs(self) -> int:
        """How many runs the table counts."""
        return int(self.observed.sum())

    @property
    def significant(self) -> bool:
        """Whether the test is valid and its Holm-adjusted p is below 5%."""
        return self.valid and self.p_holm < LEVEL

    def __repr__(self) -> str:
        figures = f"p {p_text(self.p_value)}, Holm p {p_text(self.p_holm)}, V {self.cramers_v:.2f}"
        return f"<Pair {self.a}, {self.b}: {figures if self.valid else self.status}>"

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any]) -> Pair:
        """Read a pair as the store keeps it."""
        rows, columns = stored.get("rows", ()), stored.get("columns", ())
        shape = len(rows), len(columns)
        figures = ("statistic", "p_value", "p_holm", "cramers_v")
        return Pair(
            observed=np.array(stored.get("observed", ()), dtype=np.int64).reshape(shape),
            expected=np.array(stored.get("expected", ()), dtype=float).reshape(shape),
            dof=stored.get("dof", 0),
            valid=stored["status"] == "valid",
            stratified=stored.get("stratified", False),
            rows=tuple(rows),
            columns=tuple(columns),
            **{name: stored.get(name, math.nan) for name in figures},
            **{name: stored[name] for name in ("a", "b", "status", "reason")},
        )


@attrs.frozen(eq=False, repr=False)
class Driver(Pair):
    """A parameter, `a`, that moves the output `b`. It has all that their `Pair` has.

    Attributes
    ----------
    share : float
        The part of the output's variance that it explains by itself, from 0 to 1. A parameter
        that is in use in one branch explains nothing in the others.
    share_low, share_high : float
        The 95% interval of the share.
    direction : {"rises", "falls"} or None
        What the output's mean does as the parameter grows. None if either has no order, or if the
        mean has no clear direction. Where the share is of ranks, it is their direction unless the
        mean opposes it, and `in_most_runs` is then set too.
    highest : str or None
        For a choice, the option under which the mean is highest.
    in_most_runs : str or None
        What the output's ranks do, if the mean does something else, or if a few runs decide it:
        "rises", "falls" or "highest at A".
    branch : str or None
        Where the parameter is in use, such as "shop.rule = A". None if it always is.
    p_trend : float
        The p of Spearman's test of trend, within strata. NaN if either has no order.
    p_driver : float
        The p of all the pair's tests together, adjusted for the whole study. It is below 0.05.
    """

    share: float
    share_low: float
    share_high: float
    direction: Literal["rises", "falls"] | None
    highest: str | None
    branch: str | None
    p_trend: float
    p_driver: float
    in_most_runs: str | None = None

    @property
    def name(self) -> str:
        """The parameter's name."""
        return self.a

    @property
    def effect(self) -> str:
        """Its direction and its branch, in words."""
        mean = self.direction or (self.highest and f"highest at {self.highest}")
        usual = self.in_most_runs and f"{self.in_most_runs} in most runs"
        both = mean and usual and mean != self.in_most_runs
        how = f"{mean} on average, but {usual}" if both else usual or mean
        return _where(how or (None if self.share_low else "little on average"), self.branch)

    @property
    def significant(self) -> bool:
        """True: a driver is significant by `p_driver`, whatever chi-square alone says."""
        return True

    def __repr__(self) -> str:
        parts = [_with_interval(self), self.effect]
        return f"<Driver {self.a} of {self.b}: {', '.join(filter(None, parts))}>"


@attrs.frozen(repr=False)
class Interaction:
    """Two parameters whose effect on an output is not the sum of their own effects.

    Attributes
    ----------
    a, b : str
        The parameters.
    output : str
        The output.
    share : float
        The part of the output's variance that they explain together, beyond their own shares.
    share_low, share_high : float
        The 95% interval of the share.
    branch : str or None
        Where both are in use. None if they always are.
    p_value : float
        The p of the test of interaction.
    p_holm : float
        That p, adjusted for the whole study. It is below 0.05.
    """

    a: str
    b: str
    output: str
    share: float
    share_low: float
    share_high: float
    branch: str | None
    p_value: float
    p_holm: float

    @property
    def name(self) -> str:
        """The two parameters, as "a × b"."""
        return f"{self.a} × {self.b}"

    @property
    def effect(self) -> str:
        """That it is an interaction, and its branch, in words."""
        return _where("interaction", self.branch)

    def __repr__(self) -> str:
        figures = f"{_with_interval(self)}, Holm p {p_text(self.p_holm)}"
        return f"<Interaction {self.a} x {self.b} on {self.output}: {figures}>"


class Curve(NamedTuple):
    """An output's fitted mean at some values `x` of a driver, with a pointwise 95% band.

    The other drivers are averaged out. `x` holds rising numbers, or the labels of a choice.
    """

    x: list[Any]
    mean: list[float]
    low: list[float]
    high: list[float]

    @property
    def ordered(self) -> bool:
        """Whether `x` holds numbers."""
        return not isinstance(self.x[0], str)


def _where(how: str | None, branch: str | None) -> str:
    return ", ".join(filter(None, (how, branch and f"where {branch}")))


def _with_interval(effect: Driver | Interaction) -> str:
    low, high = percent(effect.share_low), percent(effect.share_high)
    return f"{percent(effect.share)} ({low} to {high})"


@attrs.frozen
class Explanation:
    """How much of one output the study explains, and what it could have missed.

    `str` of it gives this in sentences.

    Attributes
    ----------
    output : str
        The output.
    measure : {"variance", "ranks", "categories"}
        What the shares are shares of. It is the variance of the output's ranks if a few runs make
        most of its own variance, and Gini's variation if the output is text.
    by_drivers, by_interactions : float
        The sums of their shares. Parameters that move in step count once.
    detectable : float or None
        The share above which a further driver would be found four times in five, whatever the
        shape of its effect over the classes. None if every tested parameter is a driver.
    detectable_trend : float or None
        The same for an effect that rises or falls steadily.
    detectable_interaction : float or None
        The same for a further interaction, as far as three classes of each parameter show it.
    tested, untested : tuple of str
        The parameters that could be tested against this output, and those that could not.
    pairs_tested : int
        How many pairs of parameters were tested for an interaction.
    found : bool
        Whether the output has any driver or interaction.
    """

    output: str
    measure: Scale
    by_drivers: float
    by_interactions: float
    detectable: float | None
    detectable_trend: float | None
    detectable_interaction: float | None
    tested: tuple[str, ...]
    untested: tuple[str, ...]
    pairs_tested: int
    found: bool

    @property
    def unexplained(self) -> float:
        """The share that is left: chance, and the effects that were not found."""
        return max(1 - self.by_drivers - self.by_interactions, 0.0)

    def __str__(self) -> str:
        whole, left = _OF[self.measure].format(self.output), percent(self.unexplained)
        if not self.tested:
            first = f"All of {self.output} is unexplained."
        elif not self.found:
            first = f"No driver was found, so all of {whole} is unexplained."
        elif self.by_interactions:
            first = (
                f"Drivers explain {percent(self.by_drivers)} of {whole} and interactions "
                f"{percent(self.by_interactions)}, which leaves {left} unexplained."
            )
        else:
            first = f"The drivers leave {left} of {whole} unexplained."
        return " ".join([first, *self.limits()])

    def limits(self) -> list[str]:
        """Give sentences on what could have been missed, and on shares that are not of variance."""
        sentences = [_MEASURES[self.measure]] if self.found and self.measure in _MEASURES else []
        if missed := list(self._missed()):
            sentences.append(f"The runs could have missed {', or '.join(missed)}.")
        if len(self.tested) > 1 and not self.pairs_tested:
            sentences.append("No interaction could be tested.")
        if self.untested:
            sentences.append(f"No valid test with {listed(self.untested)}.")
        return sentences

    def _missed(self) -> Iterator[str]:
        if self.detectable is not None:
            size, trend = _up_to(self.detectable), _up_to(self.detectable_trend or self.detectable)
            steady = f" ({trend} for a steady trend)" if trend != size else ""
            yield f"{'another' if self.by_drivers else 'a'} driver with a share of {size}{steady}"
        if self.detectable_interaction is not None:
            another = "another" if self.by_interactions else "an"
            yield f"{another} interaction of {_up_to(self.detectable_interaction)}"


def _up_to(share: float) -> str:
    return "any size" if share >= _ANY_SIZE else f"up to {percent(max(share, 0.001))}"
