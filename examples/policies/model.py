"""A synthetic fishery, managed by a harvest rule, in a world whose growth is uncertain."""

import numpy as np


def fishery(
    close_below: float,
    full_above: float,
    harvest_rate: float,
    growth: float,
    capacity: float,
    start: float,
    rng: np.random.Generator,
    years: int = 50,
) -> dict[str, float]:
    """Fishing stops below one stock, and reaches its full rate above another."""
    stock, catches, lowest = start, [], start
    for weather in rng.lognormal(0, 0.1, years):
        effort = min(max((stock - close_below) / (full_above - close_below), 0), 1)
        catches.append(harvest_rate * effort * stock)
        stock = (stock + growth * stock * (1 - stock / capacity) - catches[-1]) * weather
        lowest = min(lowest, stock)
    return {"catch": float(np.mean(catches)), "lowest_stock": float(lowest)}
