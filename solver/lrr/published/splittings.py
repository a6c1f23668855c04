"""One iteration of each published method for  min |Z|_* + mu |E|_{2,1},  D = DZ + E."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from solver.algebra.linalg import Array, SkinnySvd, frobenius, row_norms
from solver.lrr.general import ETA_MARGIN, Block, LinearizedSplitting, LinearMap
from solver.lrr.prox import shrink_columns
from solver.lrr.published.partial_svd import RankPredictingShrinkage, lanczos_svd
from solver.machine.threads import cached
from solver.prepare.basis import svd_basis


class PublishedSplitting(ABC):
    """What the methods share. `fitted` is D times the low-rank iterate, `shrinkage.result`."""

    def __init__(self, D: Array, mu: float) -> None:
        self.D, self.mu = D, mu
        self.size = frobenius(D)
        self.shrinkage = RankPredictingShrinkage(D.shape[1], min(D.shape))
        self.E, self.fitted = np.zeros_like(D), np.zeros_like(D)

    @cached
    def squared_norm(self) -> float:
        top = lanczos_svd(aslinearoperator(self.D), 1)
        return float(top[1][0] if top else np.linalg.norm(self.D, 2)) ** 2

    def representation(self) -> SkinnySvd:
        return self.shrinkage.result

    def objective(self) -> float:
        errors = row_norms((self.D - self.fitted).T)
        return float(self.shrinkage.result.s.sum()) + self.mu * float(errors.sum())

    def shrink_errors(self, point: Array, threshold: float) -> Array:
        return shrink_columns(point, self.mu * threshold)

    def times_D(self, Z: SkinnySvd) -> Array:
        return ((self.D @ Z.U) * Z.s) @ Z.V.T

    @abstractmethod
    def advance(self, beta: float) -> tuple[float, float]:
        """Return |DZ + E - D| / |D| and max(|dZ|, |dE|) / |D|."""


class Standard(PublishedSplitting):
    """Algorithm 1 applied as it is, with a dense Z. With a fixed penalty this is LADM."""

    def __init__(self, D: Array, mu: float) -> None:
        super().__init__(D, mu)
        by_D = LinearMap(lambda Z: D @ Z, lambda R: D.T @ R, self.squared_norm**0.5)
        errors = Block(self.shrink_errors, LinearMap.identity(), 1.0, D)
        representation = Block(self.shrinkage, by_D, ETA_MARGIN * self.squared_norm, D)
        self._general = LinearizedSplitting(errors, representation, D, kkt_change=False)

    def advance(self, beta: float) -> tuple[float, float]:
        distances = self._general.advance(beta)
        self.fitted = self._general.second.image
        return distances


class Accelerated(PublishedSplitting):
    """Algorithm 2: the iterates of `Standard`, with no n x n product and no full SVD of N_k.

    With D = A S B^T of rank q, the columns of Z and N_k lie in the span of B, and those of E and
    the multiplier in that of A. All are held as q x n coordinates, in which D is only a scaling.
    """

    def __init__(self, D: Array, mu: float) -> None:
        basis = svd_basis(D.T)
        self._B, self._S = basis.B, basis.S[:, None]
        super().__init__(np.ascontiguousarray(self._S * basis.B[:].T), mu)
        self.shrinkage = RankPredictingShrinkage(D.shape[1], min(D.shape), len(self._S))
        self.multiplier, self._Z = np.zeros_like(self.D), np.zeros_like(self.D)

    def representation(self) -> SkinnySvd:
        return replace(Z := self.shrinkage.result, U=self._B[:] @ Z.U)

    def advance(self, beta: float) -> tuple[float, float]:
        eta = ETA_MARGIN * float(self._S[0, 0]) ** 2
        target = self.D - self.fitted - self.multiplier / beta
        E = self.shrink_errors(target, 1 / beta)
        N = self._Z + (target - E) * (self._S / eta)
        Z = self.shrinkage.of_wide(N, 1 / (beta * eta)).dense()
        self.fitted = self._S * Z
        residual = self.fitted + E - self.D
        self.multiplier += beta * residual
        change = max(frobenius(Z - self._Z), frobenius(E - self.E))
        self._Z, self.E = Z, E
        return frobenius(residual) / self.size, change / self.size


class Auxiliary(PublishedSplitting):
    """The ADM of Liu, Lin and Yu: a copy J = Z takes the nuclear norm, and Z a linear solve."""

    def __init__(self, D: Array, mu: float) -> None:
        super().__init__(D, mu)
        n = D.shape[1]
        squares, vectors = np.linalg.eigh(D.T @ D)
        self._inverse = (vectors / (1 + np.maximum(squares, 0))) @ vectors.T
        self.Z, self.copy_multiplier = np.zeros((n, n)), np.zeros((n, n))
        self.multiplier = np.zeros_like(D)

    def advance(self, beta: float) -> tuple[float, float]:
        D = self.D
        J = self.shrinkage(self.Z + self.copy_multiplier / beta, 1 / beta)
        target = D - self.multiplier / beta
        Z = self._inverse @ (D.T @ (target - self.E) + J - self.copy_multiplier / beta)
        DZ = D @ Z
        E = self.shrink_errors(target - DZ, 1 / beta)
        residual, copy_residual = DZ + E - D, Z - J
        self.multiplier += beta * residual
        self.copy_multiplier += beta * copy_residual
        change = max(frobenius(Z - self.Z), frobenius(E - self.E))
        self.Z, self.E, self.fitted = Z, E, self.times_D(self.shrinkage.result)
        return max(frobenius(residual), frobenius(copy_residual)) / self.size, change / self.size


class ProximalGradient(PublishedSplitting):
    """APG on  beta (|Z|_* + mu |E|_{2,1}) + |D - DZ - E|^2 / 2, where beta falls to nearly 0."""

    def __init__(self, D: Array, mu: float) -> None:
        super().__init__(D, mu)
        self.Z = np.zeros((D.shape[1], D.shape[1]))
        self._ahead = (self.Z, self.E, self.fitted)
        self._momentum = 1.0
        # The Lipschitz constant is |D|^2 + 1. The paper drops the 1, which diverges for a small D.
        self._lipschitz = self.squared_norm + (self.squared_norm < 10)

    def advance(self, beta: float) -> tuple[float, float]:
        Z_ahead, E_ahead, fitted_ahead = self._ahead
        gradient = (fitted_ahead + E_ahead - self.D) / self._lipschitz
        Z = self.shrinkage(Z_ahead - self.D.T @ gradient, beta / self._lipschitz)
        E = self.shrink_errors(E_ahead - gradient, beta / self._lipschitz)
        fitted = self.times_D(self.shrinkage.result)
        momentum = (1 + (1 + 4 * self._momentum**2) ** 0.5) / 2
        weight = (self._momentum - 1) / momentum
        dZ, dE = Z - self.Z, E - self.E
        self._ahead = (Z + weight * dZ, E + weight * dE, fitted + weight * (fitted - self.fitted))
        self.Z, self.E, self.fitted, self._momentum = Z, E, fitted, momentum
        change = max(frobenius(dZ), frobenius(dE))
        return frobenius(fitted + E - self.D) / self.size, change / self.size
