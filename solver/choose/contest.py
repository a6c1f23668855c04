"""For a known number of clusters: make the candidates, and let the judge choose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Affinity, Options
from solver.base.threads import as_they_come, in_parallel
from solver.choose.candidates import MIXTURE_DIMENSIONS, Candidate, from_view, from_z
from solver.choose.flats import Flats
from solver.choose.judge import Judge, first_best
from solver.choose.ladder import close_rungs, rungs
from solver.choose.solves import Trial
from solver.graph.affinity import FROM_Z
from solver.graph.links import links_between, share_cut
from solver.graph.nodes import Nodes
from solver.lrr.trace import Observer, Sighting

# From rungs to their trials with a Z other than 0. A given mu has one, whatever the rungs.
SolveAt: TypeAlias = Callable[[list[int]], list[Trial]]

_VIEWS: tuple[Affinity, ...] = ("cosine", "root", "euclidean")
# A steep graph is dense, so the more samples there are, the fewer rungs get one.
_MOST_STEEP, _FEWEST_STEEP, _STEEP_ENTRIES = 12, 3, 6_000_000
# A cluster holds together if the next eigenvalue is this large, and this many times the cut.
_HELD_TOGETHER, _CONTRAST = 0.01, 10


@dataclass(frozen=True)
class Entry:
    """One that the options rule out is not `eligible`, and only confirms or contradicts."""

    candidate: Candidate
    score: float
    eligible: bool

    @property
    def merit(self) -> float:
        """The score, less the price of a solve that needs a wider basis."""
        trial = self.candidate.trial
        return self.score - (trial.price if trial else 0) if self.eligible else -np.inf


def best(entries: list[Entry]) -> Entry:
    return entries[first_best([each.merit for each in entries])]


@dataclass(frozen=True)
class Contest:
    """`score` is the judge's, with the witnesses that it had for these entries."""

    entries: list[Entry]
    score: Callable[[Array], float]

    @classmethod
    def of(
        cls, candidates: list[Candidate], score: Callable[[Array], float], options: Options
    ) -> "Contest":
        return cls(
            in_parallel(lambda c: Entry(c, score(c.labels), _obeys(c, options)), candidates), score
        )


def _obeys(candidate: Candidate, options: Options) -> bool:
    if options.affinity != "auto":
        return candidate.affinity == options.affinity
    return options.mu == "auto" or candidate.affinity in FROM_Z


def hold_contest(
    nodes: Nodes,
    solve_at: SolveAt,
    options: Options,
    k: int,
    judge: Judge,
    flats: Flats,
    observer: Observer,
) -> Contest:
    seen: list[Sighting] = []

    def make(works: list[Callable[[], Candidate]]) -> list[Candidate]:
        made = []
        for candidate in as_they_come(lambda work: work(), works):
            made.append(candidate)
            seen.append(sighting(candidate, k, None))
            observer.on_candidates(seen[:])
        return made

    candidates = sorted(make(_first_round(nodes, solve_at, options, k)), key=lambda c: not c.trial)
    if dense := [each for each in candidates if each.graph is None]:
        return Contest.of(candidates, _by_agreement(judge, dense), options)
    by_neighbours = partial(judge.by_neighbours, witnesses=tuple(candidates))
    contest = Contest.of(candidates, by_neighbours, options)
    if options.affinity != "auto" or k in (1, nodes.n_landmarks):
        return contest
    if _is_beyond_doubt(best(contest.entries).candidate):
        return contest
    if options.mu == "auto" and nodes.directions.shape[1] <= MIXTURE_DIMENSIONS:
        candidates += make([partial(from_view, nodes, "mixture", k, options.seed)])
        contest = Contest.of(candidates, by_neighbours, options)
    fittest = max((each.labels for each in candidates), key=judge.fit)
    if not nodes.is_widened and flats.is_flat(fittest):
        dense = make(_dense_round(nodes, solve_at, k, options.seed))
        return Contest.of(candidates + dense, _by_agreement(judge, dense), options)
    return contest


def sighting(candidate: Candidate, k: int, score: float | None) -> Sighting:
    mu, rank = (trial.mu, trial.rank) if (trial := candidate.trial) else (None, None)
    return Sighting(candidate.affinity, k, mu, rank, score)


def _by_agreement(judge: Judge, dense: list[Candidate]) -> Callable[[Array], float]:
    return partial(judge.by_agreement, others=[each.labels for each in dense])


def _first_round(
    nodes: Nodes, solve_at: SolveAt, options: Options, k: int
) -> list[Callable[[], Candidate]]:
    """Whatever the options fix, there is a candidate from Z and one that is not."""
    asked, seed = options.affinity, options.seed
    of_z: Affinity = "knn"
    views: Sequence[Affinity] = _VIEWS if options.mu == asked == "auto" else ["cosine"]
    if asked != "auto":
        of_z, views = (asked, views) if asked in FROM_Z else (of_z, [asked])
    trials = solve_at(rungs(nodes, k))
    # The views go first, as they take the longest.
    return [
        *(partial(nodes.remember, (x, k), partial(from_view, nodes, x, k, seed)) for x in views),
        *(partial(from_z, each, nodes, of_z, k, seed) for each in trials),
    ]


def _dense_round(
    nodes: Nodes, solve_at: SolveAt, k: int, seed: int
) -> list[Callable[[], Candidate]]:
    count = int(np.clip(_STEEP_ENTRIES / nodes.n_landmarks**2, _FEWEST_STEEP, _MOST_STEEP))
    trials = solve_at(close_rungs(nodes, k, count))
    kinds: list[Affinity] = ["steep"] if len(trials) > 1 else ["steep", "power"]
    return [partial(from_z, one, nodes, kind, k, seed) for one in trials for kind in kinds]


def _is_beyond_doubt(leader: Candidate) -> bool:
    """Whether its graph falls into exactly its clusters, each of which holds together."""
    links = links_between(leader.graph, leader.labels)
    return bool(
        leader.spectrum.values[len(links)] > max(_HELD_TOGETHER, _CONTRAST * share_cut(links))
    )
