"""Ways to see the samples that need no Z, for clusters that are not independent subspaces."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.algebra.linalg import Array, unit_rows
from solver.algebra.rows import Rows, as_rows
from solver.algebra.sparse import Matrix
from solver.graph.components import Components
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.prepare.forms.projection import N_COMPONENTS
from solver.prepare.scaling import Scaling, signed_roots


@dataclass(frozen=True)
class Embedding:
    """Principal components of `features`, with each one's spread raised to `power`.

    1 keeps distances as they are, and 1/2 gives the weaker components more weight.
    """

    features: Callable[[Scaling, Matrix], Rows]
    components: Callable[[Nodes, int], Components]
    power: float
    by_angle: bool
    n_components: int

    def points(self, nodes: Nodes) -> Points:
        return self.finish(self.components(nodes, self.n_components).weighted(self.power))

    def finish(self, weighted: Array) -> Points:
        rows = unit_rows(weighted) if self.by_angle else weighted.clip(-1e15, 1e15)
        return Points(rows.astype(np.float32), "distance")


EMBEDDINGS = {
    "cosine": Embedding(Scaling.directions, Nodes.of_directions, 0.5, True, 30),
    "root": Embedding(
        lambda _, X: as_rows(signed_roots(X)), Nodes.of_roots, 0.75, True, N_COMPONENTS
    ),
    "euclidean": Embedding(lambda _, X: as_rows(X), Nodes.as_uploaded, 1.0, False, N_COMPONENTS),
}
# Beyond so many dimensions, a Gaussian with a full covariance is slow and starts badly.
EMBEDDINGS["mixture"] = replace(EMBEDDINGS["euclidean"], n_components=12)
