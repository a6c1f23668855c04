"""The scatter of a cluster's members around the origin, with a ridge that stands for noise."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from solver.algebra.linalg import Array

# Noise alone does not make one singular value this many times the next.
CLEAR_DROP = 3.0


def _small_gram(rows: Array) -> Array:
    return rows @ rows.T if len(rows) <= rows.shape[1] else rows.T @ rows


def scatter_spectrum(rows: Array) -> Array:
    return np.maximum(0, np.linalg.eigvalsh(_small_gram(rows))[::-1])


def log_volume(members: Array, ridge: float) -> float:
    """log det(I + members^T members / ridge)"""
    gram = _small_gram(members) / ridge
    gram.flat[:: len(gram) + 1] += 1
    return float(np.linalg.slogdet(gram)[1])


def inverse_root(gram: Array, ridge: float) -> tuple[Array, float]:
    """R with R R^T = (gram + ridge I)^-1, and log det(I + gram / ridge)."""
    factor = np.linalg.cholesky(gram + ridge * np.eye(len(gram)), upper=True)
    return dtrtri(factor.T, lower=1)[0].T, float(np.log(np.diag(factor) ** 2 / ridge).sum())


def left_out(leverage: Array) -> Array:
    """A member's leverage, had it not been a member."""
    return leverage / np.maximum(1 - leverage, 1e-12)
