"""The French academic job market of section 4 of Caillou (2010).

The paper gives the preferences, the shortlists and the matching. The rest is assumed here:

- Both sides are numbered from best to worst, and each university has one position.
- Each candidate is local to one university, drawn at random.
- The distance in a university's strategic ordering is |i − t| / C, as printed, and so by symmetry
  that in a candidate's is |i − t| / U.
- Elitism is the same throughout a side. Locality, risk and the number of applications are drawn
  for each agent between the two bounds, and candidates have the same bounds of locality.
- An application to the home university comes on top of the others.
"""

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import psl

Costs = NDArray[np.float64]
"""A row for each candidate and a column for each university. Lower is better."""


def stable_matching(for_candidates: Costs, for_universities: Costs) -> NDArray[np.intp]:
    """The candidate whom each university hires, or -1. Candidates propose, so it is their optimum.

    A pair whose cost is infinite for the candidate is never matched.
    """
    pairs = np.nonzero(np.isfinite(for_candidates))
    worst_first = np.argsort(-for_candidates[pairs])
    columns = (column[worst_first].tolist() for column in (*pairs, for_universities[pairs]))
    wishes: dict[int, list[tuple[int, float]]] = {}
    for candidate, university, cost in zip(*columns, strict=True):
        wishes.setdefault(candidate, []).append((university, cost))
    hired, costs = [-1] * for_candidates.shape[1], [np.inf] * for_candidates.shape[1]
    for candidate in wishes:
        while wishes.get(candidate):
            university, cost = wishes[candidate].pop()
            if cost < costs[university]:  # whoever held the position goes on proposing
                costs[university] = cost
                hired[university], candidate = candidate, hired[university]
    return np.array(hired)


@attrs.define
class LabourMarket:
    rng: Generator
    max_application: int = psl.managed(20, low=1, help="most applications that a candidate sends")
    min_application: int = psl.managed(5, low=1, help="fewest applications that a candidate sends")
    send_application_home: float = psl.managed(1.0, low=0, high=1, help="chance of applying home")
    rank_weight: float = psl.managed(0.7, low=0, high=1, help="the candidates' elitism")
    univ_rank_weight: float = psl.managed(0.7, low=0, high=1, help="the universities' elitism")
    min_cand_risk: float = psl.managed(0.25, low=0, high=1)
    max_cand_risk: float = psl.managed(0.75, low=0, high=1)
    min_univ_risk: float = psl.managed(0.25, low=0, high=1)
    max_univ_risk: float = psl.managed(0.75, low=0, high=1)
    min_local_bonus: float = psl.managed(0.25, low=0, high=1)
    max_local_bonus: float = psl.managed(0.75, low=0, high=1)
    universities: int = psl.managed(50, low=1)
    candidates: int = psl.managed(200, low=1)
    shortlist: int = psl.managed(5, low=1, help="candidates whom a university interviews")

    def run(self) -> dict[str, float]:
        rng, candidates, universities = self.rng, self.candidates, self.universities
        i, t = np.arange(1, candidates + 1)[:, None], np.arange(1, universities + 1)[None, :]
        distance = np.abs(i - t)
        local = rng.integers(universities, size=(candidates, 1)) == np.arange(universities)

        def between(one: float, other: float, shape: tuple[int, ...]) -> Costs:
            return one + (other - one) * rng.random(shape)

        def preference(level: Costs, elitism: float, agents: tuple[int, int]) -> Costs:
            locality = between(self.min_local_bonus, self.max_local_bonus, agents)
            subjective = (1 - elitism) * rng.random(local.shape)
            return (elitism * level + subjective) * (1 - locality * local)

        for_candidates = preference(t / universities, self.rank_weight, (candidates, 1))
        for_universities = preference(i / candidates, self.univ_rank_weight, (1, universities))

        risk = between(self.min_cand_risk, self.max_cand_risk, (candidates, 1))
        strategy = risk * for_candidates + (1 - risk) * distance / universities
        fewest, most = sorted((self.min_application, self.max_application))
        sent = np.minimum(rng.integers(fewest, most + 1, (candidates, 1)), universities)
        applies = strategy <= np.take_along_axis(np.sort(strategy), sent - 1, axis=1)
        applies |= local & (rng.random((candidates, 1)) < self.send_application_home)

        risk = between(self.min_univ_risk, self.max_univ_risk, (1, universities))
        strategy = risk * for_universities + (1 - risk) * distance / candidates
        strategy[~applies] = np.inf
        last = min(self.shortlist, candidates) - 1
        shortlisted = applies & (strategy <= np.partition(strategy, last, axis=0)[last])

        hired = stable_matching(np.where(shortlisted, for_candidates, np.inf), for_universities)
        filled = hired >= 0
        return {
            "hires": filled.mean(),
            "local_hires": local[hired[filled], filled].sum() / universities,
            "last_hired": (hired.max() + 1) / candidates,
            "first_unfilled": 1.0 if filled.all() else filled.argmin() / universities,
        }
