"""The stage's entry: resolve every `auto`, solve, and label the landmarks."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Affinity, Options
from solver.choose.candidates import Candidate, from_z
from solver.choose.contest import Entry, best, hold_contest, sighting
from solver.choose.counting import UNCOUNTED, Count, CountCandidate, count_clusters, fills_one_flat
from solver.choose.coverage import nodes_for
from solver.choose.flats import Flats
from solver.choose.judge import Judge
from solver.choose.ladder import EXACT_FIT
from solver.choose.refinement import refine
from solver.choose.solves import Trial, Trials, solve_in_full
from solver.choose.stability import stability
from solver.choose.survey import RATIO_FLOOR
from solver.graph.affinity import FROM_Z, embed
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement
from solver.lrr.solution import LrrSolution
from solver.lrr.trace import Observer


@dataclass(frozen=True)
class Tried:
    """A candidate as users see it. One that is not from Z has the mu and rank that are reported."""

    mu: float
    rank: int
    affinity: Affinity
    n_clusters: int
    score: float
    chosen: bool


@dataclass(frozen=True)
class Choice:
    """`options` has no `auto` left. `winner` is None if there was no graph to cut.

    `structured` says that the clusters fit the samples better than a single one does.
    """

    options: Options
    solution: LrrSolution
    nodes: Nodes
    labels: Array
    winner: Candidate | None
    tried: list[Tried]
    counts: list[CountCandidate]
    stability: float
    structured: bool

    def placed(self) -> tuple[Placement, Points]:
        """The way into the space in which the landmarks were linked, and their points there."""
        nodes, winner, prepared = self.nodes, self.winner, self.nodes.prepared
        if winner is None or winner.trial is not None:
            landmarks = embed(self.solution, nodes.landmarks)
            return Placement.in_z(prepared.samples, self.solution), landmarks
        placement = Placement.in_view(winner.affinity, nodes, winner.points.rows.shape[1])
        return placement, placement.place(prepared.scaling, prepared.X[nodes.landmarks])


def choose(
    nodes: Nodes, options: Options, observer: Observer, count: Count | None = None
) -> Choice:
    """`count` is the number of clusters, if that has been settled already."""
    given = None
    if options.mu != "auto" or not nodes.n_landmarks:
        given = solve_in_full(nodes, 1.0 if options.mu == "auto" else options.mu, options, observer)
        needs_z = options.affinity == "auto" or options.affinity in FROM_Z
        if not nodes.n_landmarks or (needs_z and not given.rank):
            return _without_a_graph(nodes, options, given)
    if options.n_clusters != "auto":
        return _choose_for(options.n_clusters, UNCOUNTED, nodes, given, options, observer)
    observer.on_progress("counting clusters", None)
    count = count or count_clusters(
        nodes, given if given and given.rank else None, options.seed, observer
    )
    return _choose_for(count.n_clusters, count, nodes, given, options, observer)


def _choose_for(
    asked: int,
    count: Count,
    nodes: Nodes,
    given: LrrSolution | None,
    options: Options,
    observer: Observer,
) -> Choice:
    k, seed = min(asked, nodes.n_landmarks), options.seed
    observer.on_progress("clustering" if given else "choosing mu", None)
    nodes = nodes_for(k, nodes, options)
    trials, flats = Trials(nodes, options, observer), Flats(nodes, k)
    judge = nodes.remember(("judge", k), partial(Judge.of, nodes, k))

    def solve_at(rungs: list[int]) -> list[Trial]:
        observer.on_progress("clustering" if given else "choosing mu", None)
        if given is None:
            return trials.at(rungs) or trials.at([EXACT_FIT])
        return [Trial.of(given, nodes)] if given.rank else []

    contest = hold_contest(nodes, solve_at, options, k, judge, flats, observer)
    entries = contest.entries
    observer.on_candidates([sighting(each.candidate, k, float(each.score)) for each in entries])
    leader = best(entries)
    winner, solution = leader.candidate, given or trials.in_full(_best_trial(entries, leader))
    observer.on_progress("clustering", solution.trace[-1])
    if winner.trial is not None and winner.trial.solution is not solution:
        if not solution.rank:
            return _without_a_graph(
                nodes, options.model_copy(update={"n_clusters": asked}), solution
            )
        winner = from_z(Trial.of(solution, nodes), nodes, winner.affinity, k, seed)
    labels = refine(winner, nodes, judge, flats, seed) if options.refine else winner.labels
    observer.on_progress("clustering", None)

    def as_tried(entry: Entry) -> Tried:
        trial = entry.candidate.trial
        mu, rank = solution.mu, solution.rank
        if trial is not None and given is None and entry is not leader:
            mu, rank = trial.mu, trial.rank
        return Tried(mu, rank, entry.candidate.affinity, k, float(entry.score), entry is leader)

    resolved = {"mu": solution.mu, "n_clusters": asked, "affinity": winner.affinity}
    choice = Choice(
        options=options.model_copy(update=resolved),
        solution=solution,
        nodes=nodes,
        labels=labels,
        winner=winner,
        tried=[as_tried(each) for each in entries if each.eligible],
        counts=count.candidates,
        stability=stability(labels, nodes.landmarks, contest, count),
        structured=k == 1 or judge.beats_one_cluster(labels),
    )
    if count.candidates and not choice.structured and fills_one_flat(nodes):
        return _as_one_cluster(choice, winner, float(contest.score(0 * labels)))
    return choice


def _best_trial(entries: list[Entry], leader: Entry) -> Trial:
    """The winner's, or else that of the best candidate from Z."""
    of_z = [replace(each, eligible=True) for each in entries if each.candidate.trial]
    trial = leader.candidate.trial or best(of_z).candidate.trial
    assert trial is not None
    return trial


def _as_one_cluster(choice: Choice, winner: Candidate, score: float) -> Choice:
    """The best partition only slices one Gaussian, so its graphs' agreement means nothing."""
    solution = choice.solution
    one = Tried(solution.mu, solution.rank, winner.affinity, 1, score, True)
    ratio = float(winner.spectrum.values[1] / RATIO_FLOOR + 1)
    return replace(
        choice,
        options=choice.options.model_copy(update={"n_clusters": 1}),
        labels=np.zeros_like(choice.labels),
        tried=[one],
        counts=[CountCandidate(1, ratio), *choice.counts[:-1]],
        stability=1.0,
        structured=True,
    )


def _without_a_graph(nodes: Nodes, options: Options, solution: LrrSolution) -> Choice:
    resolved = {
        "mu": solution.mu,
        "n_clusters": 1 if options.n_clusters == "auto" else options.n_clusters,
        "affinity": "knn" if options.affinity == "auto" else options.affinity,
    }
    labels = np.zeros(nodes.n_landmarks, np.intp)
    return Choice(
        options.model_copy(update=resolved), solution, nodes, labels, None, [], [], 0.0, False
    )
