"""Samples that belong to no cluster: their neighbours explain them far worse than each other."""

import numpy as np

from solver.algebra.linalg import Array, row_blocks, row_dots
from solver.algebra.tall import columns
from solver.graph.index import Index
from solver.graph.neighbours import Metric, Points
from solver.graph.nodes import Nodes
from solver.machine.threads import in_parallel
from solver.prepare.forms.neighbours import N_LINKS
from solver.prepare.forms.projection import N_COMPONENTS
from solver.prepare.scaling import FEW_DIMENSIONS

# Of the neighbours' mean squared distance. In few dimensions it makes the misfit a distance.
_RIDGE = 0.3
# Links lead from noise points into clusters, and not back. So a walk ends among samples that
# belong.
_STEPS = 30
# Of the usual squared misfit. A Gaussian's tail stays under the first in at least one of the two
# measures, and under the second by distance alone.
_FACTOR, _FACTOR_ALONE = 12, 30


def find_noise_points(nodes: Nodes) -> Array:
    """Mark the samples that belong to no cluster, both by distance and by angle."""
    prepared, n = nodes.prepared, nodes.samples.shape[0]
    if nodes.size <= 2 * N_LINKS:
        return np.zeros(n, bool)
    excess = _excess(nodes, prepared.scaling.relative_lengths(prepared.X), "distance")
    noise_points = excess > _FACTOR_ALONE
    if nodes.basis.span > FEW_DIMENSIONS:  # Otherwise it shares a direction by chance.
        noise_points = np.minimum(excess, _excess(nodes, np.ones(n), "lines")) > _FACTOR
    return (noise_points & (nodes.samples.lengths > 0))[prepared.repaired.originals]


def _excess(nodes: Nodes, lengths: Array, metric: Metric) -> Array:
    B, S = columns(nodes.basis.B, slice(N_COMPONENTS)), nodes.basis.S[:N_COMPONENTS]
    solved = np.where(nodes.samples.lengths > 0, nodes.samples.lengths, 1)

    def points(rows: Array) -> Array:
        return B[rows] * S * (lengths[rows] / solved[rows])[:, None]

    landmarks, is_landmark = points(nodes.rows), np.zeros(len(lengths), bool)
    centre = landmarks.mean(axis=0) * (metric == "distance")  # Float32 would lose it.
    landmarks, is_landmark[nodes.rows] = (landmarks - centre).astype(np.float32), True
    index = Index.of(Points(landmarks, metric))

    def misfits(block: slice) -> tuple[Array, Array]:
        rows = np.arange(block.start, block.stop)
        own = points(rows)
        outside = np.maximum(0, lengths[rows] ** 2 - row_dots(own, own)) * (
            nodes.basis.span > len(S)
        )
        own = (own - centre).astype(np.float32)
        found = index.nearest(Points(own, metric), N_LINKS + 1)[0]
        near = np.where(is_landmark[rows, None], found[:, 1:], found[:, :-1])
        return near, np.log(_misfit(own, landmarks[near], metric) + outside + 1e-20)

    blocks = in_parallel(misfits, row_blocks(len(lengths), N_LINKS * len(S)))
    near, logs = map(np.concatenate, zip(*blocks, strict=True))
    usual, steps = logs[nodes.rows], near[nodes.rows]
    for _ in range(_STEPS):
        usual = usual[steps].mean(axis=1)
    return np.exp(logs - usual[near].mean(axis=1))


def _misfit(points: Array, neighbours: Array, metric: Metric) -> Array:
    """The least of |point - sum(w neighbours)|^2 + ridge |w|^2, over weights w that sum to 1."""
    if metric == "lines":
        neighbours = neighbours * np.where(neighbours @ points[:, :, None] < 0, -1, 1)
    away = (neighbours - points[:, None]).astype(np.float64)
    grams = away @ away.mT
    ridges = _RIDGE * np.trace(grams, axis1=1, axis2=2) / N_LINKS + 1e-30
    grams += ridges[:, None, None] * np.eye(N_LINKS)
    return 1 / np.linalg.solve(grams, np.ones(N_LINKS)).sum(axis=1)
