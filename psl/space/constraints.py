"""The constraints of one space: which apply, what they tie together, and drawing within them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from psl.errors import Error, LimitError
from psl.expressions import FAILS, Axis, Span, Term, Undefined, conjuncts, truth_table
from psl.injection import digest, entropy, share
from psl.plan import Choices, Constraint, Distribution, Need, Parameter, Reading, Undrawn, value_in
from psl.space.forks import Forks
from psl.space.sampling import redraws
from psl.tree import MAX_STEPS, ConstrainedTree, Fork, Rule, TooEntangled, Variable, variable_of

_BEFORE_TAKING_A_LEAF = 300
_PATH = ("constraint",)
_FAILURE_FORBIDS = bytes([0, 1, 0]).ljust(256)
_FAILURE_ALLOWS = bytes([0, 1, 1]).ljust(256)
_OPPOSITE = bytes([1, 0, 1]).ljust(256)


class Constraints:
    """The constraints whose names are all in use in some leaf of a layout."""

    def __init__(self, layout: Forks) -> None:
        self._layout = layout
        self._parents: dict[Hashable, list[Fork]] = defaultdict(list)
        """For each fork and bean, the forks that have it under an option."""
        for fork in layout.forks.values() if layout.plan.constraints or layout.derived else ():
            for thing in set[Hashable]().union(*fork.beneath.values(), *fork.beans.values()):
                self._parents[thing].append(fork)
        self._needs: dict[Constraint, frozenset[Hashable]] = {}
        for constraint in layout.plan.constraints:
            if (needs := self._in_tree(constraint.needs)) is not None:
                self._needs[constraint] = needs
        self.active = tuple(self._needs)
        self.on_randoms = tuple(c for c in self.active if any(map(self._is_drawn, c.parameters)))
        """Those that name a value which is drawn in each run."""

    def _in_tree(self, needs: Iterable[Need]) -> frozenset[Hashable] | None:
        """Give the forks and beans for some needs, or None if one is never in use."""
        layout = self._layout
        found = {layout.forks.get(n.slot) if isinstance(n, Parameter) else n for n in needs}
        found -= layout.beans
        met = all(isinstance(need, Fork) or need in self._parents for need in found)
        return frozenset(found) if met else None

    def _is_drawn(self, parameter: Parameter) -> bool:
        fork = self._layout.forks.get(parameter.slot)
        own = self._layout.parameters.get(parameter.slot)
        return bool(fork and own and own.distribution and fork.search == "grid")

    def broken(
        self, choices: Choices, among: Sequence[Constraint] | None = None
    ) -> Constraint | None:
        """Give the first constraint that is false. One that needs an undrawn value holds."""
        failure = None
        for constraint in self.active if among is None else among:
            if self._applies(constraint, choices):
                try:
                    if not value_in(constraint.test, choices):
                        return constraint
                except Undrawn:
                    continue
                except Undefined as problem:  # which matters only if no other one is false
                    failure = failure or constraint.undefined(choices, problem)
        if failure:
            raise failure
        return None

    def hopeless(self, choices: Choices) -> Constraint | None:
        """Give a constraint that no draw of the random values could meet, under these options."""
        options = self._layout.options(choices)
        taken = {variable_of(self._layout.forks[slot]): at for slot, at in options.items()}
        for constraint in self.on_randoms:
            for rule in self._rules[constraint] if self._applies(constraint, choices) else ():
                left = rule
                for variable in rule.variables:
                    left = left.given(variable, taken.get(variable, 0))
                if not left.table[0]:
                    return constraint
        return None

    def _applies(self, constraint: Constraint, choices: Choices) -> bool:
        return all(
            need.slot in choices if isinstance(need, Fork) else self._is_in_use(need, choices)
            for need in self._needs[constraint]
        )

    def _is_in_use(self, bean: Hashable, choices: Choices) -> bool:
        options = self._layout.options(choices)
        return any(
            bean in fork.beans.get(options.get(fork.slot, -1), ()) for fork in self._parents[bean]
        )

    @cached_property
    def allowed(self) -> ConstrainedTree:
        """The tree of the leaves that all the constraints allow."""
        return self.tree(self.active)

    def allowed_at(self, given: Sequence[float]) -> Choices:
        """Give the choices at these shares or, if forbidden there, at shares made from them."""
        layout, shares = self._layout, list(given)
        choices = layout.unconstrained_at(shares)

        def forbidding() -> Constraint | None:
            return self.broken(choices) or self.hopeless(choices)

        for broken, draws in redraws(
            forbidding, lambda constraint: [self.tied_axes[constraint]], lambda: "this sample"
        ):
            ((axes, draw),) = draws.items()
            source = digest(repr([float(shares[axis]) for axis in sorted(axes)]))
            for axis in axes:
                shares[axis] = share(entropy(source, 0, draw, layout.axis_names[axis]))
            if draw > _BEFORE_TAKING_A_LEAF:  # allowed options are rare, but the tree has them
                bits = int.from_bytes(digest(repr((shares, draw))))
                movable = axes | {layout.axis_of[f.slot] for f in self.deciding_use(broken)}
                for slot, option in self.allowed.options(bits * self.allowed.size >> 128).items():
                    fork = layout.forks[slot]
                    if layout.axis_of.get(slot) in movable and fork.count > 1:
                        shares[layout.axis_of[slot]] = (option + 0.5) / fork.count
            choices = layout.unconstrained_at(shares)
        return choices

    def allowed_draw(
        self, undrawn: Choices, share_of: Callable[[Parameter, int], float]
    ) -> Choices:
        """Draw a leaf's random values. `share_of` gives a value's share in each draw, from 0."""
        layout = self._layout
        drawn = layout.drawn_at(undrawn, lambda parameter: share_of(parameter, 0))

        def tied(broken: Constraint) -> Iterator[int]:
            slots = (p.slot for axis in self.tied_axes[broken] for p in layout.axes[axis])
            return (slot for slot in slots if type(undrawn.get(slot)) is Distribution)

        def leaf() -> str:
            return f"leaf {self.allowed.index(layout.options(undrawn))}"

        for _, draws in redraws(partial(self.broken, drawn, self.on_randoms), tied, leaf):
            again = {slot: undrawn[slot] for slot in draws}
            drawn.update(layout.drawn_at(again, lambda p: share_of(p, draws[p.slot])))  # noqa: B023
        return drawn

    def ever_applies(self, constraint: Constraint) -> bool:
        """Say whether any leaf, allowed or not, uses all of a constraint's names."""
        if constraint not in self._needs:
            return False
        tree = self.tree(())
        return tree.size_with(Rule((), (), b"\0", self._needs[constraint])) < tree.size

    def deciding_use(self, constraint: Constraint) -> set[Fork]:
        """Give the choices that decide whether a constraint's names are in use."""
        return set[Fork]().union(*map(self._above, self._needs[constraint]))

    def _above(self, need: Hashable) -> set[Fork]:
        above: set[Fork] = set()
        waiting = [need]
        while waiting:
            if (thing := waiting.pop()) not in self._layout.top:
                waiting.extend(fork for fork in self._parents.get(thing, ()) if fork not in above)
                above.update(self._parents.get(thing, ()))
        return {fork for fork in above if fork.search}

    @cached_property
    def tied_axes(self) -> dict[Constraint, frozenset[int]]:
        """For each constraint, the axes that it ties together, with those tied to them in turn."""
        layout, tied = self._layout, {}
        for constraint in self.active:
            named = [
                layout.forks[p.slot] for p in constraint.parameters if p.slot in layout.axis_of
            ]
            # If a named value is also in use where the constraint is not, its options there
            # differ, which ties it to the choice between the two.
            deciding = self.deciding_use(constraint)
            choices = [choice for fork in named for choice in deciding - self._above(fork)]
            tied[constraint] = frozenset(layout.axis_of[f.slot] for f in (*named, *choices))
        for constraint in self.active:
            linked = [other for other in self.active if tied[other] & tied[constraint]]
            tied |= dict.fromkeys(linked, frozenset().union(*(tied[other] for other in linked)))
        return tied

    @cached_property
    def ties(self) -> dict[int, tuple[int, ...]]:
        """For each slot that a constraint restricts, the other slots that it is tied to."""
        layout = self._layout
        ties: dict[int, tuple[int, ...]] = {}
        for constraint, axes in self.tied_axes.items():
            named = [need for need in constraint.needs if isinstance(need, Parameter)]
            for parameter in (*named, *constraint.parameters):
                if parameter.slot in layout.forks:
                    ties.setdefault(parameter.slot, ())
            slots = [slot for slot in layout.forks if layout.axis_of.get(slot) in axes]
            if len(axes) == 1:  # its other values move with these anyway
                slots = [
                    slot for slot in slots if any(p.slot == slot for p in constraint.parameters)
                ]
            for slot in slots:
                others = {*ties.get(slot, ()), *slots} - {slot}
                ties[slot] = tuple(other for other in layout.forks if other in others)
        return ties

    @cached_property
    def _rules(self) -> dict[Constraint, list[Rule]]:
        """Their tables may still hold `FAILS`."""
        rules: dict[Constraint, list[Rule]] = {}
        for constraint, needs in self._needs.items():
            rules[constraint] = []
            for test in conjuncts(constraint.test):
                try:
                    rules[constraint].append(self._rule(test, needs))
                except LimitError as problem:
                    if not any(self._is_drawn(reading.parameter) for reading in test.variables):
                        raise LimitError(
                            f"{constraint.text} is too large to count: {problem.message}. Use "
                            "fewer options, split it into several, or make the values <random>.",
                            constraint.place,
                            _PATH,
                        ) from None
        return rules

    def _rule(self, test: Term, needs: frozenset[Hashable]) -> Rule:
        """Decide a test for each combination of the options that it names."""
        layout = self._layout
        columns: dict[Variable | None, dict[Reading, Callable[[int], Any]]] = defaultdict(dict)
        lengths: dict[Variable | None, int] = {None: 1}
        spans: dict[Reading, Span] = {}
        for reading in test.variables:
            fork = layout.forks.get(slot := reading.parameter.slot)
            if self._is_drawn(reading.parameter):
                spans[reading] = _span(layout.parameters[slot].distribution)
            elif fork is None or not fork.search:
                held = layout.completed({slot: fork.default})[slot] if fork else None
                columns[None][reading] = partial(_constant, reading.value(held))
            else:
                lengths[variable_of(fork)] = fork.count
                columns[variable_of(fork)][reading] = partial(self._value_at, reading, fork)
        table = truth_table(test, [Axis(lengths[key], on) for key, on in columns.items()], spans)
        variables = tuple(key for key in columns if key is not None)
        return Rule(variables, tuple(lengths[key] for key in variables), table, needs)

    def _value_at(self, reading: Reading, fork: Fork, position: int) -> Any:
        worlds = self._layout.worlds.get(fork.dimension)
        return reading.value(worlds.choices(position)[fork.slot] if worlds else position)

    def tree(
        self, constraints: Iterable[Constraint], meaning: bytes = _FAILURE_FORBIDS
    ) -> ConstrainedTree:
        """Make the tree of the leaves that these constraints leave."""
        rules = [rule for constraint in constraints for rule in self._rules[constraint]]
        try:
            return ConstrainedTree(
                self._layout.top, [r._replace(table=r.table.translate(meaning)) for r in rules]
            )
        except TooEntangled as problem:
            involved = {variable for rule in problem.rules for variable in rule.variables}
            culprits = [
                constraint
                for constraint, own in self._rules.items()
                if any(involved.intersection(rule.variables) for rule in own)
            ] or self.active
            raise LimitError(
                f"Counting the leaves takes more than {MAX_STEPS:,} steps, the limit, because too "
                f"many values depend on each other{''.join(f'; {c.text}' for c in culprits[:5])}. "
                "Use fewer options or constraints, or make the values <random>.",
                culprits[0].place if culprits else self._layout.root.place,
                _PATH,
            ) from None

    def check(self) -> None:
        """Refuse constraints that leave nothing or have no value, and names that are not in use."""
        layout = self._layout
        if self.active and not self.allowed.size:
            raise self._nothing_left()
        if any(FAILS in rule.table for rules in self._rules.values() for rule in rules):
            lenient = self.tree(self.active, _FAILURE_ALLOWS)
            if lenient.size != self.allowed.size:
                self.broken(layout.completed(_first_difference(lenient, self.allowed)))
        for fault in self._names_not_in_use():
            raise fault

    def _nothing_left(self) -> Error:
        for count, constraint in enumerate(self.active, 1):
            if not self.tree(self.active[:count]).size:
                alone = count == 1 or not self.tree([constraint]).size
                lenient = self.tree(self.active[:count], _FAILURE_ALLOWS)
                if lenient.size:
                    self.broken(self._layout.completed(lenient.options(0)), self.active[:count])
                together = "" if alone else ", together with the constraints before it"
                return Error(
                    f"{constraint.text} leaves no leaf in the space of {self._layout.root.name}"
                    f"{together}. Loosen it, or give its values other options.",
                    constraint.place,
                    _PATH,
                )
        raise AssertionError("A tree without constraints has a leaf.")

    def _names_not_in_use(self) -> Iterator[Error]:
        layout = self._layout
        uses = [(node, *use) for node in layout.derived.values() for use in node.optional]
        for node, name, need, test in uses:
            tree = self.allowed
            reached = frozenset([layout.forks[node.parameter.slot]])
            # This rule removes the leaves that look the name up.
            rule = Rule((), (), b"\0", reached)
            if isinstance(test, Term):
                try:
                    rule = self._rule(test, reached)
                    rule = rule._replace(table=rule.table.translate(_OPPOSITE))
                except LimitError:
                    pass
            present = self._in_tree([need])
            with_it = (
                tree.size
                if present is None
                else tree.size_with(rule._replace(needs=reached | present))
            )
            if lacking := with_it - tree.size_with(rule):
                above = [
                    layout.parameters[f.slot].name for n in present or () for f in self._above(n)
                ]
                choice = min(above, default="the choice")
                yield Error(
                    f"#{{{node.parameter.formula}}} needs {name}, which lies under an option and "
                    f"is not in use in {lacking:,} of the leaves. Move the derived value under "
                    f"that option, or write `{name} if {choice} eq '…' else …`.",
                    node.parameter.place,
                    node.parameter.path,
                )


