"""What researchers run today for the other models, each brought to the same duality gap."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.linear_model import enet_path, lars_path_gram

from benchmarks.harness import seconds
from solver.algebra.linalg import Array
from solver.convex.spectral_ball import inward_pull
from solver.lrr.prox import shrink_entries

# As published, the penalty grows without end, and the iterates freeze before they reach the gap.
# It is therefore held at each of these, in units of mu over the mean entry.
_GROWTH, _CEILINGS = 1.5, (12, 24, 6, 3)
_MOST_ALM_ITERATIONS = 150


def lasso_seconds(
    X: Array, mu: float, l1_ratio: float, optima: Array, gap: float, every: int
) -> dict[str, float]:
    """Time scikit-learn's solvers on one sample in `every`, and scale that up to them all.

    They share one Gram matrix. Coordinate descent is told each sample's optimal objective, so that
    it can stop at the relative gap. LARS is exact, and takes the ridge as a part of that matrix.
    """
    started, (n, d) = time.perf_counter(), X.shape
    gram, lasso, ridge = X @ X.T, l1_ratio / mu, (1 - l1_ratio) / mu
    shared, features = time.perf_counter() - started, np.asfortranarray(X.T)

    def descent(i: int, own: Array, selection: str) -> float:
        tol = gap * optima[i] / mu / (X[i] @ X[i])
        problem = {"l1_ratio": l1_ratio, "alphas": [1 / mu / d], "precompute": gram, "Xy": own}
        settings = {"tol": tol, "max_iter": 100_000, "selection": selection, "random_state": 0}
        return seconds(lambda: enet_path(features, X[i], check_input=False, **problem, **settings))

    def lars(i: int, own: Array) -> float:
        ridged = gram.copy()  # LARS spoils it. The copy is not timed.
        ridged.flat[:: n + 1] += ridge + (np.arange(n) == i)
        settings = {"alpha_min": lasso / d, "method": "lasso", "max_iter": 5000, "copy_Gram": False}
        return seconds(
            lambda: lars_path_gram(own, ridged, n_samples=d, return_path=False, **settings)
        )

    def timed(solve: Callable[[int, Array], float]) -> float:
        times = []
        for i in range(0, n, every):
            row = gram[i].copy()
            gram[i] = gram[:, i] = 0  # A sample may not use itself.
            times.append(solve(i, np.where(np.arange(n) == i, 0, row)))
            gram[i] = gram[:, i] = row
        return shared + n * float(np.mean(times))

    return {
        "cyclic descent": timed(partial(descent, selection="cyclic")),
        "random descent": timed(partial(descent, selection="random")),
        "LARS": timed(lars),
    }


def ssc_by_admm(X: Array, mu: float) -> Array:
    """Return Z by the ADMM of Elhamifar and Vidal (2013) for sparse errors, with their constants.

    The errors are coefficients of further atoms. It stops at residuals of 2e-4, or 150 iterations.
    """
    Y, n, alpha = X.T, len(X), 20
    atoms = np.c_[Y, np.eye(len(Y)) / mu]
    products = atoms.T @ Y
    np.fill_diagonal(others := np.abs(products), 0)
    fit_penalty = alpha / others.max(axis=0).min()
    inverse = np.linalg.inv(fit_penalty * atoms.T @ atoms + alpha * np.eye(atoms.shape[1]))
    C, of_fit, of_copy = np.zeros(products.shape), np.zeros(Y.shape), np.zeros(products.shape)
    for _ in range(150):
        Z = inverse @ (atoms.T @ (fit_penalty * Y + of_fit) + alpha * C - of_copy)
        np.fill_diagonal(Z, 0)
        C = shrink_entries(Z + of_copy / alpha, 1 / alpha)
        np.fill_diagonal(C, 0)
        residual = Y - Y @ Z[:n] - Z[n:] / mu
        of_fit += fit_penalty * residual
        of_copy += alpha * (Z - C)
        misfit = (np.linalg.norm(residual, axis=0) / np.linalg.norm(Y, axis=0)).max()
        if max(misfit, np.abs(Z - C).max()) < 2e-4:
            break
    return C[:n]


def inexact_alm_seconds(X: Array, mu: float, gap: float) -> tuple[float, int]:
    """Return the seconds and iterations of the quickest of its schedules that reaches the gap.

    This is the inexact ALM of Lin, Chen and Ma (2010). The time of its bounds is not counted.
    """
    best = np.inf, 0
    for ceiling in _CEILINGS:
        best = min(best, _inexact_alm(X, mu, gap, ceiling * mu / np.abs(X).mean(), best[0]))
    return best


def _inexact_alm(X: Array, mu: float, gap: float, most: float, limit: float) -> tuple[float, int]:
    norm, spent = np.linalg.norm(X, 2), 0.0
    Y, L, beta = X / max(norm, np.abs(X).max() / mu), np.zeros_like(X), 1.25 / norm
    for iteration in range(1, _MOST_ALM_ITERATIONS):
        started = time.perf_counter()
        rest = X - L + Y / beta
        bounded = rest.clip(-mu / beta, mu / beta)
        E = rest - bounded
        U, s, Vt = np.linalg.svd(X - E + Y / beta, full_matrices=False)
        s = s[s > 1 / beta] - 1 / beta
        L = (U[:, : len(s)] * s) @ Vt[: len(s)]
        Y += beta * (X - L - E)
        spent += time.perf_counter() - started
        upper = s.sum() + mu * np.abs(X - L).sum()
        pushed = beta * bounded
        mended = inward_pull(pushed @ pushed.T)(pushed).clip(-mu, mu)  # It gets our bound too.
        for dual in (pushed, Y.clip(-mu, mu), mended):
            value = np.vdot(dual, X) * (1 + gap)
            if upper <= value and upper <= value / max(1, _spectral_norm(dual)):
                return spent, iteration
        if spent > limit:
            break
        beta = min(_GROWTH * beta, most)
    return np.inf, iteration


def _spectral_norm(Y: Array) -> float:
    return float(np.linalg.eigvalsh(Y @ Y.T if len(Y) < Y.shape[1] else Y.T @ Y)[-1] ** 0.5)
