"""The branches of a space: each combination of its unordered choices, as a box of numbers."""

from __future__ import annotations

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any

from psl import formats
from psl.errors import Error, LimitError, suggest
from psl.injection import digest, entropy, share
from psl.labels import Cell
from psl.plan import Choices, Constraint, Drawn
from psl.space.layout import Layout
from psl.space.parameter_info import rising_order
from psl.space.points import options_for
from psl.space.sampling import MOST_DRAWS, option_at, redraws, unit_sample
from psl.tree import ConstrainedTree, Fork, Rule, variable_of, walk
from psl.validators import require

Shares = Iterable[float] | Mapping[str, float]
Options = dict[int, int]
"""By the number of an axis, the option that it takes."""

MOST_BRANCHES = 10_000
_DRAWS_FOR_A_PROBABILITY = 4096
_DRAWS_BEFORE_TAKING_A_LEAF = 10
_EDGE = 2.0**-53


class Branch:
    """One combination of a space's unordered choices. Get these from `Space.branches`.

    All that still varies in a branch is a number, so a method that works on a box of numbers can
    work on it.

    Attributes
    ----------
    label : str
        Its choices as text, such as "shop.rule = markup". It is "all" in a space without choices.
    choices : dict
        By the name of each unordered value in use, its label as a table holds it.
    probability : float
        The chance that a point of `Space.sample` lies in it. Where a constraint ties a choice to a
        random value, this is estimated, to about 0.01.

    Examples
    --------
    >>> space = psl.loads('''<beans><bean id="shop" class="dict">
    ...   <property name="staff" values="1, 2, 5"/>
    ...   <property name="rule"><values>
    ...     <value>fixed</value>
    ...     <bean id="markup" class="dict">
    ...       <property name="margin"><random low="0" high="2"/></property>
    ...     </bean>
    ...   </values></property>
    ... </bean></beans>''').space()
    >>> for branch in space.branches:
    ...     print(branch.label, branch.probability, branch.axes)
    shop.rule = fixed 0.5 ('shop.staff',)
    shop.rule = markup 0.5 ('shop.staff', 'markup.margin')
    >>> space.branches[1].at([1, 0.25])
    {'shop.staff': 5, 'shop.rule': 'markup', 'markup.margin': 0.5}
    """

    def __init__(
        self,
        layout: Layout,
        orders: Mapping[int, Sequence[int]],
        options: Options,
        slots: Iterable[int],
    ) -> None:
        self._layout = layout
        self._orders = orders
        self._options = options
        self._values: Choices = {}
        used = {slot: layout.axis_of[slot] for slot in slots if slot in layout.axis_of}
        self._free = sorted(set(used.values()) - options.keys())
        chosen = [(layout.parameters[s], options[a]) for s, a in used.items() if a in options]
        self.choices: dict[str, Cell] = {p.name: p.cell(option) for p, option in chosen}
        shown = [f"{p.name} = {formats.label(p.cell(n))}" for p, n in chosen if p.count > 1]
        self.label = ", ".join(shown) or "all"
        self.probability = 1.0

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """Those of `Space.axes` that are in use here and are random or ordered, without worlds."""
        return tuple(self._layout.axis_names[axis] for axis in self._free if axis in self._orders)

    def at(self, shares: Shares) -> dict[str, Any]:
        """Give the point of this branch for one number between 0 and 1 on each axis.

        A larger share gives a larger value, in whatever order the options are written. Where a
        constraint forbids the shares, the values that it ties are drawn again within the branch.

        Parameters
        ----------
        shares : sequence or mapping of float
            One number for each of `axes`, in that order or by name. A mapping may also name a
            sampled dimension. Otherwise its world is picked from the shares, always alike. The
            space's other axes have no effect.

        Returns
        -------
        dict
            The point, which `Space.build` and `Runner.run` accept.
        """
        branch, by_axis = self._read(shares)
        return self._layout.point(branch._choices_at(branch._allowed(by_axis)))

    def allows(self, shares: Shares) -> bool:
        """Say whether the constraints allow these shares, so that `at` draws nothing again.

        Parameters
        ----------
        shares : sequence or mapping of float
            As for `at`.

        Returns
        -------
        bool
        """
        branch, by_axis = self._read(shares)
        return not branch._broken(by_axis)

    def redraw(self, shares: Shares) -> list[float]:
        """Give the shares that `at` uses: the same if they are allowed, and else some that are.

        Parameters
        ----------
        shares : sequence or mapping of float
            As for `at`.

        Returns
        -------
        list of float
            One for each of `axes`.
        """
        branch, by_axis = self._read(shares)
        allowed = branch._allowed(by_axis)
        return [allowed[axis] for axis in self._free if axis in self._orders]

    def given(self, point: Mapping[str, Any]) -> Branch | None:
        """Give the part of this branch in which some values are fixed, and so are no axes.

        Parameters
        ----------
        point : mapping
            Values by name, such as {"WORLD": 3}. Those that are derived, or are not in use in this
            branch, have no effect.

        Returns
        -------
        Branch or None
            It has the same label and probability. None if the point makes another choice.
        """
        require("point", point, Mapping, "a dict from the names of parameters to their values")
        layout = self._layout
        by_name = {parameter.name: parameter for parameter in layout.parameters.values()}
        values: Choices = {}
        possible = {axis: {option} for axis, option in self._options.items()}
        for name, value in point.items():
            if name not in by_name:
                raise Error(f"There is no parameter {name!r}. {suggest(str(name), by_name)}")
            parameter = by_name[name]
            axis = layout.axis_of.get(parameter.slot)
            if parameter.derived:
                continue
            if axis is None or parameter.world not in (None, name):
                raise Error(
                    f"{name} cannot be given a value, since its dimension is "
                    f"{'not in the space' if axis is None else 'sampled'}. Remove its dimension=.",
                    parameter.place,
                )
            if parameter.distribution:
                require(name, value, Real, "a number")
                values[parameter.slot] = Drawn(value)
            elif found := set(options_for(parameter, value)):
                if axis in possible or axis in self._free:
                    possible[axis] = possible.get(axis, found) & found
            else:
                raise Error(f"{name} has no option {value!r}. Add it.", parameter.place)
        if not all(possible.values()):
            return None
        return self._fixing({axis: min(found) for axis, found in possible.items()}, values)

    def _fixing(self, options: Options, values: Choices) -> Branch:
        part = copy.copy(self)
        for cached in ("axes", "_tree"):
            vars(part).pop(cached, None)
        part._options, part._values = self._options | options, self._values | values
        fixed = {*options, *(self._layout.axis_of[slot] for slot in values)}
        part._free = [axis for axis in self._free if axis not in fixed]
        return part

    def _read(self, shares: Shares) -> tuple[Branch, dict[int, float]]:
        """Give the branch with the named worlds fixed, and a share for each axis that is left."""
        layout, names = self._layout, self._layout.axis_names
        worlds = [axis for axis in self._free if axis not in self._orders]
        named = [axis for axis in worlds if isinstance(shares, Mapping) and names[axis] in shares]
        axes = [axis for axis in self._free if axis in self._orders] + named
        wanted = [names[axis] for axis in axes]
        if isinstance(shares, Mapping):
            shares = {name: s for name, s in shares.items() if name in wanted or name not in names}
        by_axis = dict(zip(axes, checked_shares(shares, wanted), strict=True))
        options = {a: option_at(by_axis.pop(a), layout.axes[a][0].count) for a in named}
        for axis in worlds:
            if axis not in named:
                by_axis[axis] = share(entropy(digest(repr(by_axis)), 0, 0, names[axis]))
        return self._fixing(options, {}) if options else self, by_axis

    def _choices_at(self, shares: Mapping[int, float]) -> Choices:
        layout = self._layout

        def option(fork: Fork) -> int:
            axis = layout.axis_of.get(fork.slot, -1)
            if axis in self._options:
                return self._options[axis]
            if axis not in shares:
                return fork.default
            position = option_at(shares[axis], fork.count)
            return self._orders[axis][position] if axis in self._orders else position

        choices = layout.completed(walk(layout.top, option))
        choices |= {slot: value for slot, value in self._values.items() if slot in choices}
        return layout.drawn_at(choices, lambda parameter: shares[layout.axis_of[parameter.slot]])

    def _broken(self, shares: Mapping[int, float]) -> Constraint | None:
        constraints = self._layout.constraints
        return constraints.broken(self._choices_at(shares)) if constraints.active else None

    def _allowed(self, given: dict[int, float]) -> dict[int, float]:
        layout, shares = self._layout, dict(given)

        def tied_by(broken: Constraint) -> list[frozenset[int]]:
            tied = layout.constraints.tied_axes[broken] & frozenset(shares)
            return [tied] if tied else []

        for broken, draws in redraws(
            partial(self._broken, shares), tied_by, lambda: f"the branch {self.label}"
        ):
            ((tied, draw),) = draws.items()
            source = digest(repr([shares[axis] for axis in sorted(tied)]))
            for axis in tied:
                shares[axis] = share(entropy(source, 0, draw, layout.axis_names[axis]))
            # Allowed options may be rare, but the tree has them.
            if draw > _DRAWS_BEFORE_TAKING_A_LEAF and self._tree.size:
                leaf = self._tree.options(int.from_bytes(source) * self._tree.size >> 128)
                above = {layout.axis_of[f.slot] for f in layout.constraints.deciding_use(broken)}
                for slot, option in leaf.items():
                    axis, count = layout.axis_of.get(slot, -1), layout.forks[slot].count
                    if axis in shares and axis in tied | above and count > 1:
                        position = self._orders.get(axis, range(count)).index(option)
                        shares[axis] = (position + 0.5) / count
        return shares

    @cached_property
    def _tree(self) -> ConstrainedTree:
        return _leaves_with(self._layout, self._options, self._layout.constraints.active)

    def __repr__(self) -> str:
        return f"<Branch {self.label}>"


