"""One fit: resolve every `auto`, solve, and label the landmarks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from solver.affinity import GraphSamples
from solver.basis import Samples
from solver.counting import CountCandidate
from solver.ladder import mu_at, rungs
from solver.landmarks import choose_graph_samples
from solver.linalg import Array
from solver.lrr import LrrSolution, solve
from solver.options import Options
from solver.selection import Cut, Judge, count_clusters
from solver.trace import Callback, Tracer, TraceRow

# Called with the stage, and with the latest row of whichever solve is running.
Progress: TypeAlias = Callable[[str, TraceRow | None], None]

# A search only has to rank its solves, and must not spend a user's tight tolerance on each.
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200


@dataclass(frozen=True)
class Fit:
    """`cut` is None if Z = 0. `options` has no `auto` left."""

    options: Options
    solution: LrrSolution
    landmarks: Array
    labels: Array
    cut: Cut | None
    counts: list[CountCandidate]
    noise: float
    tight: bool


class Fitter:
    def __init__(
        self,
        samples: Samples,
        options: Options,
        max_landmarks: int,
        callback: Callback | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._samples, self._options = samples, options.with_defaults()
        self._callback: Callback = callback or (lambda row: None)
        self._progress: Progress = progress or (lambda stage, row: None)
        self._sampled = len(samples.X) > 2 * max_landmarks
        self._chosen = choose_graph_samples(samples.X, samples.lengths, max_landmarks, options.seed)
        self._n_clusters = None if options.n_clusters == "auto" else options.n_clusters
        self._counts: list[CountCandidate] = []

    def fit(self) -> Fit:
        options, landmarks, cut = self._options, self._chosen.landmarks, None
        if options.mu != "auto":
            solution = self._solve(options.mu)
        elif len(landmarks) == 0:
            solution = self._solve(1.0)
        else:
            solution, cut = self._search()
        self._progress("clustering", solution.trace[-1])
        if self._n_clusters is None:
            self._count([solution], self._chosen)
        n_clusters = self._n_clusters or 1
        labels, noise, tight = np.zeros(len(landmarks), np.intp), 1e-2, False
        if solution.rank:
            judge = Judge(self._samples, self._chosen, n_clusters, options.seed)
            cut = cut or judge.best([solution], self._options)
            labels = judge.refine(cut) if options.refine else cut.labels
            noise, tight = judge.mixture.noise, judge.is_tight_but_for_outliers(labels)
        unused_affinity = "knn" if options.affinity == "auto" else options.affinity
        resolved = options.model_copy(
            update={
                "mu": solution.mu,
                "n_clusters": n_clusters,
                "affinity": cut.affinity if cut else unused_affinity,
            }
        )
        return Fit(resolved, solution, landmarks, labels, cut, self._counts, noise, tight)

    def _solve(self, mu: float) -> LrrSolution:
        def report(row: TraceRow) -> None:
            self._callback(row)
            self._progress("solving", row)

        self._progress("solving", None)
        return solve(self._samples, mu, self._options, Tracer(report))

    def _count(self, solutions: list[LrrSolution], chosen: GraphSamples) -> None:
        self._counts = count_clusters(solutions, chosen, self._options)
        self._n_clusters = self._counts[0].n_clusters if self._counts else 1

    def _search(self) -> tuple[LrrSolution, Cut | None]:
        """Choose mu and the affinity, on landmarks and bridges alone if the samples are many."""
        trial, chosen, options = self._samples, self._chosen, self._options
        if self._sampled:
            trial = Samples(trial.X[np.concatenate(chosen)])
            chosen = GraphSamples(*np.split(np.arange(len(trial.X)), [len(chosen.landmarks)]))
        quick = Options(tol=max(options.tol, _SEARCH_TOL), max_iter=_SEARCH_ITERATIONS)

        def climb(stage: str) -> dict[int, LrrSolution]:
            self._progress(stage, None)
            return {
                rung: solve(
                    trial, mu_at(trial, rung), quick, Tracer(lambda r: self._progress(stage, r))
                )
                for rung in rungs(trial, self._n_clusters)
            }

        if self._n_clusters is None:
            self._count(list(climb("counting clusters").values()), chosen)
        solutions = climb("choosing mu")
        usable = [each for each in solutions.values() if each.rank] or list(solutions.values())
        cut = Judge(trial, chosen, self._n_clusters or 1, options.seed).best(usable, options)
        rung = next(rung for rung, each in solutions.items() if each is cut.solution)
        # Resubmitting the resolved options must repeat this very solve.
        repeatable = (
            not self._sampled
            and (options.solver, options.tol) == (quick.solver, quick.tol)
            and cut.solution.converged
            and cut.solution.iterations < options.max_iter
        )
        if not repeatable:
            self._options = options.model_copy(update={"affinity": cut.affinity})
            return self._solve(mu_at(self._samples, rung)), None
        for row in cut.solution.trace:
            self._callback(row)
        return cut.solution, cut if cut.solution.rank else None
