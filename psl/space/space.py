"""A parameter space: the leaves of an experiment's tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import attrs

from psl import display
from psl.definitions import Method
from psl.errors import Error
from psl.injection import Build, Injector
from psl.plan import graph, nodes
from psl.space.branches import Branch, branches_of, checked_shares
from psl.space.layout import Extent, Layout, Leaf
from psl.space.live import Live
from psl.space.parameter_info import ParameterInfo
from psl.space.sampling import unit_sample
from psl.validators import require

if TYPE_CHECKING:
    from dependency_injector.containers import DynamicContainer


class Space:
    """Counts leaves and builds any of them. Get one from `Container.space`.

    Wherever a method takes a leaf, it takes an index or a point. A space may be used from several
    threads at once, and pickles.

    Examples
    --------
    >>> space = psl.loads('''<beans><bean id="shop" class="dict">
    ...   <property name="cost" values="3, 4"/>
    ...   <property name="staff" values="1, 2, 5"/>
    ... </bean></beans>''').space()
    >>> space.size, space.build(4)
    (6, {'cost': 4, 'staff': 2})
    >>> space.index({"shop.cost": 3, "shop.staff": 5})
    2
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @property
    def size(self) -> int:
        """The number of leaves that the constraints allow."""
        return self._layout.tree.size

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that any leaf uses, derived ones included, in the order of the walk."""
        return tuple(parameter.name for parameter in self._layout.parameters.values())

    @property
    def parameters(self) -> tuple[ParameterInfo, ...]:
        """A description of each of `names`: its values, its axis, and when it is in use."""
        return tuple(ParameterInfo(self._layout, p) for p in self._layout.parameters.values())

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of what varies independently: each parameter, and each zip as one.

        A zip or a sampled dimension goes by its id. A value that is derived, or is held at its
        default, has no axis.
        """
        return self._layout.axis_names

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """A `Branch` for each combination of the unordered choices that the constraints allow.

        Options that are all numbers make an axis of a branch, and not a branch each. The worlds of
        a sampled dimension make neither. More than 10,000 branches raise an error.
        """
        check_can_sample(self._layout)
        return branches_of(self._layout)

    @property
    def seeded(self) -> bool:
        """Whether any of its beans is given an `<rng/>` or a `<seed/>`."""
        reached = graph.reachable([self._layout.root])
        return any(isinstance(n, nodes.PerRun) and n.tag in ("rng", "seed") for n in reached)

    @property
    def neighbourhood(self) -> float | None:
        """The fraction that was given to `around`, if that made this space."""
        return self._layout.extent.around

    def at(self, shares: Iterable[float] | Mapping[str, float]) -> dict[str, Any]:
        """Give the point for one number between 0 and 1 on each axis.

        Options divide their axis into equal parts, and a random value is that quantile of its
        distribution. The share of a value that is not in use at the point has no effect.

        Where a constraint forbids the point, the values that it ties together are drawn again, from
        those shares alone. So the point is always valid, and always the same, but it may lie far
        from the shares: ask `allows` first, or read its values from the point.

        Parameters
        ----------
        shares : sequence or mapping of float
            One number for each of `axes`, in that order or by name.

        Returns
        -------
        dict
            The point, which `build` and `Runner.run` accept.
        """
        layout = self._layout
        check_can_sample(layout)
        return layout.point(layout.at_shares(checked_shares(shares, layout.axis_names)))

    def allows(self, shares: Iterable[float] | Mapping[str, float]) -> bool:
        """Say whether the constraints allow these shares, so that `at` draws nothing again.

        Parameters
        ----------
        shares : sequence or mapping of float
            One number for each of `axes`, in that order or by name.

        Returns
        -------
        bool
        """
        layout = self._layout
        check_can_sample(layout)
        choices = layout.unconstrained_at(checked_shares(shares, layout.axis_names))
        return not layout.constraints.broken(choices)

    def read_point(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Give the point that a row of a table stands for.

        Parameters
        ----------
        row : mapping
            Cells by the parameters' names, with None for an empty one. A label may be as a file
            changed it, such as 1.5 for the text "1.50".

        Returns
        -------
        dict
            The point, which is checked to lie in the space.
        """
        return self._layout.read_point(_checked_point("row", row))

    def build(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Any:
        """Build the root object of a leaf, exactly as a sweep does for that row.

        Parameters
        ----------
        leaf : int or mapping
            The leaf's number, or a point.
        seed, replication : int
            The study's seed and the run's replication, which decide the random numbers.
        common_random_numbers : bool
            Whether every leaf gets the same random streams.

        Returns
        -------
        object
            A new one at each call.
        """
        return make_root(self._layout, self._begin(leaf, seed, replication, common_random_numbers))

    @contextmanager
    def open(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Iterator[Any]:
        """Build a leaf for a `with` block, and call its destroy methods when the block ends.

        Parameters
        ----------
        leaf : int or mapping
            The leaf's number, or a point.
        seed, replication : int
            The study's seed and the run's replication, which decide the random numbers.
        common_random_numbers : bool
            Whether every leaf gets the same random streams.

        Yields
        ------
        object
            The root object.
        """
        build = self._begin(leaf, seed, replication, common_random_numbers)
        try:
            yield make_root(self._layout, build)
        finally:
            build.close()

    def live(
        self,
        leaf: Leaf = 0,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Live:
        """Build a leaf whose objects can later be given the values of another.

        Parameters
        ----------
        leaf : int or mapping
            The leaf's number, or a point.
        seed, replication : int
            The study's seed and the run's replication, which decide the random numbers.
        common_random_numbers : bool
            Whether every leaf gets the same random streams.

        Returns
        -------
        Live
        """
        return Live(self._layout, self._begin(leaf, seed, replication, common_random_numbers))

    def providers(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> DynamicContainer:
        """Give a leaf as a dependency-injector container, with a provider for each bean in use.

        The first call of any provider builds the root exactly as `build` does. From then on a
        provider gives the object that the root holds, or for a prototype a new one at each call.

        Parameters
        ----------
        leaf : int or mapping
            The leaf's number, or a point.
        seed, replication : int
            The study's seed and the run's replication, which decide the random numbers.
        common_random_numbers : bool
            Whether every leaf gets the same random streams.

        Returns
        -------
        dependency_injector.containers.DynamicContainer
            Its providers go by the beans' ids and aliases. `wire` makes them reach `@inject` and
            `Provide`, and `shutdown_resources` calls the destroy methods, dependants first.
        """
        from psl.space.leaf_providers import leaf_container

        drawn = self._layout.drawn(leaf, seed, replication, common_random_numbers)
        begin = partial(self._layout.begin, drawn, seed, replication, common_random_numbers)
        return leaf_container(self._layout, drawn, begin, partial(make_root, self._layout))

    def point(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> dict[str, Any]:
        """Give the values that a leaf uses, with random ones as that run draws them.

        Parameters
        ----------
        leaf : int or mapping
            The leaf's number, or a point.
        seed, replication : int
            The study's seed and the run's replication, which decide the random numbers.
        common_random_numbers : bool
            Whether every leaf gets the same random streams.

        Returns
        -------
        dict
            By the name of each swept, random or derived value, its label.
        """
        drawn = self._layout.drawn(leaf, seed, replication, common_random_numbers)
        self._layout.check_derived(drawn)
        return self._layout.point(drawn)

    def index(self, point: Mapping[str, Any]) -> int:
        """Give the number of the leaf that has a point.

        A point that is not in the space, or that a constraint forbids, raises an error.

        Parameters
        ----------
        point : mapping
            Labels by name. Random and derived values may be left out, and so may the values of a
            sampled dimension if the world's number is given.

        Returns
        -------
        int
        """
        return self._layout.locate(_checked_point("point", point))[0]

    def sample(self, n: int, seed: int = 0, method: Method = "random") -> list[dict[str, Any]]:
        """Draw points, with each axis independent of the others unless a constraint ties them.

        Parameters
        ----------
        n : int
            How many.
        seed : int
            The same seed gives the same points.
        method : {"random", "lhs", "sobol"}
            Plain random draws, a Latin hypercube, or a scrambled Sobol sequence.

        Returns
        -------
        list of dict
            The points. Where a constraint forbade one, its tied values were drawn again.
        """
        require("n", n, Integral, "a whole number of points")
        require("seed", seed, Integral, "a whole number")
        layout = self._layout
        check_can_sample(layout)
        rows = unit_sample(n, len(layout.axes), seed, method)
        return [layout.point(layout.at_shares(row)) for row in rows]

    def around(self, fraction: float) -> Space:
        """Give the space in which each number is drawn near its default.

        Draws keep within the field's bounds and the ends of a range or distribution. What is not
        a number, is in a zip, or has no other value that near stays at its default.

        Parameters
        ----------
        fraction : float
            How near: 0.1 is within 10%.

        Returns
        -------
        Space
        """
        require("fraction", fraction, Real, "a number, such as 0.1 for ±10%")
        if not 0 < fraction < float("inf"):
            raise Error(f"around must be above 0, but is {fraction}. For ±10%, give 0.1.")
        extent = attrs.evolve(self._layout.extent, around=fraction)
        return Space(Layout(self._layout.injector, extent))

    def _begin(self, leaf: Leaf, seed: int, replication: int, common: bool) -> Build:
        drawn = self._layout.drawn(leaf, seed, replication, common)
        return self._layout.begin(drawn, seed, replication, common)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._layout,)  # without its branches, which are quick to list again

    def __getitem__(self, index: int) -> Any:
        from_end = isinstance(index, Integral) and -self.size <= index < 0
        return self.build(int(index) + self.size if from_end else index)

    def __iter__(self) -> Iterator[Any]:
        return map(self.build, range(self.size))

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return True  # without this, truth would ask len(), which cannot go past 2**63

    def __repr__(self) -> str:
        return f"<Space of {self._layout.root.name}: {self.size:,} leaves>"

    def _repr_html_(self) -> str:
        return display.space_html(self)


def _checked_point(name: str, given: Any) -> Mapping[str, Any]:
    if not hasattr(given, "items"):  # a row of a DataFrame is no Mapping
        require(name, given, Mapping, "a dict from the names of parameters to their values")
    return dict(given.items())


def make_root(layout: Layout, build: Build) -> Any:
    """Make the root object of a build."""
    if layout.has_live:
        return Live(layout, build, in_run=True).root
    return layout.supply_root(build)


def layout_of(space: Space) -> Layout:
    """The inside of a space, for psl's own studies and views."""
    return space._layout


def declared_space(injector: Injector, node: nodes.SpaceNode) -> Space:
    """Make the space that a `<space>` element declares."""
    return Space(Layout(injector, Extent.of(node)))


def check_can_sample(layout: Layout) -> None:
    """Refuse to sample a ceteris-paribus space."""
    if any(fork.search == "ceteris-paribus" for fork in layout.forks.values()):
        raise Error(
            "A ceteris-paribus space cannot be sampled: its values do not vary independently. "
            'Give the space search="grid".'
        )
