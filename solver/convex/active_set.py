"""One step of an active-set method, on many small lasso problems at once.

Each problem is to minimise z^T H z / 2 - c^T z + lasso |z|_1. With the signs of z fixed, that is a
linear system. Entries that come out with the wrong sign are dropped, and the rest solved again, as
Lawson and Hanson (1974) do for non-negative least squares.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from solver.algebra.linalg import Array, row_dots

# Of the diagonal. It holds a step along dependent samples to a finite length, and as it pulls
# towards the last point, it does not move the optimum.
_DAMPING = 1e-12
# Wider problems are solved one by one.
_WIDEST_BATCHED = 32


def improve(H: Array, c: Array, z: Array, signs: Array, lasso: float) -> Array:
    """Return points that are at least as good as z. An entry may have only its sign, or be 0."""

    def loss(rows: Array | slice, point: Array) -> Array:
        pull = (H[rows] @ point[:, :, None])[:, :, 0]
        return row_dots(point, pull / 2 - c[rows]) + lasso * np.abs(point).sum(axis=1)

    target, before = c - lasso * signs, loss(slice(None), z)
    if z.shape[1] > _WIDEST_BATCHED:
        found = np.array([*map(_descend_alone, H, target, z, signs)])
    else:
        found = _descend(H, target, z, signs, is_hasty=True)
    if len(failed := np.flatnonzero(loss(slice(None), found) >= before)):
        again = _descend(H[failed], target[failed], z[failed], signs[failed], is_hasty=False)
        found[failed] = np.where((loss(failed, again) <= before[failed])[:, None], again, z[failed])
    return found


def _descend(H: Array, target: Array, z: Array, signs: Array, *, is_hasty: bool) -> Array:
    """Haste drops all wrong entries at once. Care goes only to the first, and never loses."""
    z, is_active, left = z.copy(), signs != 0, np.arange(len(z))
    H = np.ascontiguousarray(H)
    damping = _DAMPING * np.einsum("ijj->ij", H)
    while len(left):
        old = z[left]
        new = _solved(H, left, is_active[left], damping[left], target[left] + damping[left] * old)
        is_wrong = is_active[left] & (new * signs[left] <= 0)
        if not is_hasty:
            lengths = np.full(old.shape, np.inf)
            lengths[is_wrong] = np.abs(old[is_wrong]) / (np.abs(old - new)[is_wrong] + 1e-300)
            length = lengths.min(axis=1, keepdims=True).clip(max=1)
            new, is_wrong = old + length * (new - old), lengths <= length
        z[left] = np.where(is_wrong, 0, new)
        is_active[left] &= ~is_wrong
        left = left[is_wrong.any(axis=1)]
    return z


def _descend_alone(H: Array, target: Array, z: Array, signs: Array) -> Array:
    """Descend hastily on one large problem, with Cholesky's factor and no padding."""
    active, found, damping = signs.nonzero()[0], np.zeros(len(z)), _DAMPING * H.diagonal()
    diagonal, target = H.diagonal() + damping, target + damping * z
    while len(active):
        system = H[active].take(active, 1)
        system.ravel()[:: len(active) + 1] = diagonal[active]
        _, new, failed = dposv(system.T, target[active], overwrite_a=1, overwrite_b=1)
        if failed:
            return z
        is_right = new * signs[active] > 0
        if is_right.all():
            found[active] = new
            break
        active = active[is_right]
    return found


def _solved(H: Array, problems: Array, is_active: Array, damping: Array, target: Array) -> Array:
    """Solve on the active entries. They are moved to the front, so that the systems are small."""
    size, width = H.shape[1], max(1, int(is_active.sum(axis=1).max()))
    front = np.argsort(~is_active, axis=1, kind="stable")[:, :width]
    each = np.arange(len(front))[:, None]
    is_used = is_active[each, front]
    systems = H.take(((problems[:, None] * size + front) * size)[:, :, None] + front[:, None, :])
    systems *= is_used[:, :, None]
    np.einsum("ijj->ij", systems)[:] += np.where(is_used, damping[each, front], 1)
    solution = np.zeros(is_active.shape)
    right = (target[each, front] * is_used)[:, :, None]
    solution[each, front] = np.linalg.solve(systems, right)[:, :, 0] * is_used
    return solution
