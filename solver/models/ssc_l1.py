"""Sparse subspace clustering with sparse errors, which its authors use on faces.

It minimises |Z|_1 + mu |E|_1 with diag Z = 0 (Elhamifar and Vidal, 2013).
"""

import numpy as np

from ladmap._schema.options import Options
from solver.algebra.linalg import row_blocks
from solver.convex.least_deviations import solve_least_deviations
from solver.convex.trace import Tracer
from solver.models.interface import Solution, outcome, safe_mu
from solver.models.sparse import SparseModel, SparseSolution
from solver.prepare.samples import Samples


class SscL1(SparseModel):
    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        scaled_mu = safe_mu(mu, samples, power=1, bound=1e12)
        codes, lengths = solve_least_deviations(
            samples.rows[:], scaled_mu, options.tol, options.max_iter, tracer
        )
        found = outcome(samples, mu, options, tracer)
        return SparseSolution(Z=codes.T.tocsr(), error_lengths=lengths * samples.scale, **found)

    def usual_mu(self, samples: Samples, options: Options) -> float:
        """The authors take 20 over the largest l1 norm of a sample."""
        blocks = (samples.rows[rows] for rows in row_blocks(*samples.shape))
        return 20 / max(float(np.abs(x).sum(axis=1).max()) for x in blocks) / samples.scale

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        dense = 8 * n_samples * n_features * (2 if stored is None else 3)
        return super().extra_bytes(n_samples, n_features, stored) + dense
