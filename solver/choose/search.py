"""The stage's entry: resolve every `auto`, solve, and label the landmarks."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Options
from solver.choose.counting import CountCandidate
from solver.choose.judge import Cut, Judge, count_clusters
from solver.choose.ladder import mu_at, rungs
from solver.graph.affinity import GraphSamples
from solver.graph.landmarks import choose_graph_samples
from solver.lrr.solution import LrrSolution, solve
from solver.lrr.trace import UNOBSERVED, Observer, Tracer, TraceRow
from solver.prepare.samples import Samples

# A search only has to rank its solves, and must not spend a user's tight tolerance on each.
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200


@dataclass(frozen=True)
class Choice:
    """`cut` is None if Z = 0. `options` has no `auto` left."""

    options: Options
    solution: LrrSolution
    landmarks: Array
    labels: Array
    cut: Cut | None
    counts: list[CountCandidate]
    noise: float
    tight: bool


def choose(
    samples: Samples, options: Options, max_landmarks: int, observer: Observer = UNOBSERVED
) -> Choice:
    chosen = choose_graph_samples(samples.X, samples.lengths, max_landmarks, options.seed)
    counts: list[CountCandidate] = []
    cut = None
    if options.mu == "auto" and len(chosen.landmarks):
        sampled = len(samples.X) > 2 * max_landmarks
        options, counts, cut = _search(samples, chosen, options, observer, sampled=sampled)
    mu = 1.0 if options.mu == "auto" else options.mu
    solution = cut.solution if cut else _solve(samples, mu, options, observer)
    observer.on_progress("clustering", solution.trace[-1])
    n_clusters = options.n_clusters
    if n_clusters == "auto":
        counts = count_clusters([solution], chosen, options)
        n_clusters = counts[0].n_clusters if counts else 1
    labels, noise, tight = np.zeros(len(chosen.landmarks), np.intp), 1e-2, False
    affinity = "knn" if options.affinity == "auto" else options.affinity
    if solution.rank:
        judge = Judge(samples, chosen, n_clusters, options.seed)
        cut = cut or judge.best([solution], options)
        labels, affinity = judge.refine(cut) if options.refine else cut.labels, cut.affinity
        noise, tight = judge.mixture.noise, judge.is_tight_but_for_outliers(labels)
    resolved = options.model_copy(update={"mu": mu, "n_clusters": n_clusters, "affinity": affinity})
    cut = cut if solution.rank else None
    return Choice(resolved, solution, chosen.landmarks, labels, cut, counts, noise, tight)


def _solve(samples: Samples, mu: float, options: Options, observer: Observer) -> LrrSolution:
    def report(row: TraceRow) -> None:
        observer.on_row(row)
        observer.on_progress("solving", row)

    observer.on_progress("solving", None)
    return solve(samples, mu, options, Tracer(report))


def _search(
    samples: Samples, chosen: GraphSamples, options: Options, observer: Observer, *, sampled: bool
) -> tuple[Options, list[CountCandidate], Cut | None]:
    """The options with no `auto` left, and the winning cut if its solve can serve as the answer.

    If the samples are many, the search sees only landmarks and bridges.
    """
    trial = samples
    if sampled:
        trial = Samples(samples.X[np.concatenate(chosen)])
        chosen = GraphSamples(*np.split(np.arange(len(trial.X)), [len(chosen.landmarks)]))
    quick = Options(tol=max(options.tol, _SEARCH_TOL), max_iter=_SEARCH_ITERATIONS)

    def climb(stage: str, n_clusters: int | None) -> dict[int, LrrSolution]:
        def report(row: TraceRow | None) -> None:
            observer.on_progress(stage, row)

        report(None)
        ladder = rungs(trial, n_clusters)
        return {rung: solve(trial, mu_at(trial, rung), quick, Tracer(report)) for rung in ladder}

    n_clusters, counts = options.n_clusters, []
    if n_clusters == "auto":
        counts = count_clusters(climb("counting clusters", None).values(), chosen, options)
        n_clusters = counts[0].n_clusters if counts else 1
    solutions = climb("choosing mu", n_clusters)
    usable = [each for each in solutions.values() if each.rank] or list(solutions.values())
    cut = Judge(trial, chosen, n_clusters, options.seed).best(usable, options)
    rung = next(rung for rung, each in solutions.items() if each is cut.solution)
    found = {"mu": mu_at(samples, rung), "n_clusters": n_clusters, "affinity": cut.affinity}
    # Resubmitting the resolved options must repeat this very solve.
    repeatable = (
        not sampled
        and (options.solver, options.tol) == (quick.solver, quick.tol)
        and cut.solution.converged
        and cut.solution.iterations < options.max_iter
    )
    for row in cut.solution.trace if repeatable else ():
        observer.on_row(row)
    return options.model_copy(update=found), counts, cut if repeatable else None
