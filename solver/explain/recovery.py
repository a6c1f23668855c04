"""A network for a result that was stored without one: the graph of its model's own space."""

from collections.abc import Iterable

import numpy as np

from solver.base.linalg import Array
from solver.base.memory import MAX_EXACT_SAMPLES
from solver.base.sparse import Matrix, dense
from solver.explain.predictor import Model
from solver.graph.landmarks import voters_of
from solver.graph.neighbours import Points, neighbour_graph, search
from solver.steer.network import Network, lone_network


def network_of(model: Model, blocks: Iterable[Matrix], labels: Array, scores: Array) -> Network:
    """`blocks` are the mended samples, in the upload's units. `scores` are their outlier scores."""
    n_features, clustered = len(model.placement.projection), np.flatnonzero(labels >= 0)
    noise = max(1e-10, 4 * float(np.median(scores[clustered])) ** 2 / min(len(labels), n_features))
    if not model.landmarks.rows.size:
        return lone_network(clustered[0], len(labels), len(model.landmarks), noise)

    def placed(block: Matrix) -> Array:
        rescaled = model.units.apply(dense(block)) if len(model.units.features) else block
        return model.placement.place(model.scaling, rescaled).rows

    points = Points(np.vstack([*map(placed, blocks)]), model.landmarks.metric)
    drawn = np.random.default_rng(0).permutation(clustered)[:MAX_EXACT_SAMPLES]
    nodes = np.sort(drawn[np.unique(points.rows[drawn], axis=0, return_index=True)[1]])
    own = points[nodes]
    if len(nodes) < 2:
        return lone_network(nodes[0], len(labels), len(model.landmarks), noise)
    voters, nearest = voters_of(points, own.rows)[0], search(model.landmarks, own.rows, 1)[0][:, 0]
    network = Network(nodes, [neighbour_graph(own, len(own))], np.zeros(1), voters, nearest, noise)
    return Network.from_arrays(network.to_arrays())
