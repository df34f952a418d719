"""What agent tables and large arrays cost: in time, in memory, and on disk.

Each figure comes from a process of its own. Memory is that process's peak, so this needs POSIX.
Times are on the clock, and CPU seconds are printed beside them for a machine that is busy.
"""

import compileall
import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from measuring import verdict

SEEDS, AGENTS, STEPS = 50, 100, 100
RUNS, FLOATS = 1_000, 10_000
RAW_MB = RUNS * FLOATS * 8 / 1e6

MEASURED = """
import json, resource, sys, time
{setup}
started = time.perf_counter(), time.process_time()
{work}
times = time.perf_counter() - started[0], time.process_time() - started[1]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([*times, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)]))
"""

# The times of both Mesa studies include their imports, and for psl a new store on disk.
BATCH_RUN = f"""
import mesa, pandas
from mesa.examples.basic.boltzmann_wealth_model import model
if hasattr(model, "BoltzmannScenario"):
    scenarios = [model.BoltzmannScenario(n={AGENTS}, rng=seed) for seed in range({SEEDS})]
    class Seeded(model.BoltzmannWealth):
        def __init__(self, seed, rng=None): super().__init__(scenarios[seed])
    kind, given, steps = Seeded, {{}}, {STEPS}
else:  # this batch_run takes one step more than it is asked to
    kind, given, steps = model.BoltzmannWealth, {{"n": {AGENTS}}}, {STEPS - 1}
rows = mesa.batch_run(kind, given | {{"seed": range({SEEDS})}}, number_processes=1,
                      max_steps=steps, data_collection_period=1, display_progress=False)
pandas.DataFrame(rows).to_parquet("theirs.parquet")
"""
MESA_SWEEP = """
import psl
from mesa.examples.basic.boltzmann_wealth_model import model
file = "scenario.xml" if hasattr(model, "BoltzmannScenario") else "arguments.xml"
result = psl.Sweep(psl.load(file).space(), replications={seeds}, store="{store}").run()
result.export("model.parquet")
result.export("agents.parquet", table="agents")
import pyarrow.parquet
assert pyarrow.parquet.read_metadata("agents.parquet").num_rows == {rows}
"""
BOLTZMANN = "mesa.examples.basic.boltzmann_wealth_model.model"
MESA_XML = f"""<beans>
<bean id="m" class="{BOLTZMANN}.BoltzmannWealth">{{}}</bean>
<bean id="stepper" class="psl.external.Mesa">
  <property name="model" ref="m"/><property name="steps" value="{STEPS}"/>
  <property name="series" value="true"/><property name="agents" value="true"/>
</bean></beans>"""

ARRAY_MODEL = f"""
def draw(rng):
    return {{"y": rng.random(), "v": rng.random({FLOATS})}}
"""
ARRAY_XML = (
    '<beans><bean id="m" class="model.draw"><property name="rng"><rng/></property></bean></beans>'
)
ARRAY_SWEEP = f"""
import psl
psl.Sweep(psl.load("arrays.xml").space(), replications={RUNS}, store="arrays.sqlite").run()
"""
# Both exports are timed after their imports. pyarrow imports pandas when it is first used.
EXPORT_SETUP = "import pandas, pyarrow.parquet, psl.cli.export, psl.cli"
EXPORT = 'psl.cli.main(["export", "arrays.sqlite", "-o", "ours.parquet"], standalone_mode=False)'
ARROW_SETUP = f"""
import numpy, pandas, pyarrow, pyarrow.parquet
values = numpy.random.default_rng(0).random({RUNS * FLOATS})
"""
ARROW = f"""
column = pyarrow.ListArray.from_arrays(range(0, len(values) + 1, {FLOATS}), values)
pyarrow.parquet.write_table(pyarrow.table({{"v": column}}), "theirs.parquet")
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} s of CPU), {self.peak_mb:.0f} MB"


def cost_of(folder: Path, work: str, setup: str = "") -> Cost:
    command = [sys.executable, "-W", "ignore", "-c", MEASURED.format(setup=setup, work=work)]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    return Cost(*json.loads(done.stdout.splitlines()[-1]))


def compile_psl() -> None:
    """Installed packages such as Mesa have their bytecode, and a checkout of psl may lack it."""
    spec = find_spec("psl")
    assert spec and spec.origin
    compileall.compile_dir(Path(spec.origin).parent, quiet=1)


def mesa_sweep(folder: Path, seeds: int, store: str) -> Cost:
    rows = seeds * AGENTS * (STEPS + 1)
    return cost_of(folder, MESA_SWEEP.format(seeds=seeds, store=store, rows=rows))


def agent_tables(folder: Path) -> None:
    values = f'<property name="n" value="{AGENTS}"/><property name="{{}}"><seed/></property>'
    scenario = f'<bean class="{BOLTZMANN}.BoltzmannScenario">{values.format("rng")}</bean>'
    for name, properties in (
        ("arguments.xml", values.format("seed")),
        ("scenario.xml", f'<property name="scenario">{scenario}</property>'),
    ):
        (folder / name).write_text(MESA_XML.format(properties), encoding="utf-8")
    turns = [(cost_of(folder, BATCH_RUN), mesa_sweep(folder, SEEDS, f"{n}.sqlite")) for n in (1, 2)]
    theirs, ours = map(min, zip(*turns, strict=True))
    larger = mesa_sweep(folder, 10 * SEEDS, "larger.sqlite")
    print(f"BoltzmannWealth to Parquet: {AGENTS} agents, {STEPS} steps, one process")
    print(f"  batch_run, {SEEDS} seeds: {theirs}")
    print(f"  psl, {SEEDS} seeds: {ours}")
    print(f"  psl, {10 * SEEDS} seeds: {larger}")
    verdict("time, against batch_run", ours.seconds / theirs.seconds, most=1)
    verdict("memory at ten times the seeds", larger.peak_mb / ours.peak_mb, most=1.2)


def large_arrays(folder: Path) -> None:
    (folder / "model.py").write_text(ARRAY_MODEL, encoding="utf-8")
    (folder / "arrays.xml").write_text(ARRAY_XML, encoding="utf-8")
    sweep = cost_of(folder, ARRAY_SWEEP)
    store_mb = (folder / "arrays.sqlite").stat().st_size / 1e6
    turns = [
        (cost_of(folder, ARROW, ARROW_SETUP), cost_of(folder, EXPORT, EXPORT_SETUP))
        for _ in range(2)
    ]
    theirs, ours = map(min, zip(*turns, strict=True))
    print(f"{RUNS:,} runs of {FLOATS:,} floats: {RAW_MB:.0f} MB raw")
    print(f"  the sweep: {sweep}, and a store of {store_mb:.1f} MB")
    print(f"  pyarrow, from an array in memory: {theirs}")
    print(f"  psl export: {ours}")
    verdict("store, against the raw size", store_mb / RAW_MB, most=1.2)
    verdict("memory of the export, in MB", ours.peak_mb, most=400)
    verdict("time of the export, against pyarrow", ours.seconds / theirs.seconds, most=3)


if __name__ == "__main__":
    compile_psl()
    with tempfile.TemporaryDirectory() as name:
        large_arrays(Path(name))
        agent_tables(Path(name))
