"""A sequence of agents that are built with drawn traits."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, overload

import attrs
import numpy as np

from psl.errors import Error
from psl.hooks import Reportable
from psl.injection import Provider, field_of, is_swept
from psl.plan import unknown_field
from psl.population.comparison import Comparison, Moments, compare
from psl.population.correlated import (
    Correlated,
    generator,
    require_distributions,
    table_of,
    write_traits,
)
from psl.population.matrices import Floats
from psl.signatures import Field, Signature, alternatives, convert, type_name

Agent = TypeVar("Agent")


@attrs.frozen(init=False, eq=False, slots=False)
class Population(Sequence[Agent], Reportable):
    """A sequence of agents, each built with its own drawn traits as keyword arguments.

    The agents are built when they are first used, so they may refer to the model that holds them.
    The attribute `values` has the traits as drawn: a row for each agent, and a column for each of
    `names`.

    Parameters
    ----------
    size
        The number of agents.
    agent
        What builds an agent: a class, a function, or in XML a ``<provider>``.
    traits
        The correlated traits.
    rng
        A numpy Generator or a seed, or in XML ``<rng/>``.
    independent
        A distribution for each further trait, by name.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from psl.population import Correlated, Population
    >>> @dataclass
    ... class Employee:
    ...     age: float
    ...     trust: float
    >>> traits = Correlated({"age": 45, "trust": 3.8}, {"age": 12, "trust": 1.4}, 0.3)
    >>> staff = Population(500, Employee, traits, rng=1)
    >>> len(staff), type(staff[0]).__name__
    (500, 'Employee')
    """

    size: int
    names: tuple[str, ...]
    values: Floats = attrs.field(repr=False)
    _agent: Callable[..., Agent] = attrs.field(repr=False)
    _groups: tuple[Correlated, ...] = attrs.field(repr=False)
    _columns: dict[str, list[Any]] = attrs.field(repr=False)
    _keywords: dict[str, list[Any]] = attrs.field(repr=False)

    def __init__(
        self,
        size: int,
        agent: Callable[..., Agent],
        traits: Correlated | None = None,
        *,
        rng: np.random.Generator | int,
        independent: Mapping[str, Any] | None = None,
    ) -> None:
        if not callable(agent):
            raise Error(
                f'agent is one {type(agent).__name__}. Give what makes them: <provider bean="…"/> '
                "in place of a ref, or in Python the class."
            )
        if not isinstance(traits, Correlated | None):
            raise Error(f"traits is a {type(traits).__name__}. Give a psl.population.Correlated.")
        require_distributions("independent", independent)
        groups = [traits] if traits else []
        for name, distribution in (independent or {}).items():
            if traits and name in traits.names:
                raise Error(f"{name!r} is both correlated and independent. Remove one of the two.")
            if isinstance(distribution, int | float):
                raise Error(
                    f"The independent trait {name!r} is the one number {distribution:g} (<random> "
                    "draws once for a whole run). Give a distribution, such as Uniform(low, high)."
                )
            groups.append(Correlated(marginals={name: distribution}))
        if not groups:
            raise Error("A population needs traits. Give traits, independent, or both.")
        stream = generator(rng)
        samples = [group.sample(size, stream) for group in groups]
        columns: dict[str, list[Any]] = {}
        for group, sample in zip(groups, samples, strict=True):
            columns |= group._columns(sample)
        values = np.hstack(samples)
        values.setflags(write=False)
        keywords = _as_keywords(agent, columns)
        self.__attrs_init__(
            int(size), tuple(columns), values, agent, tuple(groups), columns, keywords
        )

    @functools.cached_property
    def _agents(self) -> list[Agent]:
        rows = zip(*self._keywords.values(), strict=True)
        return [self._agent(**dict(zip(self._keywords, row, strict=True))) for row in rows]

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Agent]:
        return iter(self._agents)

    @overload
    def __getitem__(self, index: int) -> Agent: ...
    @overload
    def __getitem__(self, index: slice) -> list[Agent]: ...
    def __getitem__(self, index: int | slice) -> Agent | list[Agent]:
        return self._agents[index]

    def compare(self) -> Comparison:
        """Compare the drawn traits' means, SDs and correlations with the targets.

        Returns
        -------
        Comparison
        """
        first = self._groups[0]
        correlation = np.eye(len(self.names))
        correlation[: len(first.names), : len(first.names)] = first.correlation
        means = np.concatenate([group.means for group in self._groups])
        sds = np.concatenate([group.sds for group in self._groups])
        notes = tuple(note for group in self._groups for note in group.notes)
        return compare(self.names, Moments(means, sds, correlation), self.values, first.rank, notes)

    def to_frame(self) -> Any:
        """The traits as drawn.

        Returns
        -------
        pandas.DataFrame
            A row for each agent, and a column for each trait.
        """
        return table_of(self._columns).to_frame()

    def export(self, path: Path | str, *, header: bool = True) -> None:
        """Write the traits to a file, such as for another simulator.

        Parameters
        ----------
        path
            A .csv, .jsonl or .parquet file.
        header
            With False, a CSV file has no row of names.
        """
        write_traits(self._columns, path, header=header)

    def exhibit(self) -> dict[str, Any]:
        """Give a study's report the comparison of the drawn traits with their targets.

        Returns
        -------
        dict
            The comparison, as values that JSON can hold.
        """
        comparison = self.compare()
        target, achieved = (
            {name: _plain(array.tolist()) for name, array in attrs.asdict(moments).items()}
            for moments in (comparison.target, comparison.achieved)
        )
        return {
            "kind": "population",
            "size": self.size,
            "names": list(self.names),
            "rank": comparison.rank,
            "target": target,
            "achieved": achieved,
            "notes": list(comparison.notes),
        }


def _plain(value: Any) -> Any:
    """A value with None in place of NaN and infinity, which JSON lacks."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value if math.isfinite(value) else None


