"""Clusters as Gaussians, for points in units of their noise: each covariance has I added to it.

Likelihoods are logarithms, less what is the same for every partition of the points.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots
from solver.algebra.scatter import inverse_root, left_out, log_volume


def likelihood(members: Array, *, is_round: bool = False) -> float:
    """Return that of one cluster's members under their own Gaussian, which may be spherical."""
    size, centred = len(members), members - members.mean(axis=0)
    if is_round:
        volume = members.shape[1] * np.log1p(np.mean(centred**2))
    else:
        volume = log_volume(centred, size)
    return size * float(np.log(size) - volume / 2)


def left_out_likelihoods(members: Array) -> Array:
    """Return each member's under the Gaussian of the others, whatever the cluster's size."""
    size, centred = len(members), members - members.mean(axis=0)
    root, volume = inverse_root(centred.T @ centred, size)
    whitened = centred @ root
    leverage = np.minimum(row_dots(whitened, whitened) + 1 / size, 1 - 1e-6)
    return -(volume + np.log1p(-leverage) + size * left_out(leverage)) / 2


@dataclass(frozen=True)
class Gaussians:
    """Several at once. Each is its members' number, sum and scatter, so they can be added.

    With `sums` of zero they lie around the origin, as subspaces do.
    """

    sizes: Array
    sums: Array
    scatters: Array

    @classmethod
    def of(cls, points: Array, memberships: Array, *, at_origin: bool = False) -> Self:
        """`memberships` has a row for each cluster, with each point's share in it."""
        sums = np.zeros((len(memberships), points.shape[1])) if at_origin else memberships @ points
        scatters = [(points[own > 0].T * own[own > 0]) @ points[own > 0] for own in memberships]
        return cls(memberships.sum(axis=1) + 1e-9, sums, np.array(scatters))

    def __getitem__(self, which: Array | list[int]) -> "Gaussians":
        return Gaussians(self.sizes[which], self.sums[which], self.scatters[which])

    def __add__(self, other: "Gaussians") -> "Gaussians":
        return Gaussians(
            self.sizes + other.sizes, self.sums + other.sums, self.scatters + other.scatters
        )

    def absorb(self, kept: int, gone: int) -> None:
        """Add the members of one to another."""
        for totals in (self.sizes, self.sums, self.scatters):
            totals[kept] += totals[gone]

    @property
    def means(self) -> Array:
        return self.sums / self.sizes[:, None]

    @property
    def covariances(self) -> Array:
        means, moments = self.means, self.scatters / self.sizes[:, None, None]
        return moments - means[:, :, None] * means[:, None, :] + np.eye(means.shape[1])

    def likelihoods(self) -> Array:
        """Return each one's `likelihood`."""
        return self.sizes * (np.log(self.sizes) - np.linalg.slogdet(self.covariances)[1] / 2)

    def likeliest(self, points: Array) -> Array:
        """Return the one under which each point is likeliest."""
        blocks = row_blocks(len(points), self.sums.size, 2**22)
        return np.concatenate([self.densities(points[rows]).argmax(axis=0) for rows in blocks])

    def densities(self, points: Array) -> Array:
        """Return each point's likelihood under each of them, in a row for each."""
        variances, axes = np.linalg.eigh(self.covariances)
        whitened = (axes / np.sqrt(variances)[:, None, :]).mT @ (points.T - self.means[:, :, None])
        peaks = np.log(self.sizes) - np.log(variances).sum(axis=1) / 2
        return peaks[:, None] - np.einsum("kdn,kdn->kn", whitened, whitened) / 2
