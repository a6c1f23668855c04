"""Letting samples that are neighbours on a grid, or in a sequence, inform each other.

Each sample is averaged with those 1, 2, 4 and more steps away, in turn, unless an edge parts them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, descending_eigh, in_safe_units, row_dots, thin_svd
from solver.algebra.rows import DenseRows, stacked
from solver.machine.threads import cached
from solver.prepare.leading import leading_coordinates

_COMPONENTS, _MOST_MEASURED = 30, 50_000
# A neighbour counts for half at this many times the usual squared distance across the window. A
# sequence wanders, so that its distances vary more than those of pixels.
_EDGE_IN_A_SEQUENCE, _EDGE_ON_A_GRID = 4.0, 2.0
# "Usual" is this quantile, which pairs within one region set even if most pairs are not.
_USUAL = 0.25
# A sample keeps about so many times the noise that an average has left. With none of its own, its
# nearest samples are just those beside it, and distant regions of one kind never meet.
# A scene that is mostly signal needs only half of that, and its classes part better with less.
_OWN_NOISE, _MOST_OWN = 2.0, 0.4
# The automatic window ends where the likeness of samples has fallen to this share of neighbours'.
_FADED = 1 / np.e
_WIDEST_IN_A_SEQUENCE, _WIDEST_ON_A_GRID = 201, 15
_BEYOND_CHANCE = 1.1


@dataclass(frozen=True)
class Neighbourhood:
    """X has a row for each place of the grid, in C order, that is `kept`."""

    X: Array
    grid: Sequence[int]
    kept: Array

    def choose_window(self) -> int:
        """1 unless neighbours agree on some direction more than chance would have them."""
        shared = next((x for x in map(self._shared, (_COMPONENTS, 10, 3)) if x.size), None)
        if shared is None:
            return 1
        widest = _WIDEST_IN_A_SEQUENCE if len(self.grid) == 1 else _WIDEST_ON_A_GRID
        radius, faded = 1, _FADED * self._correlation(shared, 1)
        while 2 * radius + 3 <= widest and self._correlation(shared, radius + 1) > faded:
            radius += 1
        return 2 * radius + 1

    def _shared(self, n_components: int) -> Array:
        points, agreements = self._directions(n_components)
        n_pairs = max(1, len(self._pairs(1, _MOST_MEASURED)[0]))
        real = agreements > _BEYOND_CHANCE * ((2 * len(agreements)) ** 0.5 + 2) / n_pairs**0.5
        return points[:, real] * agreements[real] ** 0.5

    def smooth(self, window: int) -> Array:
        radius = min(window // 2, max(self.grid) // 2)
        X, guide = self.X, self._guide
        edge = _EDGE_IN_A_SEQUENCE if len(self.grid) == 1 else _EDGE_ON_A_GRID
        for step in _steps(radius):
            across = _squared_distances(guide, *self._pairs(radius, _MOST_MEASURED))
            usual = float(np.quantile(across, _USUAL)) if len(across) else 0.0
            mixing = self._mixing(guide, step, max(edge * usual, 1e-12))
            X, guide = mixing @ X, mixing @ guide
        is_clear = len(self.grid) > 1 and self._correlation(self._components, 1) > 0.5
        noise = _OWN_NOISE / (2 if is_clear else 1)
        own = min(_MOST_OWN, noise / (2 * radius + 1) ** (len(self.grid) / 2))
        return (1 - own) * X + own * self.X

    def _mixing(self, guide: Array, step: int, edge: float) -> scipy.sparse.csr_array:
        first, second = self._pairs(step)
        weights = 0.5 ** np.minimum(_squared_distances(guide, first, second) / edge, 8) ** 2
        links = scipy.sparse.csr_array((weights, (first, second)), (len(guide),) * 2)
        links = links + links.T + scipy.sparse.eye_array(len(guide))
        return (links / links.sum(axis=1)[:, None]).tocsr()

    def _pairs(self, step: int, most: int = 2**62) -> tuple[Array, Array]:
        """The rows that are so many steps apart, along an axis or a diagonal."""
        rows = np.where(self.kept, np.cumsum(self.kept) - 1, -1).reshape(self.grid)

        def shifted(offset: Sequence[int], sign: int) -> Array:
            moves = (sign * each for each in offset)
            return rows[tuple(slice(max(0, x), x if x < 0 else None) for x in moves)].ravel()

        offsets = [x for x in product((0, step, -step), repeat=rows.ndim) if x > (0,) * rows.ndim]
        first, second = (np.concatenate([shifted(x, sign) for x in offsets]) for sign in (-1, 1))
        known = np.flatnonzero((first >= 0) & (second >= 0))
        known = known[:: max(1, len(known) // most)]
        return first[known], second[known]

    def _correlation(self, points: Array, step: int) -> float:
        first, second = self._pairs(step, _MOST_MEASURED)
        energy = float(np.vdot(points, points)) / len(points) * len(first)
        return float(np.vdot(points[first], points[second])) / energy if energy else 0.0

    @cached
    def _components(self) -> Array:
        centred = (X := in_safe_units(self.X)) - X.mean(axis=0)
        if not centred.any():
            return np.zeros((len(X), 1))
        if min(X.shape) > 2 * _COMPONENTS:
            centred = leading_coordinates(DenseRows(centred), _COMPONENTS)
        else:
            left, values, _ = thin_svd(centred)
            centred = left[:, :_COMPONENTS] * values[:_COMPONENTS]
        return centred / np.abs(centred).max()

    def _directions(self, n_components: int) -> tuple[Array, Array]:
        """The samples along the axes that neighbours share, and their correlation along each."""
        points, (first, second) = self._components[:, :n_components], self._pairs(1, _MOST_MEASURED)
        shared = points[first].T @ points[second] / max(1, 2 * len(first))
        values, axes = descending_eigh(shared + shared.T)
        points = points @ axes
        return points, np.clip(values / (points.var(axis=0) + 1e-20), 0, 1)

    @cached
    def _guide(self) -> Array:
        """Return the space in which edges are sought.

        Each direction counts as far as neighbours agree on it.
        """
        points, agreements = self._directions(_COMPONENTS)
        return points * agreements**0.5


def _steps(radius: int) -> list[int]:
    """They add up to the radius."""
    steps: list[int] = []
    while left := radius - sum(steps):
        steps.append(min(left, 2 ** len(steps)))
    return sorted(steps)


def _squared_distances(points: Array, first: Array, second: Array) -> Array:
    def piece(pairs: slice) -> Array:
        return row_dots(apart := points[first[pairs]] - points[second[pairs]], apart)

    return stacked(piece, first.shape, points.shape[1])
