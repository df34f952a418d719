"""How often the intervals of `Sweep(precision=)` cover the true mean, and the runs that it saves.

For coverage, each leaf of one sweep is an independent trial of the same synthetic model.
"""

import tempfile
from pathlib import Path

from measuring import verdict

import psl

TRIALS = 1000
MODEL = """
def draw(rng, trial: int, kind: str, sd: float = 1):
    if kind == "share":
        return {"y": bool(rng.random() < 0.1)}
    if kind == "lognormal":
        return {"y": rng.lognormal(-1.125, 1.5)}
    return {"y": rng.exponential() if kind == "exponential" else rng.normal(1, sd)}
"""
EXPERIMENT = """<beans><bean id="model" class="drawn.draw">
  <property name="rng"><rng/></property>
  <property name="trial"><range from="1" to="${trials}" step="1"/></property>
  <property name="kind" value="${kind}"/>
  <property name="sd" values="${sd:1}"/>
</bean></beans>"""
CASES = {"normal": ("50%", "20%"), "exponential": ("50%", "0.2"), "share": ("0.1", "50%")}


def sweep(file: Path, width: str, **properties: str) -> psl.SweepResult:
    space = psl.load(file, properties).space()
    return psl.Sweep(space, precision={"y": width}, max_replications=10_000).run()


def coverage(file: Path, kind: str, width: str) -> None:
    result = sweep(file, width, kind=kind, trials=str(TRIALS))
    truth = 0.1 if kind == "share" else 1
    means = [line.outputs["y"] for line in result.summary()]
    covered = sum(mean.low <= truth <= mean.high for mean in means) / TRIALS
    verdict(
        f"{kind}, ± {width}, {result.runs / TRIALS:.0f} runs a leaf: cover", covered, least=0.92
    )


def skewed(file: Path, trials: int = 300) -> None:
    """Each trial is a sweep of its own, since a note is about a whole sweep."""
    space = psl.load(file, {"kind": "lognormal", "trials": "1"}).space()
    results = [psl.Sweep(space, precision={"y": 1}, seed=n).run() for n in range(trials)]
    means = [result.summary()[0].outputs["y"] for result in results]
    covered = [mean.low <= 1 <= mean.high for mean in means]
    noted = [any("skewed" in note for note in result.notes) for result in results]
    print(f"lognormal, σ = 1.5: {sum(covered) / trials:.1%} cover, {sum(noted) / trials:.1%} noted")
    verdict("  cover or are noted", sum(map(max, covered, noted)) / trials, least=0.92)


def savings(file: Path) -> None:
    """Equal replications must give every leaf what the noisiest needs."""
    noises = ", ".join(f"{10 ** (step / 9):.3f}" for step in range(10))
    result = sweep(file, "0.5", kind="normal", trials="5", sd=noises)
    needed = round((1.96 * 10 / 0.5) ** 2)
    equal = needed * len(result.summary())
    print(
        f"sd from 1 to 10, ± 0.5: {result.runs:,} runs, where {needed:,} for each leaf are "
        f"{equal:,}: {1 - result.runs / equal:.0%} saved. Every leaf is precise: {result.complete}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "drawn.py").write_text(MODEL)
        experiment = Path(scratch, "experiment.xml")
        experiment.write_text(EXPERIMENT)
        savings(experiment)
        skewed(experiment)
        for name, widths in CASES.items():
            for margin in widths:
                coverage(experiment, name, margin)
