"""Elastic net subspace clustering (You, Li, Robinson and Vidal, 2016).

It minimises r |Z|_1 + (1 - r) |Z|^2 / 2 + mu |E|^2 / 2, with diag Z = 0.
"""

from ladmap._schema.options import Options
from solver.convex.elastic_net import Weights, solve_elastic_net
from solver.convex.products import Products
from solver.convex.trace import Tracer
from solver.models.interface import Solution, outcome, safe_mu
from solver.models.sparse import SparseModel, SparseSolution
from solver.prepare.samples import Samples


class Ensc(SparseModel):
    def l1_ratio(self, options: Options) -> float:
        return options.with_defaults().l1_ratio or 1.0

    def alpha(self, samples: Samples) -> float:
        """Return the usual mu, as a multiple of the least that leaves no column of Z zero."""
        return 50.0

    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        scaled_mu, r = safe_mu(mu, samples, power=2, bound=1e30), self.l1_ratio(options)
        weights = Weights(r / scaled_mu, (1 - r) / scaled_mu, scaled_mu)
        codes, lengths = solve_elastic_net(samples, weights, options.tol, options.max_iter, tracer)
        found = outcome(samples, mu, options, tracer)
        return SparseSolution(Z=codes.T.tocsr(), error_lengths=lengths * samples.scale, **found)

    def usual_mu(self, samples: Samples, options: Options) -> float:
        """A sample that is orthogonal to all others has no code at any mu, and does not count."""
        coherences, lengths = Products(samples.rows).coherences(), samples.lengths
        is_linked = coherences > 1e-8 * lengths * lengths.max()
        least = float(coherences[is_linked].min(initial=lengths.max() ** 2))
        return self.alpha(samples) * self.l1_ratio(options) / least / samples.scale / samples.scale

    def most_support(self, n_samples: int, n_features: int) -> int:
        """The ridge spreads a code over the whole of a tight cluster."""
        return n_samples
