"""Scenario discovery beside EMA Workbench's PRIM and scikit-learn's tree; false regions; speed.

Each method gets the same 900 runs. A region is then judged on further points, against the planted
truth, or for the lake problem against its runs. In place of an analyst's choice, PRIM takes the box
of its peeling trajectory with the best F1, and is asked for as many boxes as were planted. The tree
has at most 8 leaves. The planted models are synthetic, and the lake model is EMA Workbench's.
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import verdict
from scipy.stats import qmc
from sklearn.tree import DecisionTreeClassifier

import psl
from psl.analysis import discover

RUNS, SEEDS, TRIALS = 900, 30, 200
Frame = pd.DataFrame
Found = tuple[np.ndarray, float]
"""Which of the further points lie in a method's regions, and the density that it reports."""


def cube(rng: np.random.Generator, rows: int, names: list[str]) -> Frame:
    return Frame(qmc.LatinHypercube(len(names), rng=rng).random(rows), columns=names)


def nested(rng: np.random.Generator, rows: int) -> tuple[Frame, pd.Series]:
    x = cube(rng, rows, ["rule", "threshold", "level", "growth", "u", "v"])
    x["rule"] = np.array(["A", "B", "C"])[(x.rule * 3).astype(int)]
    x["threshold"], x["level"] = x.threshold.where(x.rule == "B"), x.level.where(x.rule == "A")
    return x, (x.threshold > 0.437) & (x.growth < 0.618)


def two_boxes(rng: np.random.Generator, rows: int) -> tuple[Frame, pd.Series]:
    x = cube(rng, rows, list("abcdef"))
    return x, ((x.a > 0.683) & (x.b > 0.541)) | ((x.a < 0.327) & (x.c < 0.379))


def by_psl(x: Frame, y: np.ndarray, further: Frame, _: int) -> Found:
    found = discover(x.assign(bad=y), "bad", parameters=list(x), run="row").regions
    points = further.to_dict("records")
    rows = np.array([any(region.contains(point) for region in found) for point in points])
    if not found:
        return rows, np.nan
    inside = [found[0].contains(point) for point in points]
    return rows, found[0].density - further.attrs["risk"][inside].mean()


def by_prim(x: Frame, y: np.ndarray, further: Frame, boxes: int) -> Found:
    from ema_workbench.analysis import prim

    risk, (x, further) = further.attrs["risk"], (one.fillna(0.5) for one in (x, further))
    x = x.astype({"rule": "category"}) if "rule" in x else x
    search, rows, errors = prim.Prim(x, y, 0.01), np.zeros(len(further), bool), []
    for _ in range(boxes):
        if (box := search.find_box()) is None:  # the first box holds every run
            break
        path = box.peeling_trajectory
        box.select(
            best := int((path.coverage * path.density / (path.coverage + path.density)).idxmax())
        )
        inside = np.ones(len(further), bool)
        for name, (low, high) in box.box_lims[best].items():
            if name == "rule":
                inside &= further[name].isin(low)
            else:  # a limit at the end of the sample is no limit
                inside &= (further[name] >= low) | (low <= x[name].min())
                inside &= (further[name] <= high) | (high >= x[name].max())
        rows |= inside
        errors.append(path.density[best] - risk[inside].mean())
    return rows, errors[0]


def by_tree(x: Frame, y: np.ndarray, further: Frame, _: int) -> Found:
    risk, (x, further) = further.attrs["risk"], (pd.get_dummies(one) for one in (x, further))
    tree = DecisionTreeClassifier(max_leaf_nodes=8, min_samples_leaf=15, random_state=0).fit(x, y)
    rows = tree.predict(further)
    return rows, y[tree.predict(x)].mean() - risk[rows].mean()


METHODS = {"psl": by_psl, "PRIM": by_prim, "tree": by_tree}


def planted(name: str, make: Callable, boxes: int, least: float) -> None:
    further, truth = make(np.random.default_rng(10**6), 20_000)
    further.attrs["risk"], truth = np.where(truth, 0.9, 0.02), truth.to_numpy()
    figures = {method: [] for method in METHODS}
    for seed in range(SEEDS):
        x, inside = make(rng := np.random.default_rng(seed), RUNS)
        y = rng.random(RUNS) < np.where(inside, 0.9, 0.02)
        for method, find in METHODS.items():
            rows, error = find(x, y, further, boxes)
            figures[method].append(((rows & truth).sum() / (rows | truth).sum(), error))
    means = {method: np.nanmean(pairs, axis=0) for method, pairs in figures.items()}
    for method, (overlap, bias) in means.items():
        print(f"{name}, {method}: overlap {overlap:.3f}, bias of the density {bias:+.3f}")
    verdict(f"{name}: overlap", means["psl"][0], least=least)
    verdict(f"{name}: bias of the density", abs(means["psl"][1]), most=0.02)


