"""One calibration cycle with 20 features: its time outside the model, and how its memory grows.

    python benchmarks/calibration.py

The peer is scikit-learn's weighted KMeans with as many restarts, for k from 2 to 10, on the same
features. It does the clustering alone, where psl's time is that of the whole study with its
verdict. Both use one core.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
from measuring import verdict
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import psl
from psl.calibration import Calibration

AGENTS, HUMANS, FEATURES = 10_000, 500, 20
NAMES = [f"feature_{number}" for number in range(FEATURES)]
CENTRES = np.random.default_rng(0).normal(0, 3, (4, FEATURES))
EXPERIMENT = """<beans><bean id="agent" class="__main__.Agent">
  <property name="rng"><rng/></property>
  <property name="style" values="0, 1, 2, 3"/>
  <property name="drift"><random low="-0.1" high="0.1"/></property>
  <property name="contrast" value="${contrast}"/>
</bean></beans>"""


@attrs.define
class Agent:
    rng: np.random.Generator
    style: int
    drift: float
    contrast: float
    seconds: ClassVar[float] = 0.0

    def run(self) -> dict[str, float]:
        started = time.perf_counter()
        values = self.rng.normal(self.contrast * CENTRES[self.style] + self.drift)
        features = dict(zip(NAMES, values.tolist(), strict=True))
        Agent.seconds += time.perf_counter() - started
        return features


def sample(count: int, shares: list[float], contrast: float) -> np.ndarray:
    rng = np.random.default_rng(count)
    return rng.normal(contrast * CENTRES[rng.choice(4, count, p=shares)])


def study(file: Path, agents: int, contrast: float) -> Calibration:
    space = psl.load(file, properties={"contrast": str(contrast)}).space()
    humans = dict(zip(NAMES, sample(HUMANS, [0.6, 0.3, 0.1, 0], contrast).T, strict=True))
    store = file.with_name(f"{time.time_ns()}.sqlite")
    return Calibration(space, humans=humans, agents=agents, cycles=1, store=store)


def peers_seconds(contrast: float) -> float:
    humans = sample(HUMANS, [0.6, 0.3, 0.1, 0], contrast)
    points = np.concatenate([humans, sample(AGENTS, [0.25] * 4, contrast)])
    weights = np.repeat([1 / HUMANS, 1 / AGENTS], [HUMANS, AGENTS])
    started = time.perf_counter()
    for count in range(2, 11):
        KMeans(count, n_init=10, random_state=0).fit(points, sample_weight=weights)
    return time.perf_counter() - started


def peak_megabytes(calibration: Calibration) -> float:
    tracemalloc.start()
    calibration.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "agent.xml")
        file.write_text(EXPERIMENT, encoding="utf-8")
        for case, contrast in (("four behaviours", 1.0), ("one cloud", 0.0)):
            calibration, Agent.seconds = study(file, AGENTS, contrast), 0.0
            started, cpu = time.perf_counter(), time.process_time()
            clusters = len(calibration.run().clusters)
            outside = time.perf_counter() - started - Agent.seconds
            cpu, peer = time.process_time() - cpu, peers_seconds(contrast)
            print(
                f"{case}: {clusters} clusters; {cpu:.2f} s of CPU with the model; "
                f"{outside / peer:.2f} times scikit-learn's {peer:.2f} s"
            )
            verdict(f"{case}: seconds outside the model", outside, most=5)
        sizes = AGENTS // 2, AGENTS, 2 * AGENTS
        peaks = [peak_megabytes(study(file, agents, 1.0)) for agents in sizes]
    for agents, peak in zip(sizes, peaks, strict=True):
        print(f"{agents:,} agents: {peak:.1f} MB at the peak")
    # Linear growth gives at most 4, and quadratic growth 16.
    verdict("memory for 4 times the agents, as a multiple", peaks[2] / peaks[0], most=4.4)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
