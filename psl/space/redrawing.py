"""Drawing again until the constraints hold, which samples the allowed part of a space evenly.

Only the values that a broken constraint ties together are drawn again, so all others keep what
they would have had without it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from psl.errors import Error
from psl.injection import digest, entropy, share
from psl.plan import Choices, Constraint, Distribution, Parameter
from psl.space.sampling import MOST_DRAWS

if TYPE_CHECKING:
    from psl.space.layout import Layout

_BEFORE_TAKING_A_LEAF = 300


def allowed_at(layout: Layout, given: Sequence[float]) -> Choices:
    """Give the choices at some shares, or if they are forbidden, at shares derived from them."""
    constraints, shares = layout.constraints, list(given)
    draws: Counter[frozenset[int]] = Counter()
    choices = layout.unconstrained_at(shares)
    while broken := constraints.broken(choices) or constraints.hopeless(choices):
        axes = constraints.tied_axes[broken]
        draws[axes] += 1
        if draws[axes] > MOST_DRAWS:
            raise _never_holds(broken, "this sample")
        source = digest(repr([float(shares[axis]) for axis in sorted(axes)]))
        for axis in axes:
            shares[axis] = share(entropy(source, 0, draws[axes], layout.axis_names[axis]))
        if draws[axes] > _BEFORE_TAKING_A_LEAF:  # allowed options are rare, but the tree has them
            bits = int.from_bytes(digest(repr((shares, draws[axes]))))
            movable = axes | {layout.axis_of[f.slot] for f in constraints.deciding_use(broken)}
            for slot, option in layout.tree.options(bits * layout.tree.size >> 128).items():
                fork = layout.forks[slot]
                if layout.axis_of.get(slot) in movable and fork.count > 1:
                    shares[layout.axis_of[slot]] = (option + 0.5) / fork.count
        choices = layout.unconstrained_at(shares)
    return choices


def allowed_draw(
    layout: Layout, undrawn: Choices, share_of: Callable[[Parameter, int], float]
) -> Choices:
    """Draw a leaf's random values. `share_of` gives a value's share in each draw, from 0."""
    constraints = layout.constraints
    draws: Counter[int] = Counter()
    drawn = layout.drawn_at(undrawn, lambda parameter: share_of(parameter, 0))
    while broken := constraints.broken(drawn, constraints.on_randoms):
        slots = (
            member.slot for axis in constraints.tied_axes[broken] for member in layout.axes[axis]
        )
        again = {slot: undrawn[slot] for slot in slots if type(undrawn.get(slot)) is Distribution}
        draws.update(again.keys())
        if not again or max(draws.values()) > MOST_DRAWS:
            raise _never_holds(broken, f"leaf {layout.index(undrawn)}")
        drawn |= layout.drawn_at(
            again, lambda parameter: share_of(parameter, draws[parameter.slot])
        )
    return drawn


def _never_holds(constraint: Constraint, what: str) -> Error:
    return Error(
        f"{constraint.text} is false in each of {MOST_DRAWS:,} draws for {what}. Loosen it, or "
        "narrow the distributions that it names.",
        constraint.place,
        ["constraint"],
    )