def lake() -> None:
    from ema_workbench.examples.example_lake_model import lake_problem

    ranges = {"b": (0.1, 0.45), "q": (2, 4.5), "mean": (0.01, 0.05), "stdev": (0.001, 0.005)}
    ranges |= {"delta": (0.93, 0.99), "release": (0, 0.1)}
    rng = np.random.default_rng(0)
    pool = Frame({name: rng.uniform(*ends, 12_000) for name, ends in ranges.items()})
    np.random.seed(0)
    y = np.array(
        [
            lake_problem(**p, nsamples=10, **dict.fromkeys(map(str, range(100)), p["release"]))[0]
            < 0.8
            for p in pool.to_dict("records")
        ]
    )
    further, truth = pool[8000:], y[8000:]
    further.attrs["risk"] = truth.astype(float)
    scores = {method: [] for method in METHODS}
    for _ in range(SEEDS):
        taken = rng.choice(8000, RUNS, replace=False)
        for method, find in METHODS.items():
            rows, _ = find(pool.iloc[taken].reset_index(drop=True), y[taken], further, 1)
            scores[method].append(2 * (rows & truth).sum() / (rows.sum() + truth.sum()))
    print("lake, F1:", ", ".join(f"{method} {np.mean(f1):.3f}" for method, f1 in scores.items()))
    verdict("lake: F1", np.mean(scores["psl"]), least=np.mean(scores["PRIM"]))


def noise() -> None:
    def independent(rng: np.random.Generator) -> Frame:
        return cube(rng, RUNS, list("abcdy"))

    def replicated(rng: np.random.Generator) -> Frame:
        """Most of the noise belongs to the point, so its replications nearly agree."""
        x = cube(rng, RUNS // 10, list("abcdy")).loc[lambda f: f.index.repeat(10)]
        return x.assign(y=x.y + rng.normal(0, 0.05, RUNS))

    def worlds(rng: np.random.Generator) -> Frame:
        x = cube(rng, RUNS // 9, list("cdy")).loc[lambda f: f.index.repeat(9)]
        a, b = np.divmod(np.arange(RUNS) % 9, 3)
        return x.assign(a=a, b=b, y=x.y + rng.normal(0, 0.1, RUNS))

    for make in (independent, replicated, worlds):
        tables = (make(np.random.default_rng(seed)) for seed in range(TRIALS))
        results = [discover(t, "y lt 0.3", parameters="a, b, c, d", run="row") for t in tables]
        found = np.mean([bool(result.regions) for result in results])
        split = results[0].findings["split_by"]
        verdict(f"trials with a region, {make.__name__} noise, split by {split}", found, most=0.07)


def speed() -> None:
    fields = "".join(
        f'<property name="x{n}"><random low="0" high="1"/></property>' for n in range(20)
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "wide.py").write_text("def run(**x): return x['x0'] + x['x1'] + x['x2'] / 9\n")
        space = psl.loads(
            f'<beans><bean class="wide.run">{fields}</bean></beans>', folder=folder
        ).space()
        peaks = []
        for runs in (25_000, 100_000):
            psl.Sweep(
                space, replications=runs, store=(store := Path(folder, f"{runs}.sqlite"))
            ).run()
            started = time.process_time()
            discover(store, "value gt 1.5")
            seconds = time.process_time() - started
            tracemalloc.start()
            discover(store, "value gt 1.5")
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
            print(f"{runs:,} stored runs of 20 parameters: {seconds:.1f} s, {peaks[-1]:.0f} MB")
    verdict("seconds for 100,000 runs", seconds, most=10)
    verdict("memory for four times the runs", peaks[1] / peaks[0], most=4.4)


PARTS = {
    "nested": lambda: planted("a nested box", nested, 1, 0.95),
    "two": lambda: planted("two boxes", two_boxes, 2, 0.9),
    "lake": lake,
    "noise": noise,
    "speed": speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
