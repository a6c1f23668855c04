"""The solves of one job: the trials of a search for mu, and the one that is reported."""

from dataclasses import dataclass, field

from solver.base.options import Options
from solver.choose.ladder import mu_at
from solver.graph.nodes import Nodes
from solver.lrr.solution import LrrSolution, solve
from solver.lrr.trace import Observer, Tracer, TraceRow

# A search only has to rank its solves, and must not spend a user's tight tolerance on each.
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200


def solve_in_full(nodes: Nodes, mu: float, options: Options, observer: Observer) -> LrrSolution:
    def report(row: TraceRow) -> None:
        observer.on_row(row)
        observer.on_progress("solving", row)

    observer.on_progress("solving", None)
    return solve(nodes.prepared.samples, mu, options, Tracer(report))


@dataclass(frozen=True)
class Trials:
    """Each rung is solved once, on the nodes alone if the samples are many."""

    nodes: Nodes
    options: Options
    observer: Observer
    _solved: dict[int, LrrSolution] = field(default_factory=dict)

    @property
    def _quick(self) -> Options:
        return Options(tol=max(self.options.tol, _SEARCH_TOL), max_iter=_SEARCH_ITERATIONS)

    def at(self, rungs: list[int]) -> list[LrrSolution]:
        """Those with a Z other than 0."""
        samples = self.nodes.samples
        for rung in (each for each in rungs if each not in self._solved):
            tracer = Tracer(lambda row: self.observer.on_progress("choosing mu", row))
            self._solved[rung] = solve(samples, mu_at(samples, rung), self._quick, tracer)
        return [self._solved[rung] for rung in rungs if self._solved[rung].rank]

    def mu_for_all(self, trial: LrrSolution) -> float:
        """The mu that gives all the samples what this trial gave the nodes."""
        rung = next(rung for rung, each in self._solved.items() if each is trial)
        return mu_at(self.nodes.prepared.samples, rung)

    def in_full(self, trial: LrrSolution) -> LrrSolution:
        """The trial itself, if submitting its mu would repeat this very solve."""
        options, quick = self.options, self._quick
        same = (options.solver, options.tol) == (quick.solver, quick.tol)
        finished = trial.converged and trial.iterations < options.max_iter
        if self.nodes.stand_in or not (same and finished):
            return solve_in_full(self.nodes, self.mu_for_all(trial), options, self.observer)
        for row in trial.trace:
            self.observer.on_row(row)
        return trial
