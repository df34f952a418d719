"""The drivers of each output, with their figures, and how the study came to them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from psl import charts
from psl.analysis.chi_square.description.matrix import account, matrix, share_of
from psl.analysis.driver_charts import Response, driver_map, response_chart
from psl.blocks import Block, Chart, Group, Percent, PValue, Table, Text, Widget
from psl.effects.records import Driver, Interaction
from psl.formats import percent, shortened
from psl.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psl.analysis.chi_square.result import ChiSquareResult, Step

_ANSWERS, _IN_TERMINAL, _MOST_BARS, _MOST_CURVES = 2, 8, 12, 6
_MEASURES = {"variance": "variance", "ranks": "variance of the ranks", "categories": "variation"}
_METHOD = (
    "A driver's share is the part of the output's variance that it explains alone. An "
    "interaction's is what two parameters explain together beyond that. The adjusted p allows for "
    "all the study's tests, so the chance of any false finding is at most about 5%. It can be "
    "smaller than the chi-square p, because each parameter is also tested on what the other "
    "drivers leave.",
    "A pair's chi-square test is valid when it meets Cochran's rule: every expected count is at "
    "least 1, and 80% are at least 5.",
)


def describe(result: ChiSquareResult, *, as_paper: bool = False) -> Iterator[Block]:
    """With `as_paper` the terminal's matrix holds the paper's 1 − p, starred at plain 5%."""
    yield Text(result.reading, "note")
    yield from (Text(sentence, "answer") for sentence in _answers(result))
    if not result.valid:
        yield Text(result.verdict, "warning")
    tested = [output for output in result.outputs if result.explanation(output).tested]
    labels = charts.short_labels(v.name for v in result.variables if v.role == "parameter")
    yield Group("", _map(result, tested, labels), in_terminal=False)
    if tested:
        yield Widget(_summary(result))
    for output in result.outputs:
        yield Group(output, _output(result, output, labels), in_terminal=False)
    yield Group("What goes with what", [matrix(result, as_paper=as_paper)])
    yield Group("", [_links(result, beside_drivers=bool(tested))], in_terminal=not tested)
    yield Group("The way to validity", _way(result.history), folded=True)
    yield Group("Classes", _classes(result), folded=True)
    yield Group("Method", list(map(Text, _METHOD)), folded=True)
    yield from account(result, with_verdict=result.valid)


def _effects(result: ChiSquareResult, output: str) -> list[Driver | Interaction]:
    effects: list[Driver | Interaction] = [*result.drivers(output), *result.interactions(output)]
    return sorted(effects, key=lambda effect: -effect.share)


def _answers(result: ChiSquareResult) -> Iterator[str]:
    """The strongest effect on each of the first outputs that have any."""
    explanations = list(map(result.explanation, result.outputs))
    driven = [explanation for explanation in explanations if explanation.found]
    for explanation in driven[:_ANSWERS]:
        first = _effects(result, explanation.output)[0]
        name = first.a if isinstance(first, Driver) else f"{first.a} and {first.b} together"
        more = len(driven) - _ANSWERS if explanation is driven[:_ANSWERS][-1] else 0
        yield (
            f"{explanation.output} is driven most by {name} ({percent(first.share)}), with "
            f"{percent(explanation.unexplained)} unexplained."
            + f" Drivers were found for {counted(more, 'more output')}."
            * (more > 0)
        )
    if rest := [one.output for one in explanations if one.tested and not one.found]:
        yield f"No driver was found for {listed(rest, 3, 'or')}."
    links = sum(pair.significant for pair in result.pairs)
    if (links or result.valid) and not any(explanation.tested for explanation in explanations):
        yield (
            f"{counted(links, 'link is', 'links are')} significant."
            if links
            else "No link is significant."
        )


def _label(effect: Driver | Interaction, labels: Mapping[str, str]) -> str:
    names = [effect.a] if isinstance(effect, Driver) else [effect.a, effect.b]
    return " × ".join(labels.get(name, name) for name in names)


def _map(
    result: ChiSquareResult, outputs: Sequence[str], labels: Mapping[str, str]
) -> Iterator[Block]:
    shares = {o: {_label(e, labels): e.share for e in _effects(result, o)} for o in outputs}
    has_blanks = len({frozenset(of_output) for of_output in shares.values()}) > 1
    caption = "Where a cell is blank, no effect was found." * has_blanks
    yield from driver_map(shares, "share of the variance", caption)


def _row(effect: Driver | Interaction) -> dict[str, Any]:
    p = effect.p_driver if isinstance(effect, Driver) else effect.p_holm
    cells = {"driven by": effect.name, "share": share_of(effect)}
    return cells | {"effect": effect.effect, "adj. p": PValue(p)}


def _summary(result: ChiSquareResult) -> Iterator[Block]:
    """One table for all outputs, and what each one's shares mean and may miss."""
    rows: list[dict[str, Any]] = []
    texts = []
    for output in result.outputs:
        explanation, effects = result.explanation(output), _effects(result, output)
        lines = list(map(_row, effects[:_IN_TERMINAL]))
        rest = {"(unexplained)": explanation.unexplained}
        if weaker := effects[_IN_TERMINAL:]:
            rest = {f"and {len(weaker)} weaker": sum(effect.share for effect in weaker), **rest}
        if not effects:
            lines.append({"driven by": "none found" if explanation.tested else "not tested"})
        lines += [{"driven by": n, "share": Percent(s)} for n, s in rest.items()]
        rows += [{"output": "" if n else output, **line} for n, line in enumerate(lines)]
        is_plain = (
            explanation.found and explanation.measure == "variance" and not explanation.untested
        )
        if limits := " ".join(explanation.limits()):
            texts.append(Text(f"{output}: {limits}", "note" if is_plain else "warning"))
        texts += [Text(remark, "warning") for remark in result.remarks(output)]
    yield Table(
        rows, caption="A share is a part of the output's variance, with its 95% interval.", keys=2
    )
    yield from dict.fromkeys(texts)


