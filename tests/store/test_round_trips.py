"""Outputs of every supported shape and dtype come back equal, by every way into a store."""

import contextlib
import importlib.util
import math

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import psl
from psl.outputs.binary import Unpacker
from psl.outputs.encoding import encode_returned
from psl.outputs.returned import Returned
from psl.store import Record

# Random bytes, so that NaNs, infinities and the extremes of each type all occur.
MODEL = """
    import os, pathlib, time
    import numpy as np, pandas as pd

    NUMBERS = "i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 >f8 >i2 c8 c16 M8[ns] m8[us]".split()
    RECORD = np.dtype([("id", "u1"), ("at", "f8", (2,))], align=True)
    SHAPES = [(0,), (1,), (7,), (3000,), (2, 3), (3, 0), (2, 1, 4), (2, 2, 2, 2)]

    def array_of(rng, dtype, shape):
        count = int(np.prod(shape))
        if dtype == "?":
            return rng.random(shape) < 0.5
        if dtype == "U":
            return rng.choice(["", "é", "=1+1", "a,b"], shape)
        return np.frombuffer(rng.bytes(count * np.dtype(dtype).itemsize), dtype).reshape(shape)

    def outputs_of(x):
        rng = np.random.default_rng(x)
        outputs = {"number": rng.random(), "text": "é", "long": rng.random(100).tolist()}
        for number, dtype in enumerate([*NUMBERS, "?", "U", RECORD]):
            array = array_of(rng, dtype, SHAPES[(x + number) % len(SHAPES)])
            outputs[f"a{number}"] = array.T if x % 2 else array
        rows = int(rng.integers(1, 80))
        table = {name: array_of(rng, name, (rows,)) for name in ("i2", "u8", "f4", "f8", "?")}
        table["when"] = np.datetime64("2020-01-01", "ns") + rng.integers(10**15, size=rows)
        table["kind"] = pd.array(rng.choice(["a", "NA", None], rows), "string")
        table["gaps"] = pd.array([None, *rng.integers(2**62, size=rows - 1)], "Int64")
        return outputs | {"agents": pd.DataFrame(table)}

    def model(x: int):
        if x == 5 and "PAUSE_AT_FIVE" in os.environ:
            time.sleep(600)
        return outputs_of(x)
"""
BEANS = '<bean id="m" class="model.model"><property name="x"><range from="0" to="7" step="1"/></property></bean>'


@pytest.fixture
def file(write):
    return write(BEANS, MODEL)


def assert_same_array(ours, theirs):
    assert ours.shape == theirs.shape
    assert ours.dtype.names == theirs.dtype.names
    for name in theirs.dtype.names or ():
        assert_same_array(ours[name], theirs[name])
    if not theirs.dtype.names:
        assert (ours.dtype, ours.tobytes()) == (theirs.dtype, theirs.tobytes())


def assert_all_came_back(file, store, leaves=8):
    spec = importlib.util.spec_from_file_location("expected", file.with_name("model.py"))
    spec.loader.exec_module(model := importlib.util.module_from_spec(spec))
    result = psl.Result(Record.open(store))
    runs, frames = list(result.iter_runs()), []
    assert [run.leaf for run in runs] == list(range(leaves))
    for run in runs:
        expected = model.outputs_of(run.leaf)
        frames.append(expected.pop("agents"))
        assert list(run.outputs) == list(expected)
        for name, value in expected.items():
            if isinstance(value, np.ndarray):
                assert_same_array(run.outputs[name], value)
            else:
                assert run.outputs[name] == value
    agents = result.to_frame("agents")
    assert list(agents["leaf"]) == [n for n, frame in enumerate(frames) for _ in range(len(frame))]
    expected = pd.concat(frames, ignore_index=True)
    pd.testing.assert_frame_equal(agents[list(expected)], expected, check_exact=True)


def test_from_a_store(file):
    store = file.with_suffix(".sqlite")
    psl.Sweep(psl.load(file).space(), store=store).run()
    assert_all_came_back(file, store)


@pytest.mark.slow
def test_after_a_kill(file, launch, lab, cli, monkeypatch):
    def stored():
        with contextlib.suppress(psl.Error):
            return Record.open(lab.store).counts[0] == 5

    with monkeypatch.context() as patch:
        patch.setenv("PAUSE_AT_FIVE", "1")
        process = launch("run", file, "--workers", 1)
    lab.wait_until(stored)
    process.kill()
    process.wait()
    assert_all_came_back(file, lab.store, leaves=5)
    assert "3 new, 5 from the store" in cli("run", file, "--workers", 1).output
    assert_all_came_back(file, lab.store)


@pytest.mark.slow
def test_from_dask(file):
    distributed = pytest.importorskip("distributed")
    store = file.with_suffix(".sqlite")
    local = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, host="127.0.0.1", **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        psl.Sweep(psl.load(file).space(), store=store, scheduler=client).run()
    assert_all_came_back(file, store)