def _constant(value: Any, _: int) -> Any:
    return value


def _span(distribution: Distribution | None) -> Span:
    """Give the ends of a distribution's draws. A continuous one never draws its own ends."""
    assert distribution is not None
    if distribution.kind == "normal":
        reach = 9 * distribution.sd  # shares stop 2**-53 short of 0 and 1
        return Span(distribution.mean - reach, distribution.mean + reach)
    if distribution.low is None:
        return Span(-math.inf, math.inf)
    low, high = float(distribution.low), float(distribution.high)
    if distribution.kind == "integer":
        return Span(low, high) if max(-low, high) < 2**53 else Span(-math.inf, math.inf)
    least = 0 if distribution.kind == "loguniform" else (high - low) * 1e-13
    inner = Span(low + max(least, abs(low) * 1e-13), high - max(least, abs(high) * 1e-13))
    return inner if inner.high - inner.low > (high - low) * 0.999 else Span(low, high)


def _first_difference(larger: ConstrainedTree, smaller: Any) -> dict[int, int]:
    """Give the options of the first leaf that one tree has and the other lacks."""
    low, high = 0, smaller.size
    while low < high:
        middle = (low + high) // 2
        same = larger.options(middle) == smaller.options(middle)
        low, high = (middle + 1, high) if same else (low, middle)
    return larger.options(low)