def _output(result: ChiSquareResult, output: str, labels: Mapping[str, str]) -> Iterator[Block]:
    explanation, effects = result.explanation(output), _effects(result, output)
    yield Text(str(explanation))
    rows = []
    for effect in effects:
        rows.append(_row(effect))
        if isinstance(effect, Driver) and effect.valid:
            rows[-1] |= {"V": f"{effect.cramers_v:.2f}", "chi-square p": PValue(effect.p_value)}
        if isinstance(effect, Driver):
            rows[-1]["trend p"] = PValue(effect.p_trend)
    yield Table(rows)
    reasons = list(dict.fromkeys(driver.reason for driver in result.drivers(output)))[:5]
    yield Text(" ".join(dict.fromkeys([*result.remarks(output), *reasons])).strip(), "note")
    curves = [
        Response(
            labels.get(d.a, d.a), list(zip(c.x, c.mean, c.low, c.high, strict=True)), c.ordered
        )
        for d in result.drivers(output)[:_MOST_CURVES]
        if (c := result.curve(d.a, output))
    ]
    of = f"the rank of {output}" if explanation.measure == "ranks" else output
    yield from response_chart(output, curves, "the fitted mean, with the others averaged out", of)
    if effects:
        meaning = f"share of the {_MEASURES[explanation.measure]} of {output}"
        draw = partial(_draw_shares, effects[:_MOST_BARS], explanation.unexplained, labels, meaning)
        cut = f" The {_MOST_BARS} largest are drawn." * (len(effects) > _MOST_BARS)
        chart = Chart(f"{output}-shares", draw, caption=f"Lines are 95% intervals.{cut}")
        yield Group("The shares as bars", [chart], folded=True)


def _draw_shares(
    effects: Sequence[Driver | Interaction],
    unexplained: float,
    labels: Mapping[str, str],
    meaning: str,
    figure: Figure,
) -> None:
    axes = figure.subplots()
    shares = [(effect.share, effect.share_low, effect.share_high) for effect in effects]
    colours = [charts.colour(not isinstance(effect, Driver), charts.FILLS) for effect in effects]
    charts.bars(axes, [*shares, [unexplained] * 3], color=[*colours, charts.FILLS[2]])
    depth = charts.row_labels(axes, [*(_label(e, labels) for e in effects), "(unexplained)"])
    charts.percent_axis(axes.xaxis)
    axes.set_xlabel(charts.wrapped(meaning, 44))
    charts.set_height(figure, depth + 0.8)


def _links(result: ChiSquareResult, *, beside_drivers: bool) -> Group:
    """The significant pairs that the drivers do not cover."""
    roles = {variable.name: variable.role for variable in result.variables}
    links = [pair for pair in result.pairs if pair.significant]
    if beside_drivers:
        links = [pair for pair in links if roles[pair.a] == roles[pair.b]]
    rows = [
        {"variable": pair.a, "linked with": pair.b, "V": f"{pair.cramers_v:.2f}"}
        | {"p": PValue(pair.p_value), "Holm p": PValue(pair.p_holm)}
        for pair in sorted(links, key=lambda pair: -pair.cramers_v)
    ]
    return Group("Other links" if beside_drivers else "Links", [Table(rows, keys=2)])


def _way(history: Sequence[Step]) -> Iterator[Block]:
    def draw(figure: Figure) -> None:
        [axes] = charts.panels(figure, 1, height=1.8)
        runs = [step.runs for step in history]
        for n, (name, counts) in enumerate(lines.items()):
            axes.plot(runs, counts, label=name, markevery=1 + len(runs) // 20, **charts.style(n))
        axes.set(xlabel="runs", ylabel="pairs", xlim=(0, None), ylim=(0, None))
        axes.locator_params(integer=True)
        charts.legend(figure)

    lines = {
        "with a valid test": [step.valid for step in history],
        "that can be tested": [step.pairs for step in history],
    }
    rows = [
        {"runs": s.runs, "valid pairs": f"{s.valid:,} of {s.pairs:,}"}
        | {"last batch biased in": s.biased or "", "waiting for": s.waiting}
        for s in history[:: -(1 + len(history) // 200)][::-1]
    ]
    if history:
        caption = "A valid test can lapse, as when a batch brings a new class."
        yield Chart("validity", draw, "Batch by batch", caption, Table(rows))


def _classes(result: ChiSquareResult) -> Iterator[Block]:
    rows = []
    for variable in result.variables:
        counts = zip(variable.labels, variable.counts, strict=True)
        classes = listed((f"{shortened(label, 60)} ({count:,})" for label, count in counts), 30)
        row = {"variable": variable.name, "role": variable.role}
        rows.append(row | {"classes (runs)": variable.reason or classes})
    yield Table(rows)
