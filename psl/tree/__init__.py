"""Counting and indexing the leaves of a parameter tree, in integers, without listing them."""

from psl.tree.constrained import MAX_STEPS, ConstrainedTree
from psl.tree.forks import Fork, in_walk_order, walk
from psl.tree.parts import TooEntangled
from psl.tree.plain import Tree
from psl.tree.rules import Rule, Variable, variable_of

__all__ = [
    "MAX_STEPS",
    "ConstrainedTree",
    "Fork",
    "Rule",
    "TooEntangled",
    "Tree",
    "Variable",
    "in_walk_order",
    "variable_of",
    "walk",
]
