"""Random forks and rules, against filtering the leaves of the tree that has no rules."""

import math
import random

import pytest

from psl.tree import ConstrainedTree, Fork, Rule, Tree, in_walk_order, variable_of

DIMENSIONS = [("grid", "G")] * 4 + [("zip", "Z"), ("ceteris-paribus", "C"), (None, "H")]


def random_forks(rng):
    forks = []
    for slot in range(rng.randint(2, 6)):
        search, dimension = rng.choice(DIMENSIONS)
        count = 3 if search == "zip" else rng.randint(1, 3)
        fork = Fork(slot, count, rng.randrange(count), search, dimension)
        for option in range(count) if search else [fork.default]:
            if forks and rng.random() < 0.2:
                fork.beneath[option] = tuple(rng.sample(forks, min(len(forks), rng.randint(1, 2))))
            if rng.random() < 0.1:
                fork.brings[option] = frozenset(["mark"])
        forks.append(fork)
    return rng.sample(forks, rng.randint(2, len(forks)))


def random_rule(rng, forks):
    named = rng.sample(forks, rng.randint(1, min(3, len(forks))))
    lengths = {variable_of(fork): fork.count for fork in named}
    table = bytes(rng.random() < 0.75 for _ in range(math.prod(lengths.values())))
    needs = [*(fork for fork in named if rng.random() < 0.9), *["mark"] * (rng.random() < 0.15)]
    return Rule(tuple(lengths), tuple(lengths.values()), table, frozenset(needs))


def allows(rule, leaf, forks):
    used = [fork for fork in forks if fork.slot in leaf]
    met = {*used, *(mark for fork in used for mark in fork.brings.get(leaf[fork.slot], ()))}
    taken, at = {variable_of(fork): leaf[fork.slot] for fork in used}, 0
    for variable, length in zip(rule.variables, rule.lengths, strict=True):
        at = at * length + taken.get(variable, 0)
    return not rule.needs <= met or rule.table[at]


@pytest.mark.parametrize("most_listed", [1000, 0])
def test_it_has_the_leaves_that_the_rules_allow_in_the_same_order(monkeypatch, most_listed):
    monkeypatch.setattr("psl.tree.constrained._MOST_LISTED", most_listed)
    monkeypatch.setattr("psl.tree.constrained._MOST_KEPT", 20 if most_listed else 1000)
    rng = random.Random(most_listed)
    for _ in range(150):
        top = random_forks(rng)
        forks, whole = in_walk_order(top), Tree(top)
        rules = [random_rule(rng, forks) for _ in range(rng.randint(1, 4))]
        tree, kept = ConstrainedTree(top, rules), []
        for leaf in map(whole.options, range(whole.size)):
            if all(allows(rule, leaf, forks) for rule in rules):
                assert list(tree.options(len(kept)).items()) == list(leaf.items())
                assert tree.index(leaf) == len(kept)
                kept.append(leaf)
            elif tree.size:
                assert isinstance(tree.index(leaf), Fork)
        assert tree.size == len(kept)
        for fork in forks:
            assert tree.leaves_using(fork) == sum(fork.slot in leaf for leaf in kept)
            assert tree.leaves_using(fork, 0) == sum(leaf.get(fork.slot) == 0 for leaf in kept)
