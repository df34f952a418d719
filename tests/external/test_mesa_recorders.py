"""Mesa's data recorders, which came with Mesa 3.5 and so need Python 3.12."""

import mesa
import pytest

from psl.external import Mesa

recording = pytest.importorskip("mesa.experimental.data_collection")


class Counter(mesa.Model):
    def __init__(self, kind="DataRecorder", interval=1, stops_at=None, rng=1):
        super().__init__(rng=rng)
        self.count, self.stops_at = 0, stops_at
        self.recorder = getattr(recording, kind)(self)
        totals = self.data_registry.track_model(self, "totals", "count")
        totals.record(self.recorder, recording.DatasetConfig(interval=interval))

    def step(self):
        self.count += 1
        if self.count == self.stops_at:
            self.running = False
            getattr(self.recorder, "finalise", lambda: None)()


@pytest.mark.parametrize("kind", ["DataRecorder", "JSONDataRecorder", "SQLDataRecorder"])
@pytest.mark.parametrize(
    ("options", "steps", "counts"),
    [
        ({}, 3, [0, 1, 2, 3]),
        ({}, 0, [0]),
        ({"interval": 2}, 4, [0, 2, 4]),
        ({"stops_at": 2}, 9, [0, 1, 2]),
    ],
)
def test_a_table_has_the_final_state_once(kind, options, steps, counts):
    outputs = Mesa(Counter(kind, **options), steps=steps, tables=True).run()
    assert outputs["totals"]["count"].tolist() == counts


@pytest.mark.parametrize(("rng", "noted"), [(None, True), (1, False)])
def test_a_model_with_no_seed_is_noticed(rng, noted):
    notes = Mesa(Counter(rng=rng), steps=1, tables=True).run().notes
    assert any("got no seed" in note for note in notes) is noted
