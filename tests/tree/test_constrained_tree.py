"""Random forks and rules, against filtering the leaves of the tree that has no rules."""

import gc
import itertools
import math
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from psl.tree import ConstrainedTree, Fork, Rule, Tree, in_walk_order, variable_of

DIMENSIONS = [("grid", "G")] * 4 + [("zip", "Z"), ("ceteris-paribus", "C"), (None, "H")]
TIGHT = {
    "constrained._MOST_PARTS": 20,
    "constrained._MOST_BYTES": 30_000,
    "grids._MOST_TERMS": 3,
}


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
                fork.beans[option] = frozenset(["mark"])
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
    met = {*used, *(mark for fork in used for mark in fork.beans.get(leaf[fork.slot], ()))}
    taken, at = {variable_of(fork): leaf[fork.slot] for fork in used}, 0
    for variable, length in zip(rule.variables, rule.lengths, strict=True):
        at = at * length + taken.get(variable, 0)
    return not rule.needs <= met or rule.table[at]


def random_grid(rng):
    searches = rng.choices(DIMENSIONS[:5], k=rng.randint(3, 6))
    return [
        Fork(slot, 3 if search == "zip" else rng.randint(1, 4), 0, search, dimension)
        for slot, (search, dimension) in enumerate(searches)
    ]


def plain_grid(rng):
    return [Fork(slot, rng.randint(1, 4)) for slot in range(rng.randint(4, 8))]


def grid_of_choices(rng):
    top = random_grid(rng)[:4]
    nested = [Fork(10 + n, 3, 0, *rng.choice(DIMENSIONS)) for n in range(4)]
    for fork in rng.sample(top, 2):
        fork.beneath[rng.randrange(fork.count)] = tuple(rng.sample(nested, rng.randint(1, 2)))
    return top


@pytest.mark.parametrize("make_forks", [random_forks, random_grid, plain_grid, grid_of_choices])
@pytest.mark.parametrize("limits", [{}, TIGHT], ids=["usual", "tight"])
def test_it_has_the_leaves_that_the_rules_allow_in_the_same_order(monkeypatch, make_forks, limits):
    for name, limit in limits.items():
        monkeypatch.setattr(f"psl.tree.{name}", limit)
    rng = random.Random(len(limits))
    for _ in range(150 if make_forks is random_forks else 30):
        top = make_forks(rng)
        forks, whole = in_walk_order(top), Tree(top)
        named = top if make_forks is grid_of_choices else forks
        rules = [random_rule(rng, named) for _ in range(rng.randint(1, 4))]
        tree, kept = ConstrainedTree(top, rules), []
        for leaf in map(whole.options, range(whole.size)):
            if all(allows(rule, leaf, forks) for rule in rules):
                assert list(tree.options(len(kept)).items()) == list(leaf.items())
                assert tree.index(leaf) == len(kept)
                kept.append(leaf)
            else:
                assert isinstance(tree.index(leaf), Fork)
        assert tree.size == len(kept)
        for fork in forks:
            assert tree.leaves_using(fork) == sum(fork.slot in leaf for leaf in kept)
            assert tree.leaves_using(fork, 0) == sum(leaf.get(fork.slot) == 0 for leaf in kept)


COMB = [(n, n + 5) for n in range(5)] + [(n, n + 1) for n in range(5, 10)]


def rising(one, other):
    table = bytes(a <= b for a in range(one.count) for b in range(other.count))
    return Rule((one, other), (one.count, other.count), table)


def comb_of(options):
    forks = tuple(Fork(slot, options) for slot in range(11))
    return forks, [rising(forks[a], forks[b]) for a, b in COMB]


def comb(options):
    return ConstrainedTree(*comb_of(options))


def test_interleaved_values_that_are_all_tied_keep_their_order():
    leaves = itertools.product(range(2), repeat=11)
    kept = [dict(enumerate(leaf)) for leaf in leaves if all(leaf[a] <= leaf[b] for a, b in COMB)]
    tree = comb(2)
    assert [tree.options(index) for index in range(tree.size)] == kept
    assert [tree.index(leaf) for leaf in kept] == list(range(tree.size))


