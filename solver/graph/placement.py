"""Where any sample lies among the landmarks, in the space in which they were clustered."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array, safe_scale, unit_rows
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
            return cls(np.zeros((samples.X.shape[1], 0)))
        basis = samples.quick_basis
        weights = basis.B.T @ solution.U * (basis.S[0] / basis.S / basis.S)[:, None]
        return cls(samples.X.T @ (basis.B @ weights) * np.sqrt(solution.s))

    @classmethod
    def in_view(cls, name: str, nodes: Nodes, count: int) -> "Placement":
        view, prepared = VIEWS[name], nodes.prepared
        features = view.features(prepared.scaling, prepared.X[nodes.rows])
        unit = safe_scale(features)
        centre = (features := features / unit).mean(axis=0)
        features -= centre
        components = view.components(nodes, count)
        axes = unit_rows(components.scores.T @ features).T
        spreads = (features @ axes).std(axis=0)
        weights = (components.variances / components.variances[0]) ** (view.power / 2)
        return cls(axes * (weights / np.where(spreads > 0, spreads, np.inf)), name, centre, unit)

    def place(self, scaling: Scaling, X: Array) -> Points:
        if self.centre is None:
            rows = directions(directions(scaling.lifted(X)) @ self.projection)
            return Points(rows.astype(np.float32), "lines")
        view = VIEWS[self.view]
        return view.finish((view.features(scaling, X) / self.unit - self.centre) @ self.projection)

    def to_arrays(self) -> dict[str, Array]:
        if self.centre is None:
            return {"projection": self.projection}
        origin = np.r_[self.centre, self.unit]
        return {"projection": self.projection, "view": np.array(self.view), "view_origin": origin}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Placement":
        if "view" not in arrays:
            return cls(arrays["projection"])
        origin = arrays["view_origin"]
        return cls(arrays["projection"], str(arrays["view"]), origin[:-1], float(origin[-1]))
