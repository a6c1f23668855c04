"""Least squares regression: minimise |Z|^2 / 2 + mu |E|^2 / 2 (Lu et al., 2012).

With X = B diag(S) A^T, the optimum is Z = B diag(w) B^T for w = mu S^2 / (1 + mu S^2). The
objective is then half the sum of w, and so is the dual's value at Y = mu E.
"""

from collections.abc import Iterator

import numpy as np

from ladmap._schema.options import Options
from solver.algebra.linalg import EPSILON
from solver.algebra.tall import TallSvd, formed
from solver.convex.errors import error_lengths
from solver.convex.trace import Iteration, Tracer, relative_gap
from solver.machine.memory import MOST_FOR_AN_SVD, basis_bytes
from solver.models.interface import Solution, outcome, safe_mu
from solver.models.low_rank import LowRankModel, LowRankSolution
from solver.prepare.basis import Basis
from solver.prepare.samples import Samples

# These are ours, for samples of length 1. `recipes.py` has what the authors do.
_USUAL_MU, _USUAL_AFFINE_MU = 2.5, 200.0
_ROUNDING = 8 * EPSILON


class Lsr(LowRankModel):
    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        scaled_mu = safe_mu(mu, samples, power=2, bound=1e100)
        for basis in _bases(samples):
            B, pulls = formed(basis.B), scaled_mu * basis.S**2
            weights = pulls / (1 + pulls)
            lengths = error_lengths(samples, TallSvd(B, weights, B))
            upper = float(weights @ weights + scaled_mu * lengths @ lengths) / 2
            gap = relative_gap(upper, _lower_bound(basis, scaled_mu))
            tracer.record(Iteration(1, 0.0, 0.0, 0.0), rank=len(weights), objective=upper, gap=gap)
            if gap <= options.tol or options.max_iter == 1:
                break
        found = outcome(samples, mu, options, tracer)
        return LowRankSolution(U=B, s=weights, V=B, error_lengths=lengths * samples.scale, **found)

    def usual_mu(self, samples: Samples, options: Options) -> float:
        usual = _USUAL_AFFINE_MU if samples.is_affine else _USUAL_MU
        return usual / float(np.mean(samples.lengths**2)) / samples.scale / samples.scale

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        """Z has the rank of X, so a sparse matrix needs its whole basis."""
        span = min(n_samples, n_features)
        if stored is None:
            return 8 * (2 * n_samples + 3 * n_features) * span
        return basis_bytes(n_samples, n_features, span)


def _bases(samples: Samples) -> Iterator[Basis]:
    """The Gram matrix's is quick, but blind to the weakest directions, which a large mu needs."""
    yield samples.whole_basis
    n, d = samples.shape
    if not (samples.whole_basis.exact or (samples.is_sparse and n * d > MOST_FOR_AN_SVD)):
        yield samples.exact_basis


def _lower_bound(basis: Basis, mu: float) -> float:
    """Each singular value is lowered by what rounding in the decomposition could have added."""
    S, top = basis.S, basis.S.max(initial=0)
    squares = (S - _ROUNDING * top).clip(0) ** 2 if basis.exact else S**2 - _ROUNDING * top**2
    return float(np.sum(mu * squares / (1 + mu * squares))) / 2