def checked_shares(given: Any, axes: Sequence[str]) -> list[float]:
    """Give a user's shares as a list, in the order of `axes`."""
    if isinstance(given, Mapping):
        for name in given.keys() - set(axes):
            raise Error(f"There is no axis {name!r}. {suggest(str(name), axes, 'axes')}")
        given = [given[name] for name in axes if name in given]
    try:
        given = shares = [float(share) for share in given]
    except (TypeError, ValueError):
        shares = None
    if shares is None or len(shares) != len(axes) or not all(0 <= s <= 1 for s in shares):
        raise Error(
            f"The shares are {given!r}. Give one number from 0 to 1 for each of the axes: "
            f"{', '.join(axes) or 'there are none'}."
        )
    # An optimiser may stand on its bounds, where a normal value would be infinite.
    return [min(max(share, _EDGE), 1 - _EDGE) for share in shares]


def branches_of(layout: Layout) -> tuple[Branch, ...]:
    """List the branches that the constraints leave, in the order of their leaves."""
    orders = {
        axis: order
        for axis, members in enumerate(layout.axes)
        if not members[0].world and (order := rising_order(members)) is not None
    }
    ties = _ties(layout)
    constrained = {axis for tied, (_, above) in ties.items() for axis in tied | above}
    branches: list[Branch] = []
    for options, slots in _combinations(layout, orders, constrained):
        if len(branches) == MOST_BRANCHES:
            raise LimitError(
                f"The choices of this space combine into more than {MOST_BRANCHES:,} branches. "
                "Hold some of them fixed, or write options that have an order as numbers.",
                layout.root.place,
            )
        branches.append(Branch(layout, orders, options, slots))
        branches[-1].probability = _chance(layout, options.keys())
    for tied, (constraints, above) in ties.items():
        _condition(layout, branches, constraints, tied, above)
    branches = [branch for branch in branches if branch.probability]
    if not branches:
        raise Error(
            "The constraints allow no point that psl could find. Loosen them, or narrow the "
            "distributions that they name.",
            layout.constraints.active[0].place,
        )
    total = math.fsum(branch.probability for branch in branches)
    labels = Counter(branch.label for branch in branches)
    for number, branch in enumerate(branches, 1):
        branch.probability /= total
        if labels[branch.label] > 1:  # a zip may repeat a value, and 1 is written as 1.0 is
            branch.label += f" (branch {number})"
    return tuple(branches)


