"""Placing a growing column's values in classes."""

import numpy as np
import pytest

from psl.analysis.chi_square.bins import Placement, equal_widths


@pytest.mark.parametrize("outside", ["extend", "open", "drop"])
def test_values_that_come_in_batches_lie_in_the_classes_that_show_them(outside):
    rng = np.random.default_rng(0)
    values = np.concatenate([[np.nan] * 5, rng.normal(0.5, np.geomspace(0.01, 3, 195)).round(2)])
    placed = Placement(equal_widths(0, 1, 4), outside)
    for end in range(5, 201, 15):
        placed.update(values[:end])
        grid, codes, counts, laid = placed.classes()
        edges = [*grid.lows, grid.highs[-1]]
        present = values[:end][~np.isnan(values[:end])]
        inside = (values[:end] >= edges[0]) & (values[:end] <= edges[-1])
        assert ((codes >= 0) == inside).all()
        assert (grid.lows[codes[inside]] <= values[:end][inside]).all()
        assert (grid.highs[codes[inside]] >= values[:end][inside]).all()
        assert counts.tolist() == np.bincount(codes[inside], minlength=len(grid)).tolist()
        assert outside == "drop" or counts.sum() == len(present)
        assert grid.lows[laid[1:]].tolist() == [0.25, 0.5, 0.75]
