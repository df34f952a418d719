"""What a calibration says: its verdict, the parameters before and after, and the behaviours."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from psl.blocks import Block, Group, Interval, Percent, Table, Text, Widget
from psl.calibration import figures
from psl.calibration.records import Cluster, OutOfRange, ParameterSet, Spread, Trait, Verdict
from psl.formats import label, number, p_text, percent, with_margin
from psl.wording import counted, listed

if TYPE_CHECKING:
    from psl.calibration.result import CalibrationResult

_ENDINGS = {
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
_METHOD = (
    "Distances are energy distances, on features in the humans' standard deviations, and are 0 "
    "between equal distributions. The calibrated agents are fresh runs, compared with humans who "
    "did not set their weights. Resampling the humans shows what a sample of this size allows.",
    "A cluster is mixed if both sides behave like that, a lack if only humans do, and an error if "
    "only agents do. A side within the tolerance counts as absent. A stray cluster is in no score.",
    "Capability is the proportion of the humans' behaviours that agents show too, and lack is the "
    "rest. Error is the proportion of agents that behave as no humans do. Reproduction is the "
    "overlap between the two sides' proportions of the behaviours.",
)
_MOST_ACCOUNTS, _MOST_FEATURES, _MOST_TRAITS = 12, 12, 3
_TELLING = 0.4
_FEW_SETS = 3  # too few for a contrast, so their values are always shown


def describe(result: CalibrationResult) -> Iterator[Block]:
    verdict = result.verdict
    yield Text(_headline(verdict), "answer")
    yield from figures.features(result)
    if verdict:
        yield Table(list(_distances(verdict)), "Distances to the humans")
        yield from map(Text, _details(verdict))
    yield Group("Before and after", figures.parameters(result), in_terminal=False)
    yield Group("Behaviours", _behaviours(result))
    yield Group("Scores", _scores(result))
    tried = (
        counted(len(result.sets), "parameter set") + " tried" + ", the whole space" * result.used_up
    )
    yield Text(f"{tried}: {len(result.distribution):,} valid, {len(result.withdrawn):,} withdrawn.")
    yield Group("The parameter sets", _sets(result), folded=True)
    yield Group("Method", list(map(Text, _METHOD)), folded=True)
    yield from (Text(note, "warning") for note in result.notes)


def _headline(verdict: Verdict | None) -> str:
    if verdict is None:
        return (
            "No verdict: psl 0.1.0 stored this calibration, and its scores do not show that the "
            "population matches the humans. Run it again to get one."
        )
    if not verdict.effective_sets:
        return "Misfit: no parameter set behaves as the humans do, so there is no population."
    if verdict.p_value is None:
        return "Misfit: the fresh runs gave no features, so the population could not be tested."
    test = f"energy test, p = {p_text(verdict.p_value)}"
    if not verdict.misfit:
        return f"No misfit found between a fresh calibrated population and the humans ({test})."
    beyond = [one.feature for one in verdict.out_of_range if one.significant]
    if verdict.p_value <= 0.05 and not beyond:
        return f"Misfit: a fresh calibrated population differs from the humans ({test})."
    where = f", and falls short of their range in {listed(beyond)}" if beyond else ""
    whole = "rejects too" if verdict.p_value <= 0.05 else "does not reject"
    return (
        f"Misfit: the model does not produce {percent(verdict.unmatched)} of the humans{where}. "
        f"The test of the whole population {whole} ({test})."
    )


def _distances(verdict: Verdict) -> Iterator[dict[str, str]]:
    def row(population: str, distance: float, interval: str = "") -> dict[str, str]:
        cells = {"population": population, "distance": f"{distance:.3f}"}
        return cells | {"95% interval": interval}

    if verdict.distance is not None and verdict.interval:
        yield row("calibrated", verdict.distance, "{:.3f} to {:.3f}".format(*verdict.interval))
    yield row("prior", verdict.prior_distance)
    yield row("humans, resampled", verdict.resampled_distance)


def _details(verdict: Verdict) -> Iterator[str]:
    found = f"at least {percent(verdict.unmatched)} of" if verdict.unmatched else "none found among"
    yield f"Humans that the model does not produce: {found} {verdict.humans:,}."
    beyond = sorted(verdict.out_of_range, key=lambda one: (not one.significant, -one.humans))
    yield from map(_beyond, beyond[:_MOST_FEATURES])
    if verdict.effective_sets:
        sets = f"{verdict.effective_sets:,.0f}"
        yield f"Effective number of parameter sets in the population: {sets}."
    if not verdict.misfit:
        yield (
            "This is no proof of a match: a missing behaviour can go unseen if it is rare, or if "
            "it overlaps those that the model produces."
        )


def _beyond(one: OutOfRange) -> str:
    who = "1 human lies" if one.humans == 1 else f"{one.humans:,} humans lie"
    runs = f"{number(one.low)} to {number(one.high)}"
    chance = "" if one.significant else ", which may be chance"
    return f"In {one.feature}, {who} beyond all that the model gave ({runs}){chance}."


def _behaviours(result: CalibrationResult) -> Iterator[Block]:
    clusters = result.clusters
    rows = [
        {
            "cluster": c.number,
            "kind": c.kind,
            "humans": Interval(c.human_share, *c.human_interval, percent=True),
            "agents": Percent(c.agent_share),
            "calibrated": Percent(c.calibrated_share),
            **{f"mean {name}": mean for name, mean in c.features.items()},
        }
        for c in clusters
    ]
    yield Table(rows, caption="The means are the humans', or in an error the agents'.")
    yield from (Text("\n  ".join(_account(cluster))) for cluster in clusters[:_MOST_ACCOUNTS])
    for stray in (c for c in clusters if c.kind == "stray" and c.participants):
        # A report is passed on, so only the terminal names participants.
        yield Widget(
            [Text(f"Participants in cluster {stray.number}: {listed(stray.participants, 10)}.")]
        )
    yield Group("", figures.clusters(result), in_terminal=False)
    yield Group("Each cluster", (_cluster(c, result.features) for c in clusters), folded=True)


def _account(cluster: Cluster) -> Iterator[str]:
    def telling(traits: Sequence[Trait], least: float) -> str:
        return "; ".join(_trait(t) for t in traits[:_MOST_TRAITS] if t.contrast >= least)

    yield f"Cluster {cluster.number}, {cluster.kind}: {_MEANINGS[cluster.kind]}."
    least = _TELLING if cluster.sets > _FEW_SETS else 0
    if cluster.kind != "lack" and (parameters := telling(cluster.parameters, least)):
        yield f"parameters: {parameters}"
    if answers := telling(cluster.answers, _TELLING):
        yield f"answers: {answers}"
    if cluster.nearest:
        yield f"nearest run: {_values(cluster.nearest.features)}"


def _cluster(cluster: Cluster, features: Sequence[str]) -> Group:
    def written(spread: Spread | None) -> str | None:
        if spread is None:
            return None
        return with_margin(spread.mean, spread.sd) if spread.sd else number(spread.mean)

    agents = "agents" if cluster.agents or not cluster.agent_features else "earlier agents"
    rows = [
        {
            "mean ± SD": name,
            "humans": written(cluster.human_features.get(name)),
            agents: written(cluster.agent_features.get(name)),
        }
        for name in features
    ]
    facts = {
        "Parameters": "; ".join(map(_trait, cluster.parameters[:_MOST_FEATURES])),
        "Answers": "; ".join(map(_trait, cluster.answers[:_MOST_FEATURES])),
        "Nearest run": cluster.nearest and _values(cluster.nearest.point),
    }
    sizes = f"{counted(cluster.humans, 'human')}, {counted(cluster.agents, 'agent')}"
    texts = [Text(f"{name}: {text}") for name, text in facts.items() if text]
    return Group(f"Cluster {cluster.number}, {cluster.kind}: {sizes}", [Table(rows), *texts])


def _trait(trait: Trait) -> str:
    """Write a trait, such as `rule IDM 80%, Helly 20%`, or `gap 1.2 to 1.9 (mean 1.5)`."""
    if spread := trait.spread:
        low, mean, high = (number(value, 3) for value in (spread.low, spread.mean, spread.high))
        span = low if spread.low == spread.high else f"{low} to {high} (mean {mean})"
        return f"{trait.name} {span}"
    commonest = list((trait.shares or {}).items())[:2]
    return f"{trait.name} " + ", ".join(f"{name} {percent(share)}" for name, share in commonest)


def _values(values: Mapping[str, Any]) -> str:
    cells = (number(v, 3) if isinstance(v, float) else label(v) for v in values.values())
    return listed(map("{} {}".format, values, cells), _MOST_FEATURES)


def _scores(result: CalibrationResult) -> Iterator[Block]:
    cycles = result.cycles
    rows = [
        {"cycle": c.number, "agents": c.agents, "new sets": c.explored, "withdrawn": c.withdrawn}
        | {name: f"{score:.2f}" for name, score in c.scores.items()}
        for c in cycles
    ]
    ends = [f"{name} {low:.2f} to {high:.2f}" for name, (low, high) in result.intervals.items()]
    caption = [_ENDINGS[result.ending]]
    caption += ["Scores count the explorers too."] * bool(cycles[1:] and cycles[-1].explored)
    caption += [f"The last cycle's 95% intervals: {', '.join(ends)}."] * bool(ends)
    yield Table(rows, caption=" ".join(caption))
    yield from figures.scores(cycles)


def _sets(result: CalibrationResult) -> Iterator[Block]:
    def row(one: ParameterSet) -> dict[str, Any]:
        return {**one.point, "cluster": one.cluster, "number of runs": one.runs}

    valid = sorted(result.distribution, key=lambda one: -one.weight)
    rows = [{"weight": one.weight, **row(one)} for one in valid]
    yield Table(rows, "The calibrated distribution", "psl export writes all of them.", keys=0)
    yield Table(list(map(row, result.withdrawn)), "The withdrawn sets", keys=0)
