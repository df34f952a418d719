"""The words in which the terminal and the report both give an output's drivers."""

from __future__ import annotations

from collections.abc import Iterator

from psl.analysis import ChiSquareResult, Driver, Interaction
from psl.wording import listed

Effect = Driver | Interaction


def effects_on(result: ChiSquareResult, output: str) -> list[Effect]:
    """Its drivers and interactions in one list, the largest share first."""
    effects: list[Effect] = [*result.drivers(output), *result.interactions(output)]
    return sorted(effects, key=lambda effect: -effect.share)


def name_of(effect: Effect) -> str:
    return effect.a if isinstance(effect, Driver) else f"{effect.a} × {effect.b}"


def fraction(share: float) -> str:
    """Two decimals, or three near either end."""
    return f"{share:.2f}" if 0.0095 <= share <= 0.99 else f"{share:.3f}"


def interval_of(effect: Effect) -> str:
    return f"{fraction(effect.share_low)} to {fraction(effect.share_high)}"


def manner_of(effect: Effect) -> str:
    """Its direction and its branch."""
    if isinstance(effect, Interaction):
        how: str | None = "interaction"
    elif effect.direction or effect.highest:
        how = effect.direction or f"highest at {effect.highest}"
    else:
        how = None if effect.share_low else "little on average"
    return ", ".join(filter(None, (how, effect.branch and f"where {effect.branch}")))


def remarks_on(result: ChiSquareResult, output: str) -> Iterator[str]:
    """What must be said beside an output's drivers, other than its explanation."""
    drivers = result.drivers(output)
    yield from dict.fromkeys(driver.reason for driver in drivers if "in step" in driver.reason)
    unconfirmed = [
        name
        for name in result.explanation(output).tested
        if result.pair(name, output).significant and name not in {driver.a for driver in drivers}
    ]
    if unconfirmed:
        yield (
            f"The matrix stars {output} with {listed(unconfirmed)}, but that is too near the 5% "
            "level for a driver once all the study's tests are counted. More runs would settle it."
        )


def sampling_of(result: ChiSquareResult) -> str:
    """What the shares and V describe, if the runs were not all drawn alike."""
    if result.weighed:
        return (
            "Some batches were biased: the tests are stratified, and the shares are weighed back "
            "to the space. V describes the runs as they were drawn."
        )
    if result.stratified:
        return "The tests are stratified. The shares and V describe the runs as they were drawn."
    return ""
