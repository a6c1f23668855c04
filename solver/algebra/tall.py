"""Matrices with a row for each sample, which are kept as products if they would be large."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from solver.algebra.linalg import Array, triangular_factor
from solver.algebra.rows import Index, Rows, pieces, stacked, total

# 256 MiB. Anything larger is formed again each time that a part of it is needed.
MOST_KEPT_ENTRIES = 2**25


@dataclass(frozen=True)
class Product:
    """left @ right"""

    left: Array | Rows
    right: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    def __getitem__(self, rows: Index) -> Array:
        if isinstance(self.left, np.ndarray):
            return self.left[rows] @ self.right
        return self.left.take(rows).times(self.right)


Tall: TypeAlias = Array | Product


@dataclass(frozen=True)
class TallSvd:
    """As `SkinnySvd`."""

    U: Tall
    s: Array
    V: Tall


def formed(tall: Tall, dtype: Any = np.float64) -> Array:
    if not isinstance(tall, np.ndarray):
        return stacked(tall.__getitem__, tall.shape, min(1024, len(tall.right)), dtype)
    return np.ascontiguousarray(tall, dtype)


def kept_if_small(tall: Tall, dtype: Any = np.float64) -> Tall:
    small = tall.shape[0] * tall.shape[1] * np.dtype(dtype).itemsize <= 8 * MOST_KEPT_ENTRIES
    return formed(tall, dtype) if small else tall


def times(tall: Tall, M: Array) -> Tall:
    return Product(tall.left, tall.right @ M) if isinstance(tall, Product) else Product(tall, M)


def columns(tall: Tall, which: slice) -> Tall:
    return Product(tall.left, tall.right[:, which]) if isinstance(tall, Product) else tall[:, which]


def cross(first: Tall, second: Tall) -> Array:
    """first^T second, in float64."""

    def piece(rows: slice) -> Array:
        block = first[rows].astype(np.float64, copy=False)
        return block.T @ (block if second is first else second[rows])

    return total(piece, pieces(first.shape[0], max(first.shape[1], second.shape[1]), for_gram=True))


def qr(tall: Array) -> tuple[Tall, Array]:
    """Return the QR factors, in float64."""
    factor = triangular_factor(cross(tall, tall))
    if factor is None:
        return tuple(np.linalg.qr(tall.astype(np.float64)))  # type: ignore[return-value]
    return Product(tall, np.linalg.inv(factor)), factor
