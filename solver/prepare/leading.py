"""The leading directions of a large matrix, by subspace iteration from a random start."""

import numpy as np

from solver.algebra.linalg import Array, descending_eigh
from solver.algebra.rows import Rows
from solver.algebra.tall import Product, cross, formed, qr, times
from solver.prepare.basis import GRAM_FLOOR, Basis

_SWEEPS = 4
# Float32 leaves nothing of a direction whose square is a smaller share of the first's.
_LOST = 1e-14


def short_basis(rows: Rows, width: int, narrower: Basis | None = None) -> Basis:
    """It starts from the directions of a `narrower` one."""
    rough = _sweep(rows, width, _SWEEPS, None if narrower is None else narrower.Q)
    Q = formed(qr(rough)[0])
    image = rows.gram_times(Q)
    squares, turn = descending_eigh(cross(Q, image))
    rank = int((squares > squares[0] * GRAM_FLOOR).sum())
    cut, squares, turn = squares[rank:].max(initial=0), squares[:rank], turn[:, :rank]
    energy = float(rows.lengths @ rows.lengths)
    return Basis(
        B=formed(times(image, turn / squares)),
        S=np.sqrt(squares),
        exact=False,
        largest_cut=float(np.sqrt(cut)),
        Q=formed(times(Q, turn)),
        rest=max(0.0, energy - float(squares.sum())),
        n_rest=min(rows.shape) - rank if rank == width else 0,
    )


def leading_coordinates(rows: Rows, count: int) -> Array:
    """About B diag(S), for graphs, which need no proof."""
    Q = _sweep(rows, count + 10, 2, None)
    image = rows.gram_times(Q)
    squares, turn = descending_eigh(Q.T @ image)
    roots = np.sqrt(np.maximum(squares[:count], GRAM_FLOOR * squares[0]))
    return image @ (turn[:, :count] / roots)


def _sweep(rows: Rows, width: int, sweeps: int, start: Array | None) -> Array:
    """Each sweep is shifted by half the weakest eigenvalue so far, which speeds it up."""
    Q = np.random.default_rng(width).standard_normal((rows.shape[0], width), np.float32)
    Q /= np.float32(len(Q) ** 0.5)
    if start is not None:
        Q[:, : start.shape[1]] = start
    unit, shift = np.float32(rows.lengths.max() ** -1), 0.0
    for sweep in range(sweeps):
        image = rows.gram_times(Q * unit) * unit
        image -= np.float32(shift) * Q
        squares, turn = descending_eigh(cross(image, image))
        squares = np.maximum(squares, _LOST * squares[0])
        Q = formed(Product(image, (turn / np.sqrt(squares)).astype(np.float32)), np.float32)
        if sweep:
            shift = max(shift, (shift + float(squares[-1]) ** 0.5) / 2)
    return Q
