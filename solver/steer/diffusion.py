"""How far a source reaches along a graph's links."""

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import for_each_entry, with_entries
from solver.graph.neighbours import Graph

# A walk goes on with this probability, so it takes 50 steps on average.
_PERSISTENCE = 0.98
# Chebyshev's recursion needs about the square root of the steps that the walk would.
_STEPS = 18


def walk_of(graph: Graph) -> Graph:
    """Each row averages over a node's neighbours."""
    return with_entries(graph, graph.data / for_each_entry(graph, degrees_of(graph)))


def degrees_of(graph: Graph) -> Array:
    return np.maximum(graph.sum(axis=1), 1e-6).astype(np.float32)


def diffuse(graph: Graph, sources: Array) -> Array:
    """Return where walks from each column end, as a density that is 1 if it is even."""
    degrees = degrees_of(graph)[:, None]
    step = walk_of(graph) * np.float32(_PERSISTENCE)
    start = (sources * (degrees.sum() * (1 - _PERSISTENCE) / degrees)).astype(np.float32)
    before, reach, gain = np.zeros_like(start), start, 2.0
    for _ in range(_STEPS):
        gain = 1 / (1 - _PERSISTENCE**2 * gain / 4)
        after = step @ reach
        after += start
        after -= before
        after *= np.float32(gain)
        after += before
        before, reach = reach, after
    return np.maximum(reach, 0)
