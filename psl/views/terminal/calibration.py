"""A calibration's summary: the verdict, the scores by cycle, and the behaviours."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from rich.console import Console

from psl.calibration import CalibrationResult, Cluster, Trait
from psl.views.terminal.calibration_verdict import details, distances, headline, share, shares
from psl.views.terminal.text import column_width, new_table, number, say
from psl.wording import counted

ENDINGS = {
    "settled": "The scores settled.",
    "cycles": "The cycles were used up.",
    "nothing to try": "No valid or untried parameter set was left to run.",
}
_MEANINGS = {
    "mixed": "humans and agents behave like this",
    "error": "only agents behave like this",
    "lack": "the model does not produce this behaviour",
    "stray": "counts as no behaviour",
}
_MOST_CYCLES, _MOST_CLUSTERS, _MOST_FEATURES, _MOST_TRAITS = 8, 12, 12, 3
_TELLING = 0.4
_FEW_SETS = 3  # too few for a contrast, so their values are always shown


def show(result: CalibrationResult, console: Console) -> None:
    _show_verdict(result, console)
    console.print()
    _show_cycles(result, console)
    clusters = result.clusters
    console.print()
    _show_clusters(clusters[:_MOST_CLUSTERS], result.features, console)
    if len(clusters) > _MOST_CLUSTERS or len(result.features) > _MOST_FEATURES:
        say(console, "Not all clusters and features are shown. --report has the rest.", "dim")
    console.print()
    for cluster in clusters[:_MOST_CLUSTERS]:
        say(console, f"Cluster {cluster.number}, {cluster.kind}: {_MEANINGS[cluster.kind]}.")
        for line in _account(cluster):
            say(
                console,
                textwrap.fill(line, console.width, initial_indent="  ", subsequent_indent="    "),
            )
    console.print()
    valid, withdrawn = len(result.distribution), len(result.withdrawn)
    tried = counted(len(result.sets), "parameter set")
    whole = ", the whole space" if result.used_up else ""
    say(console, f"{tried} tried{whole}: {valid:,} valid, {withdrawn:,} withdrawn.")
    for note in result.notes:
        say(console, f"note: {note}", "yellow")


def trait_text(trait: Trait) -> str:
    """Write a trait, such as `rule IDM 80%, Helly 20%`, or `gap 1.2 to 1.9 (mean 1.5)`."""
    if spread := trait.spread:
        low, mean, high = (number(value, 3) for value in (spread.low, spread.mean, spread.high))
        if spread.low == spread.high:
            return f"{trait.name} {low}"
        return f"{trait.name} {low} to {high} (mean {mean})"
    commonest = list((trait.shares or {}).items())[:2]
    return f"{trait.name} " + ", ".join(f"{label} {share(s)}" for label, s in commonest)


def _show_verdict(result: CalibrationResult, console: Console) -> None:
    verdict = result.verdict
    style = "yellow" if verdict is None else "bold red" if verdict.misfit else "bold"
    say(console, textwrap.fill(headline(verdict), console.width), style)
    if verdict:
        console.print()
        headers = ["population", "distance to the humans", "95% interval"]
        console.print(new_table(headers, distances(verdict)))
        for sentence in details(verdict):
            say(console, textwrap.fill(sentence, console.width))


def _show_cycles(result: CalibrationResult, console: Console) -> None:
    cycles = result.cycles
    rows = [
        [
            *(f"{count:,}" for count in (c.number, c.agents, c.explored, c.withdrawn)),
            *(f"{score:.2f}" for score in c.scores.values()),
        ]
        for c in cycles
    ]
    if len(rows) > _MOST_CYCLES:
        rows[2 : 3 - _MOST_CYCLES] = [[""] * len(rows[0])]
    console.print(new_table(["cycle", "agents", "new sets", "withdrawn", *result.scores], rows))
    if intervals := result.intervals:
        ends = (f"{name} {low:.2f}-{high:.2f}" for name, (low, high) in intervals.items())
        say(console, textwrap.fill(f"95% intervals: {', '.join(ends)}.", console.width), "dim")
    explorers = " Scores count the explorers too." if cycles[1:] and cycles[-1].explored else ""
    say(console, ENDINGS[result.ending] + explorers, "dim")


def _show_clusters(clusters: Sequence[Cluster], features: Sequence[str], console: Console) -> None:
    """The columns that do not fit go into further tables."""
    index = ("cluster", [str(cluster.number) for cluster in clusters])
    columns = [
        ("kind", [str(cluster.kind) for cluster in clusters]),
        ("humans", [share(cluster.human_share) for cluster in clusters]),
        ("95%", [shares(cluster.human_interval) for cluster in clusters]),
        ("agents", [share(cluster.agent_share) for cluster in clusters]),
        ("calibrated", [share(cluster.calibrated_share) for cluster in clusters]),
    ]
    for name in features[:_MOST_FEATURES]:
        columns.append((name, [number(cluster.features[name], 3) for cluster in clusters]))
    tables = [[index]]
    for column in columns:
        if sum(column_width(*c) for c in (*tables[-1], column)) > console.width and tables[-1][1:]:
            tables.append([index])
        tables[-1].append(column)
    for position, table in enumerate(tables):
        if position:
            console.print()
        headers, cells = zip(*table, strict=True)
        console.print(new_table(headers, zip(*cells, strict=True)))
    say(console, "Features are the humans' means, or in an error the agents'.", "dim")


def _account(cluster: Cluster) -> Iterator[str]:
    least = _TELLING if cluster.sets > _FEW_SETS else 0
    if cluster.kind != "lack" and (parameters := _telling(cluster.parameters, least)):
        yield f"parameters: {parameters}"
    if answers := _telling(cluster.answers, _TELLING):
        yield f"answers: {answers}"
    if cluster.nearest:
        yield f"nearest run: {_values(cluster.nearest.features)}"
    if cluster.kind == "stray" and cluster.participants:
        yield f"participants: {', '.join(map(str, cluster.participants[:10]))}"


def _telling(traits: Sequence[Trait], least: float) -> str:
    return "; ".join(trait_text(t) for t in traits[:_MOST_TRAITS] if t.contrast >= least)


def _values(features: Mapping[str, float]) -> str:
    shown = list(features.items())[:_MOST_FEATURES]
    return ", ".join(f"{name} {number(value, 3)}" for name, value in shown)