@pytest.mark.slow
def test_from_merged_shards(file, cli):
    shards = [file.with_name(f"{k}.sqlite") for k in (1, 2, 3)]
    for k, shard in enumerate(shards, 1):
        psl.Sweep(psl.load(file).space(), store=shard, shard=f"{k}/3").run()
    assert cli("merge", *shards, "--output", file.with_name("all.sqlite")).exit_code == 0
    assert_all_came_back(file, file.with_name("all.sqlite"))


SCALAR_TYPES = st.one_of(
    arrays.boolean_dtypes(),
    arrays.integer_dtypes(),
    arrays.unsigned_integer_dtypes(),
    arrays.floating_dtypes(),
    arrays.complex_number_dtypes(),
    arrays.datetime64_dtypes(),
    arrays.timedelta64_dtypes(),
    arrays.unicode_string_dtypes(max_len=3),
)
SHAPES = arrays.array_shapes(min_dims=1, max_dims=4, min_side=0, max_side=3)


@settings(max_examples=100)
@given(arrays.arrays(SCALAR_TYPES | arrays.array_dtypes(SCALAR_TYPES, max_size=2), SHAPES))
def test_any_array_is_decoded_as_it_was(array):
    assert_same_array(Returned(*encode_returned({"a": array}, frozenset())).outputs["a"], array)


CELLS = [st.floats(), st.integers(), st.booleans(), st.text(max_size=2), st.none()]


@settings(max_examples=40)
@given(st.data(), st.lists(st.sampled_from([*CELLS, st.one_of(CELLS)]), min_size=1, max_size=3))
def test_a_long_series_is_decoded_as_it_was(data, columns):
    row = st.tuples(*columns).map(lambda cells: dict(zip("abc", cells, strict=False)))
    rows = data.draw(st.lists(row, min_size=1, max_size=3)) * 64
    read = Returned(*encode_returned(rows, frozenset()))
    assert read.has_binary_series
    assert repr((read.series(), read.outputs)) == repr((rows, rows[-1]))


@pytest.mark.parametrize("dtype", ["?", "i1", "u8", "f2", "f4", ">f8", "U"])
def test_parquet_holds_arrays_of_any_shape_as_nested_lists(load, tmp_path, dtype):
    shapes = [(2, 3, 1), (0, 2, 2), (1, 0, 2), (3, 1, 2)]
    expected = [np.arange(math.prod(shape)).reshape(shape).astype(dtype) for shape in shapes]
    model = f"""
    import numpy as np
    def model(x: int):
        shapes = {shapes}
        return {{"a": np.arange(np.prod(shapes[x])).reshape(shapes[x]).astype("{dtype}")}} if x < 4 else {{}}
    """
    psl.Sweep(load(BEANS, model).space()).run().export(tmp_path / "r.parquet")
    column = pyarrow.parquet.read_table(tmp_path / "r.parquet")["a"]
    assert column.to_pylist() == [array.tolist() for array in expected] + [None] * 4
    leaf = pyarrow.from_numpy_dtype(np.dtype(dtype).newbyteorder("="))
    assert column.type.value_type.value_type.value_type == leaf


def test_every_supported_output_can_be_exported(file, tmp_path):
    result = psl.Sweep(psl.load(file).space()).run()
    for suffix in (".csv", ".jsonl", ".parquet"):
        result.export(tmp_path / f"runs{suffix}")
        result.export(tmp_path / f"agents{suffix}", table="agents")
    assert len(pd.read_csv(tmp_path / "runs.csv")) == len(result.to_frame()) == 8
    ours = pd.read_parquet(tmp_path / "agents.parquet", dtype_backend="numpy_nullable")
    frame = result.to_frame("agents")
    assert all(
        ours[name].equals(frame[name].convert_dtypes()) for name in ("i2", "u8", "gaps", "kind")
    )


@pytest.mark.parametrize("dtype", [b'"|O" ', b'"|V8"'])
def test_a_store_cannot_ask_for_objects(dtype):
    _, data = encode_returned({"a": np.zeros(2)}, frozenset())
    with pytest.raises(psl.StoreError, match="damaged"):
        Unpacker(data.replace(b'"<f8"', dtype)).array(0)


def test_arrays_and_long_lists_take_their_raw_size():
    text, data = encode_returned({"a": np.zeros(10_000), "b": [0.1] * 10_000}, frozenset())
    assert len(text) + len(data) < 160_200


def test_a_small_array_does_not_keep_the_rest_of_its_run_in_memory():
    outputs = Returned(*encode_returned({"a": np.zeros(2), "b": np.zeros(9)}, frozenset())).outputs
    assert outputs["a"].flags.owndata
