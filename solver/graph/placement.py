"""Where any sample lies among the landmarks, in the space in which they were clustered."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.algebra.linalg import Array, row_blocks, unit_rows
from solver.algebra.rows import DenseRows
from solver.algebra.sparse import Matrix, entries
from solver.graph.embeddings import EMBEDDINGS
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import cached, in_parallel
from solver.prepare.prepared import Prepared
from solver.prepare.scaling import Scaling, directions


@dataclass(frozen=True)
class Placement:
    """It takes any sample to its point in an embedding, or else to its row of U sqrt(s).

    Both are linear in the sample's features, up to length.
    """

    projection: Array
    embedding: str = ""
    centre: Array | None = None
    unit: float = 1.0

    @classmethod
    def in_embedding(cls, name: str, nodes: Nodes) -> "Placement":
        nodes = nodes.part(MAX_EXACT_SAMPLES)
        return nodes.remember(("placement", name), lambda: cls._fitted(name, nodes))

    @classmethod
    def _fitted(cls, name: str, nodes: Nodes) -> "Placement":
        embedding, prepared, n = EMBEDDINGS[name], nodes.prepared, len(nodes.rows)
        features, unit = embedding.features(
            prepared.scaling, prepared.X[nodes.rows]
        ).in_safe_units()
        centre = features.transposed_times(np.full((n, 1), 1 / n))[:, 0]
        if isinstance(features, DenseRows):  # Sparse ones are too close to 0 for it to matter.
            features = DenseRows(features[:] - centre)
        components = embedding.components(nodes, embedding.n_components)
        axes = unit_rows(features.transposed_times(components.scores).T).T
        spreads = features.times(axes).std(axis=0)
        weights = (components.variances / components.variances[0]) ** (embedding.power / 2)
        projection = np.ascontiguousarray(axes * (weights / np.where(spreads > 0, spreads, np.inf)))
        return cls(projection, name, centre, unit)

    def place(self, scaling: Scaling, X: Matrix) -> Points:
        if self.centre is None:
            rows = directions(scaling.directions(X).times(self.projection))
            return Points(rows.astype(np.float32), "lines")
        embedding = EMBEDDINGS[self.embedding]
        features = embedding.features(scaling, X)
        if isinstance(features, DenseRows):
            return embedding.finish((features[:] / self.unit - self.centre) @ self.projection)
        return embedding.finish(features.times(self.projection) / self.unit - self._placed_centre)

    def place_rows(self, prepared: Prepared, rows: Array) -> Points:
        X, scaling = prepared.X, prepared.scaling
        blocks = row_blocks(len(rows), max(self.projection.shape[1], entries(X).size // X.shape[0]))
        parts = in_parallel(lambda block: self.place(scaling, X[rows[block]]), blocks)
        parts = parts or [self.place(scaling, X[rows])]
        return Points(np.vstack([each.rows for each in parts]), parts[0].metric)

    @cached
    def _placed_centre(self) -> Array:
        return self.centre @ self.projection

    def to_arrays(self) -> dict[str, Array]:
        if self.centre is None:
            return {"projection": self.projection}
        origin = np.r_[self.centre, self.unit]
        return {
            "projection": self.projection,
            "view": np.array(self.embedding),
            "view_origin": origin,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Placement":
        projection = arrays["projection"].astype(np.float64, copy=False)
        if "view" not in arrays:
            return cls(projection)
        origin = arrays["view_origin"]
        return cls(projection, str(arrays["view"]), origin[:-1], float(origin[-1]))
