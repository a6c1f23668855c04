"""Where any sample lies among the landmarks, in the space in which they were clustered."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array, unit_rows
from solver.base.rows import DenseRows
from solver.base.sparse import Matrix
from solver.base.tall import cross, times
from solver.base.threads import cached
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.views import VIEWS
from solver.lrr.solution import LrrSolution
from solver.prepare.samples import Samples
from solver.prepare.scaling import Scaling, directions


@dataclass(frozen=True)
class Placement:
    """Takes any sample to its point in a view, or else to its row of U sqrt(s).

    Both are linear in the sample's features, up to length.
    """

    projection: Array
    view: str = ""
    centre: Array | None = None
    unit: float = 1.0

    @classmethod
    def in_z(cls, samples: Samples, solution: LrrSolution) -> "Placement":
        """X T = U sqrt(s), up to a factor. Such a T exists, as U lies in the column space of X."""
        if solution.rank == 0:
            return cls(np.zeros((samples.shape[1], 0)))
        basis = samples.basis(2 * solution.rank)
        Q, S = basis.orthonormal, basis.S
        weights = cross(Q, solution.U) * (S[0] / S / S)[:, None] * np.sqrt(solution.s)
        return cls(samples.rows.transposed_times(times(Q, weights)))

    @classmethod
    def in_view(cls, name: str, nodes: Nodes) -> "Placement":
        view, prepared, n = VIEWS[name], nodes.prepared, len(nodes.rows)
        features, unit = view.features(prepared.scaling, prepared.X[nodes.rows]).in_safe_units()
        centre = features.transposed_times(np.full((n, 1), 1 / n))[:, 0]
        if isinstance(features, DenseRows):  # Sparse ones are too close to 0 for it to matter.
            features = DenseRows(features[:] - centre)
        components = view.components(nodes, view.n_components)
        axes = unit_rows(features.transposed_times(components.scores).T).T
        spreads = features.times(axes).std(axis=0)
        weights = (components.variances / components.variances[0]) ** (view.power / 2)
        projection = np.ascontiguousarray(axes * (weights / np.where(spreads > 0, spreads, np.inf)))
        return cls(projection, name, centre, unit)

    def place(self, scaling: Scaling, X: Matrix) -> Points:
        if self.centre is None:
            rows = directions(scaling.directions(X).times(self.projection))
            return Points(rows.astype(np.float32), "lines")
        view = VIEWS[self.view]
        features = view.features(scaling, X)
        if isinstance(features, DenseRows):
            return view.finish((features[:] / self.unit - self.centre) @ self.projection)
        return view.finish(features.times(self.projection) / self.unit - self._placed_centre)

    @cached
    def _placed_centre(self) -> Array:
        return self.centre @ self.projection

    def to_arrays(self) -> dict[str, Array]:
        if self.centre is None:
            return {"projection": self.projection}
        origin = np.r_[self.centre, self.unit]
        return {"projection": self.projection, "view": np.array(self.view), "view_origin": origin}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Placement":
        projection = arrays["projection"].astype(np.float64, copy=False)
        if "view" not in arrays:
            return cls(projection)
        origin = arrays["view_origin"]
        return cls(projection, str(arrays["view"]), origin[:-1], float(origin[-1]))