def _combinations(
    layout: Layout, orders: Mapping[int, Sequence[int]], constrained: set[int]
) -> Iterator[tuple[Options, list[int]]]:
    """Give each combination of choices that has a leaf, with the slots that are in use in it."""
    unfinished: list[tuple[Options, list[Fork], dict[int, None], bool]]
    unfinished = [({}, list(reversed(layout.top)), {}, False)]
    while unfinished:
        options, waiting, met, may_be_empty = unfinished.pop()
        if may_be_empty and not _leaves_with(layout, options, layout.constraints.active).size:
            continue
        while waiting:
            fork = waiting.pop()
            if fork.slot in met:
                continue
            axis = layout.axis_of.get(fork.slot)
            if axis is None or axis in orders or axis in options:
                taken = [fork.default if axis is None else options.get(axis, fork.default)]
            elif layout.parameters[fork.slot].world:
                taken = list(fork.beneath)
            else:
                unfinished += [
                    (options | {axis: option}, [*waiting, fork], dict(met), axis in constrained)
                    for option in reversed(range(fork.count))
                ]
                break
            met[fork.slot] = None
            waiting += reversed([below for n in taken for below in fork.beneath.get(n, ())])
        else:
            yield options, list(met)


def _leaves_with(
    layout: Layout, options: Options, constraints: Sequence[Constraint]
) -> ConstrainedTree:
    """Make the tree of the leaves that take these options and meet these constraints."""
    rules = list(layout.constraints.tree(constraints).rules)
    for axis, option in options.items():
        for fork in (layout.forks[member.slot] for member in layout.axes[axis]):
            table = bytes(option) + b"\1" + bytes(fork.count - option - 1)
            rules.append(Rule((variable_of(fork),), (fork.count,), table, frozenset([fork])))
    return ConstrainedTree(layout.top, rules)


