"""Counting and indexing the leaves of a parameter tree, in integers, without listing them."""

from psl.tree.forks import Fork, in_walk_order, walk
from psl.tree.unfolded import Tree

__all__ = ["Fork", "Tree", "in_walk_order", "walk"]
