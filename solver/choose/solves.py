"""The solves of one job: the trials of a search for mu, and the one that is reported."""

from dataclasses import dataclass, field

from solver.base.options import Options
from solver.choose.ladder import EXACT_FIT, draft, mu_at
from solver.graph.affinity import embed
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.lrr.frame import likely_rank
from solver.lrr.limits import smallest_useful_mu
from solver.lrr.solution import LrrSolution, solve
from solver.lrr.trace import Observer, Tracer, TraceRow

# A search only has to rank its solves, and must not spend a user's tight tolerance on each.
_SEARCH_TOL, _SEARCH_ITERATIONS = 1e-4, 200
# Up to this much work an iteration, a trial is solved. Beyond it, a draft stands in.
_CHEAP_WORK = 100_000
_SURELY_NOT_ZERO = 10
# A Z that takes over a quarter of a short basis needs a wider one, and must score better for it.
_PRICE_OF_A_BASIS = 0.003


@dataclass(frozen=True)
class Trial:
    """Z at one mu, as the nodes' rows of U sqrt(s). A draft has no `solution`."""

    mu: float
    rank: int
    points: Points
    solution: LrrSolution | None
    price: float = 0.0

    @classmethod
    def of(cls, solution: LrrSolution, nodes: Nodes) -> "Trial":
        return cls(solution.mu, solution.rank, embed(solution, nodes.rows), solution)


def solve_in_full(nodes: Nodes, mu: float, options: Options, observer: Observer) -> LrrSolution:
    def report(row: TraceRow) -> None:
        observer.on_row(row)
        observer.on_progress("solving", row)

    observer.on_progress("solving", None)
    return solve(nodes.samples, mu, options, Tracer(report))


@dataclass(frozen=True)
class Trials:
    """Each rung is tried once."""

    nodes: Nodes
    options: Options
    observer: Observer
    _tried: dict[int, Trial] = field(default_factory=dict)

    @property
    def _quick(self) -> Options:
        return Options(tol=max(self.options.tol, _SEARCH_TOL), max_iter=_SEARCH_ITERATIONS)

    def at(self, rungs: list[int]) -> list[Trial]:
        """Those with a Z other than 0."""
        self._tried.update({each: self._try(each) for each in rungs if each not in self._tried})
        return [self._tried[rung] for rung in rungs if self._tried[rung].rank]

    def _try(self, rung: int) -> Trial:
        nodes, (n, q) = self.nodes, self.nodes.basis.B.shape
        mu = mu_at(nodes, rung)
        if q * (n + 3 * q) > _CHEAP_WORK and self.options.affinity != "abs":
            if rung == EXACT_FIT:
                return Trial(mu, q, draft(nodes, rung), None)
            rank = min(rung, likely_rank(nodes.basis, mu * nodes.samples.scale))
            price = _PRICE_OF_A_BASIS * max(0, 4 * rank / q - 1) * bool(nodes.basis.n_rest)
            return Trial(mu, rank, draft(nodes, rank), None, price)
        tracer = Tracer(lambda row: self.observer.on_progress("choosing mu", row))
        return Trial.of(solve(nodes.samples, mu, self._quick, tracer), nodes)

    def in_full(self, trial: Trial) -> LrrSolution:
        """The trial's own solve, if submitting its mu would repeat that very one."""
        options, quick, solved = self.options, self._quick, trial.solution
        same = (options.solver, options.tol) == (quick.solver, quick.tol)
        if not (same and solved and solved.converged and solved.iterations < options.max_iter):
            return solve_in_full(
                self.nodes, trial.mu if solved else self._not_zero(trial), options, self.observer
            )
        for row in solved.trace:
            self.observer.on_row(row)
        return solved

    def _not_zero(self, drafted: Trial) -> float:
        """A draft of low rank can be wrong about whether Z has any direction at all."""
        if drafted.rank > _SURELY_NOT_ZERO:
            return drafted.mu
        return max(drafted.mu, float(f"{1.1 * smallest_useful_mu(self.nodes.samples):.3g}"))
