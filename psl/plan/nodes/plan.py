"""The plan of a whole experiment."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from psl import definitions as d
from psl.importing import Source
from psl.plan.nodes.base import Node
from psl.plan.nodes.bean import Bean
from psl.plan.nodes.derived import Derived
from psl.plan.parameters import Parameter
from psl.plan.readings import Constraint


@attrs.frozen(eq=False)
class Plan:
    """Everything that a container needs, and all that travels to a worker."""

    nodes: tuple[Node, ...]
    """Every node but the fixed ones, each after its children, which keeps pickling shallow."""
    named: Mapping[str, Node]
    beans: Mapping[str, Bean]
    """Inner beans too."""
    parameters: tuple[Parameter, ...]
    derived: Mapping[int, Derived]
    """By slot, the node whose value is shown for each derived parameter."""
    constraints: tuple[Constraint, ...]
    varying: frozenset[Node]
    """The nodes with a parameter at or beneath them, in their own space."""
    roots: tuple[Bean, ...]
    """The top-level beans that nothing refers to, studies aside."""
    studies: tuple[Bean, ...]
    abstract: tuple[str, ...]
    experiment: d.Experiment
    """Without its definitions, which the nodes replace."""
    imported: Mapping[str, Any]
    folder: Path
    sources: Mapping[str, Source]
