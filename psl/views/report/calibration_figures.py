"""A calibration's drawings: the clusters' shares, humans among agents, and the scores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from psl.calibration import CalibrationResult, Cluster, Cycle, Member
from psl.views.report import drawing
from psl.views.report.axes import Plot, Scale, linear
from psl.views.report.drawing import Style, element, key, marks, stroke, text, through
from psl.views.report.figures import Figure, Grid, Line, Point, draw_curves, legend_of
from psl.views.report.numbers import fixed, percent
from psl.views.report.projection import Floats, outline, principal_components
from psl.wording import counted

_HUMAN = Style(drawing.CONTRAST, None, "m-2.2-2.2h4.4v4.4h-4.4z")
_AGENT = Style(drawing.ACCENT, None, "m-2.2 0a2.2 2.2 0 1 0 4.4 0a2.2 2.2 0 1 0-4.4 0")
_SIDES = [
    (key(_HUMAN, line=False), "humans"),
    (key(_AGENT, line=False, hollow=True), "agents"),
]
_WIDTH, _LEFT, _ROW = 420, 72, 29


def composition(clusters: Sequence[Cluster]) -> Figure:
    shares = [s for c in clusters for s in (c.human_share, c.agent_share)]
    scale = linear([0, *(100 * share for share in shares)])

    def x(share: float) -> float:
        return _LEFT + scale.share(100 * share) * (_WIDTH - _LEFT - 50)

    def bar(top: int, share: float, fill: str, edge: str) -> Markup:
        path = f"M{_LEFT} {top}H{x(share):.1f}v9H{_LEFT}z"
        written = text(x(share) + 5, top + 8.5, percent(share), size=10, **drawing.HALO)
        return element("path", d=path, fill=fill, stroke=edge) + written

    bottom = len(clusters) * _ROW + 2
    grid = "".join(f"M{x(at / 100):.1f} 0V{bottom}" for at, _ in scale.ticks)
    parts = [stroke(grid, drawing.RULE), stroke(f"M{_LEFT} 0V{bottom}H{_WIDTH - 40}", drawing.EDGE)]
    for row, cluster in enumerate(clusters):
        top, humans, agents = row * _ROW + 4, cluster.human_share, cluster.agent_share
        name, bold = f"{cluster.number} {cluster.kind}", cluster.kind in ("lack", "error")
        parts += [
            text(_LEFT - 8, top + 14, name, "end", bold=bold, room=_LEFT - 10),
            bar(top, humans, _HUMAN.colour, _HUMAN.colour),
            bar(top + 11, agents, drawing.PAPER, _AGENT.colour),
        ]
    parts += [text(x(at / 100), bottom + 15, f"{words}%", "middle") for at, words in scale.ticks]
    parts.append(
        text(_WIDTH / 2, bottom + 33, "share of its own side", "middle", fill=drawing.QUIET)
    )
    description = "Each cluster's share of the humans and of the agents"
    legend = [
        (_swatch(_HUMAN.colour, _HUMAN.colour), "humans"),
        (_swatch(drawing.PAPER, _AGENT.colour), "agents of the last cycle"),
    ]
    picture = drawing.picture(_WIDTH, bottom + 38, description, *parts)
    return Figure("Composition", picture, legend=legend)


def _swatch(fill: str, edge: str) -> Markup:
    bar = element("path", d="M1 2h20v9H1z", fill=fill, stroke=edge)
    return element("svg", bar, width=22, height=12, aria_hidden="true")


def together(result: CalibrationResult) -> Figure:
    members, names = result.members, result.features
    features = np.array([member.features for member in members], float)
    human = np.array([member.side == "human" for member in members])
    notes, numbers = ["Each cluster has its outline and its number."], None
    if len(names) > 2:
        places, loadings, shares = principal_components(
            features, _weights(members, result.clusters)
        )
        titles = [f"component {n} ({percent(s)} of variance)" for n, s in enumerate(shares, 1)]
        notes.append(
            f"The axes are the principal components of the {len(names)} standardised features, "
            "so clusters that overlap here may lie apart in other directions."
        )
        rows = [[name, *map(fixed, row)] for name, row in zip(names, loadings, strict=True)]
        numbers = Grid(["feature", "loading on 1", "loading on 2"], rows)
        y = linear(places[:, 1])
    elif len(names) == 2:
        places, titles, y = features, list(names), linear(features[:, 1])
    else:  # two strips, spread out so that the marks do not hide each other
        spread = np.arange(len(members)) * 0.618034 % 1 * 0.6 - 0.3
        places, titles = np.column_stack([features[:, 0], human + spread]), [names[0], ""]
        y = Scale(-0.4, 1.4, [(0, "agents"), (1, "humans")])
    plot = Plot(linear(places[:, 0]), y, titles[0], titles[1], width=_WIDTH, depth=300)
    spots = np.array([(plot.x(across), plot.y(up)) for across, up in places.tolist()])
    _draw_members(plot, spots, human, np.array([member.cluster for member in members]))
    whole = sum(cluster.humans + cluster.agents for cluster in result.clusters)
    if len(members) < whole:
        notes.append(f"{len(members):,} of the {whole:,} are drawn.")
    picture = plot.draw("Humans and agents by their features")
    return Figure("Humans and agents", picture, "", _SIDES, notes, numbers=numbers)


def _weights(members: Sequence[Member], clusters: Sequence[Cluster]) -> Floats:
    """The two sides weigh the same, as in the clustering, however they were thinned."""
    drawn = Counter((member.side, member.cluster) for member in members)
    shares = {("human", cluster.number): cluster.human_share for cluster in clusters}
    shares |= {("agent", cluster.number): cluster.agent_share for cluster in clusters}
    return np.array([shares[m.side, m.cluster] / drawn[m.side, m.cluster] for m in members])


def _draw_members(plot: Plot, spots: Floats, human: np.ndarray, cluster: np.ndarray) -> None:
    labels: list[tuple[float, float]] = []
    groups = {number: spots[cluster == number] for number in np.unique(cluster).tolist()}
    for group in groups.values():
        if len(corners := outline(group)):
            path = through(corners.tolist()) + "z"
            plot.add(element("path", d=path, fill="#000", fill_opacity="0.04", stroke="#b9c0c7"))
    plot.add(
        marks(spots[~human].tolist(), _AGENT, hollow=True, fill_opacity=0, stroke_opacity=0.6),
        marks(spots[human].tolist(), _HUMAN, fill_opacity=0.75, stroke_width=0.4),
    )
    for number, group in groups.items():
        # Just above the cluster, so as not to hide a small one.
        x, y = group[group[:, 1].argmin()].tolist()
        y -= 6
        while any(abs(x - left) < 15 and abs(y - top) < 12 for left, top in labels):
            x += 8
        labels.append((x, y))
        plot.add(text(x, y, str(number), "middle", bold=True, size=13, **drawing.HALO))


def scores(cycles: Sequence[Cycle]) -> Figure:
    names = list(cycles[0].scores)
    lines = [Line(name, [Point(c.number, c.scores[name]) for c in cycles]) for name in names]
    x = linear([cycle.number for cycle in cycles], whole=True)
    plot = Plot(x, linear([0, 1]), "cycle", "score", width=_WIDTH, depth=190)
    draw_curves(plot, lines)
    picture = plot.draw(f"The scores in {counted(len(cycles), 'cycle')}")
    return Figure("Scores", picture, legend=legend_of(lines))
