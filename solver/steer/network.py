"""All that steering needs of a job, in a form that every revision of it can share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array
from solver.algebra.sparse import for_each_entry
from solver.graph.neighbours import Graph


@dataclass(frozen=True)
class Network:
    """`graphs` link the samples `nodes`, and `scores` are those of their own cuts.

    `neighbours` has each sample's nearest nodes, best first. `landmark_nodes` is the node that
    stands for each of the model's landmarks, and `noise` is the level that outliers are scored
    against. In a large job, each of the `nodes` stands for a piece of the graph.
    """

    nodes: Array
    graphs: list[Graph]
    scores: Array
    neighbours: Array
    landmark_nodes: Array
    noise: float

    def links(self, weights: Array) -> Graph:
        parts = [
            x * np.float32(weight) for x, weight in zip(self.graphs, weights, strict=True) if weight
        ]
        return scipy.sparse.csr_array(sum(parts[1:], parts[0]))

    @property
    def neighbour_weights(self) -> Array:
        """The weight of each of a sample's nearest nodes."""
        weights = 1 / np.arange(1, self.neighbours.shape[1] + 1)
        return weights / weights.sum()

    def to_arrays(self) -> dict[str, Array]:
        """Stored results hold these, so `from_arrays` must always read them."""
        index = np.min_scalar_type(len(self.nodes))
        upper = scipy.sparse.vstack([scipy.sparse.triu(x) for x in self.graphs], format="csr")
        rows = for_each_entry(upper, np.arange(upper.shape[0]) % len(self.nodes))
        upper.data[rows == upper.indices] /= 2  # Reading adds the transpose.
        return {
            "nodes": self.nodes,
            "n_links": np.diff(upper.indptr).astype(index),
            "ends": upper.indices.astype(index),
            "strengths": upper.data.astype(np.float16),
            "scores": self.scores,
            "voters": self.neighbours.astype(index, copy=False),
            "landmark_nodes": self.landmark_nodes.astype(index),
            "noise": np.array(self.noise),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Network":
        n, starts = len(arrays["nodes"]), np.r_[0, np.cumsum(arrays["n_links"], dtype=np.int32)]
        parts = arrays["strengths"].astype(np.float32), arrays["ends"].astype(np.int32), starts
        upper = scipy.sparse.csr_array(parts, (len(starts) - 1, n))
        halves = (upper[first : first + n] for first in range(0, upper.shape[0], n))
        return cls(
            arrays["nodes"],
            [scipy.sparse.csr_array(half + half.T) for half in halves],
            arrays["scores"],
            arrays["voters"],
            arrays["landmark_nodes"],
            float(arrays["noise"]),
        )


def lone_network(sample: int, n_samples: int, n_landmarks: int, noise: float) -> Network:
    """Return the network of a result with no graph: one node, which stands for every sample."""
    graph, neighbours = (
        scipy.sparse.csr_array((1, 1), dtype=np.float32),
        np.zeros((n_samples, 1), int),
    )
    return Network(
        np.array([sample]), [graph], np.zeros(1), neighbours, np.zeros(n_landmarks, int), noise
    )