def _chance(layout: Layout, choices: Iterable[int]) -> float:
    """The chance that these axes each take a given option, without constraints."""
    return math.prod(1 / layout.axes[axis][0].count for axis in choices)


def _ties(layout: Layout) -> dict[frozenset[int], tuple[list[Constraint], set[int]]]:
    """For each set of tied axes, its constraints, and the choices under which they apply."""
    ties: dict[frozenset[int], tuple[list[Constraint], set[int]]] = {}
    for constraint, tied in layout.constraints.tied_axes.items():
        constraints, above = ties.setdefault(tied, ([], set()))
        constraints.append(constraint)
        deciding = layout.constraints.deciding_use(constraint)
        above |= {layout.axis_of[fork.slot] for fork in deciding} - tied
    return ties


def _condition(
    layout: Layout,
    branches: list[Branch],
    constraints: list[Constraint],
    tied: frozenset[int],
    above: set[int],
) -> None:
    """Weigh the branches as `Space.sample` does, which draws only the tied axes again."""
    groups: dict[Any, dict[Any, list[Branch]]] = defaultdict(lambda: defaultdict(list))
    for branch in branches:
        outer, inner = (
            tuple(pair for pair in branch._options.items() if pair[0] in axes)
            for axes in (above, tied)
        )
        groups[outer][inner].append(branch)
    for outer, rivals in groups.items():
        allowed = {
            inner: _proportion_allowed(layout, dict(outer + inner), constraints, len(rivals) > 1)
            for inner in rivals
        }
        total = sum(_chance(layout, dict(inner)) * allowed[inner] for inner in rivals)
        for inner, members in rivals.items():
            for branch in members:
                branch.probability *= allowed[inner] / total if total else 0


def _proportion_allowed(
    layout: Layout, options: Options, constraints: list[Constraint], measure: bool
) -> float:
    """How much of a branch some constraints allow. Without `measure`, only whether any is."""
    on_randoms = [c for c in constraints if c in layout.constraints.on_randoms]
    if not (on_randoms or measure):
        return 1.0
    tree = _leaves_with(layout, options, constraints)
    of_leaves = tree.size / _leaves_with(layout, options, ()).size
    if not (on_randoms and of_leaves):
        return of_leaves

    def holds(row: list[float]) -> bool:
        choices = layout.completed(tree.options(option_at(row[-1], tree.size)))
        drawn = layout.drawn_at(choices, lambda parameter: row[layout.axis_of[parameter.slot]])
        return not layout.constraints.broken(drawn, on_randoms)

    draws = _DRAWS_FOR_A_PROBABILITY if measure else MOST_DRAWS
    held = map(holds, unit_sample(draws, len(layout.axes) + 1, 0, "sobol" if measure else "random"))
    return of_leaves * sum(held) / draws if measure else float(any(held))
