"""The same shock, applied from outside the model."""

from pathlib import Path

import psl

space = psl.load(Path(__file__).with_name("experiment.xml")).space()
for ix in range(space.size):
    live = space.live(ix)
    economy = live.root
    for _ in range(200):
        economy.step()
    settled = economy.price
    live.select(1, "TIME")
    for _ in range(10):
        economy.step()
    print(
        f"adjustment {economy.adjustment}: price {settled:.1f} after warming up, "
        f"{economy.price:.1f} ten periods after the shock"
    )
