"""Long names and twelve options, measured in the font that matplotlib ships."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from psl.analysis import ChiSquare, Sobol
from psl.calibration import Calibration

RULE, RATE = "allocation_rule_of_the_regional_authority", "probability_of_transmission_in_schools"
MODEL = f"""
    def m({RULE}: str, {RATE}, rng):
        cost = int({RULE}[13:15]) / 4 + 3 * {RATE} + rng.normal(0, 0.3)
        return {{"cost from $5 to $9": cost, "infections_among_the_elderly_" * 2: 1e6 * cost**2, "_b": {RATE}}}
"""
OPTIONS = ", ".join(f"proportional_{n:02}_to_the_population_in_need" for n in range(12))
BEANS = f"""<bean id="m" class="model.m"><property name="{RULE}" values="{OPTIONS}"/>
  <property name="{RATE}"><random low="0" high="1"/></property>
  <property name="rng"><rng/></property></bean>"""


def calibration(space):
    humans = [space.build(point, 1, n) for n, point in enumerate(space.sample(60))]
    return Calibration(space, humans=humans, agents=100, cycles=2)


def labels_of(figure):
    """The texts around the axes that are drawn, and those of legends."""
    yield from figure.texts
    for legend in figure.legends:
        yield from legend.get_texts()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            yield axis.label
            for tick in axis.get_major_ticks(len(axis.get_majorticklocs())):
                yield from (tick.label1, tick.label2) if low <= tick.get_loc() <= high else ()


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [lambda s: Sobol(s, samples=64), lambda s: ChiSquare(s, max_runs=600), calibration],
    ids=["sobol", "chi-square", "calibration"],
)
def test_no_label_is_cut_off_or_overlaps_or_looks_like_another(load, study):
    figures = study(load(BEANS, MODEL).space()).run().figures()
    assert len(figures) >= 5
    for name, figure in figures.items():
        FigureCanvasAgg(figure).draw()
        texts = [text for text in labels_of(figure) if text.get_visible() and text.get_text()]
        boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in texts]
        for words, box in boxes:
            assert all(figure.bbox.contains(*corner) for corner in box.corners()), (name, words)
        for (one, box), (other, next_box) in combinations(boxes, 2):
            assert not box.overlaps(next_box), (name, one, other)
        for axes in figure.axes:
            ticks = [label.get_text() for label in axes.get_xticklabels()]
            assert len(set(ticks)) == len(ticks), name