def test_a_large_tree_gives_back_the_index_of_each_leaf():
    tree, rng = comb(10), random.Random(0)
    for index in [0, tree.size - 1, *(rng.randrange(tree.size) for _ in range(300))]:
        assert tree.index(tree.options(index)) == index


@pytest.mark.parametrize("seed", range(12))
def test_long_indices_lead_to_allowed_leaves_in_order_however_the_ties_lie(seed):
    rng = random.Random(seed)
    forks = [Fork(slot, 10) for slot in range(30)]
    if seed % 2:
        forks[rng.randrange(30)].beneath[3] = (Fork(30, 4),)
        for fork in rng.sample(forks, 3):
            fork.search, fork.dimension = "zip", "Z"
    grid = [fork for fork in forks if fork.search == "grid"]
    rules = [rising(*rng.sample(grid, 2)) for _ in range(10)]
    tree, whole = ConstrainedTree(forks, rules), Tree(forks)
    starts = [0, tree.size - 2, *(rng.randrange(tree.size - 1) for _ in range(20))]
    indices = sorted({start + step for start in starts for step in (0, 1)})
    leaves = [tree.options(index) for index in indices]
    assert all(allows(rule, leaf, forks) for leaf in leaves for rule in rules)
    assert [tree.index(leaf) for leaf in leaves] == indices
    places = [whole.index(leaf) for leaf in leaves]
    assert places == sorted(set(places))
    assert [list(whole.options(place)) for place in places] == [list(leaf) for leaf in leaves]


@pytest.mark.slow
def test_tied_values_may_have_more_leaves_than_32_bits_count():
    forks = [Fork(slot, 100) for slot in range(8)]
    tree = ConstrainedTree(forks, [rising(*pair) for pair in itertools.pairwise(forks)])
    assert tree.size == math.comb(107, 8) > 2**32
    assert tree.options(tree.size - 2) == {**dict.fromkeys(range(8), 99), 0: 98}
    assert tree.options(math.comb(106, 7)) == dict.fromkeys(range(8), 1)


def test_a_tree_may_have_more_leaves_than_python_will_write_in_decimal():
    forks = [Fork(0, 3), Fork(1, 3), *(Fork(slot, 10**1000) for slot in range(2, 8))]
    tree = ConstrainedTree(forks, [rising(*forks[:2])])
    assert tree.options(4 * 10**6000 + 7) == {**dict.fromkeys(range(8), 0), 0: 1, 1: 2, 7: 7}


def test_threads_that_share_a_tree_do_not_disturb_each_other():
    alone, shared = comb(3), comb(3)
    indices = random.Random(0).choices(range(alone.size), k=5000)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda _: list(map(shared.options, indices)), range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert found == [list(map(alone.options, indices))] * 4


@pytest.mark.slow
def test_visits_to_ever_new_leaves_hold_bounded_memory(monkeypatch):
    monkeypatch.setattr("psl.tree.constrained._MOST_BYTES", 1_000_000)
    tree, rng = comb(10), random.Random(0)
    gc.collect()
    before = peak = sys.getallocatedblocks()
    for index in [rng.randrange(tree.size) for _ in range(1500)]:
        assert tree.index(tree.options(index)) == index
        peak = max(peak, sys.getallocatedblocks())
    assert peak - before < 40_000  # keeping every node takes about 80,000


def test_a_value_with_more_options_than_a_machine_word_holds_is_indexed():
    wide, low = Fork(0, 10**25), Fork(1, 3)
    tree = ConstrainedTree([wide, low], [Rule((low,), (3,), b"\1\0\1")])
    assert tree.options(tree.size - 1) == {0: 10**25 - 1, 1: 2}
    assert tree.index({0: 10**24, 1: 2}) == 2 * 10**24 + 1
