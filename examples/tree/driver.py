"""Runs the twelve leaves, in the order of the paper's Table 1."""

from pathlib import Path

import psl

space = psl.load(Path(__file__).with_name("experiment.xml")).space()
for ix in range(space.size):
    sim = space.build(ix)
    print(ix, space.point(ix), sim.run())