def _as_keywords(
    agent: Callable[..., Any], columns: Mapping[str, list[Any]]
) -> dict[str, list[Any]]:
    """Each trait's values under the name of its field."""
    found: dict[str, list[Any]] = {}
    for trait, values in columns.items():
        field = _field(agent, trait)
        if field.name in found:
            raise Error(f"Two traits go to the field {field.name!r}. Rename or remove {trait!r}.")
        if isinstance(agent, Provider) and is_swept(agent, field.name):
            raise Error(
                f"The agent's {field.name} is swept, but the trait {trait!r} would replace every "
                "one of its values. Sweep the trait's mean, or remove the trait."
            )
        found[field.name] = _fitted(trait, values, field)
    return found


def _field(agent: Callable[..., Any], trait: str) -> Field:
    """The field for a trait. `Trust in management` goes to `trust_in_management`."""
    name = trait if trait.isidentifier() else "_".join(re.findall(r"\w+", trait.lower()))
    problems = []
    for spelling in (name, name.lower()):
        try:
            if isinstance(agent, Provider):
                return field_of(agent, spelling)
            return _own(agent, spelling)
        except Error as problem:
            problems.append(problem.message)
    raise Error(
        f"The trait {trait!r} has nowhere to go: {problems[-1]} Add the field, or choose and "
        "rename the traits with variables."
    )


def _own(agent: Callable[..., Any], name: str) -> Field:
    signature = Signature(agent)
    found = signature.find(name, as_attribute=False)
    if found is None:
        raise unknown_field(name, signature, as_attribute=False)
    return signature.field(found[0])


def _fitted(trait: str, values: list[Any], field: Field) -> list[Any]:
    """A trait's values in the field's type. Refuses values beyond its bounds, and never rounds."""
    low, high = field.managed.low, field.managed.high
    for extreme in (min(values), max(values)) if values else ():
        if (low is not None and extreme < low) or (high is not None and extreme > high):
            bound = f"at least {low}" if low is not None and extreme < low else f"at most {high}"
            raise Error(
                f"The trait {trait!r} drew {extreme:.4g}, but {field.name} must be {bound}. Give "
                "it a marginal that keeps within the bounds, such as Bounded(low, high)."
            )
    kinds = [kind for kind in alternatives(field.type) if kind is not type(None)]
    if kinds == [float]:
        return list(map(float, values))
    if Any in kinds or float in kinds:
        return values
    converted = {}
    for value in dict.fromkeys(values):
        text = repr(int(value) if value == int(value) else value)
        try:
            converted[value] = convert(text, field.type, Path(), _no_import)
        except Error:
            raise Error(
                f"{field.name} takes {type_name(field.type)}, but the trait {trait!r} drew {text}, "
                "and psl never rounds. Give it a Binary or Ordinal marginal with the field's "
                "values, or make the field a float."
            ) from None
    return [converted[value] for value in values]


def _no_import(name: str) -> Any:
    raise Error(f"{name} names no class.")
