import pytest

from psl.executors.spool import READY, SpoolReader, write_outcome, write_state
from psl.outputs import Outcome

OUTCOMES = [
    Outcome(True, '{"é":1}', 0.25, bytes(range(256)) * 9, "caf\udce9.csv"),
    Outcome(False, '["E",""]', 0.0),
    Outcome(True, "{}", 1e-7, b"\n"),
]


@pytest.mark.parametrize("piece", [1, 7, 10_000])
def test_outcomes_arrive_whole_however_the_file_is_read(tmp_path, piece):
    with (tmp_path / "spool").open("wb", buffering=0) as file:
        write_state(file, READY, (0, 0))
        for outcome in OUTCOMES:
            write_outcome(file, outcome, (0, 0))
    content, reader = (tmp_path / "spool").read_bytes(), SpoolReader()
    pieces = (content[at : at + piece] for at in range(0, len(content), piece))
    assert [outcome for piece in pieces for outcome in reader.feed(piece)[0]] == OUTCOMES
    assert reader.state == READY
