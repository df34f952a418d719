"""The plan's nodes: definitions with their classes imported, refs followed and texts converted.

Each kind of value is one subclass of `Node`, whose abstract methods say what it must answer.
"""

from psl.plan.nodes.base import BuildState, Compiler, Node, Supplier
from psl.plan.nodes.bean import Argument, Bean, Scope
from psl.plan.nodes.collection import Collection, pairs
from psl.plan.nodes.deferred import ProviderNode, SpaceNode
from psl.plan.nodes.derived import Cell, Derived, DerivedError
from psl.plan.nodes.fixed import BROKEN, Fixed
from psl.plan.nodes.per_run import PER_RUN_KINDS, Folder, LiveNode, PerRun, Rng, Seed
from psl.plan.nodes.plan import Plan
from psl.plan.nodes.swept import Swept

__all__ = [
    "BROKEN",
    "PER_RUN_KINDS",
    "Argument",
    "Bean",
    "BuildState",
    "Cell",
    "Collection",
    "Compiler",
    "Derived",
    "DerivedError",
    "Fixed",
    "Folder",
    "LiveNode",
    "Node",
    "PerRun",
    "Plan",
    "ProviderNode",
    "Rng",
    "Scope",
    "Seed",
    "SpaceNode",
    "Supplier",
    "Swept",
    "pairs",
]
