"""What it takes to assign new samples with no new solve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.base.errors import InputError
from solver.base.linalg import Array, row_blocks
from solver.explain.placement import Placement
from solver.explain.subspaces import Subspace
from solver.graph.landmarks import vote
from solver.graph.neighbours import Points
from solver.prepare.scaling import Scaling


@dataclass(frozen=True)
class Model:
    """A sample goes to the nearest subspace if `by_distance`, else where its landmarks vote."""

    scaling: Scaling
    placement: Placement
    landmarks: Points
    landmark_labels: Array
    subspaces: list[Subspace]
    by_distance: bool

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Each sample's label, and its distance from that cluster's subspace."""
        n_features = len(self.subspaces[0].offset)
        if X.shape[1] != n_features:
            hint = " They may be transposed." if len(X) == n_features else ""
            raise InputError(
                f"The new samples have {X.shape[1]} features, but the clusters were fitted on "
                f"{n_features}.{hint}"
            )
        labels, residuals = np.empty(len(X), np.intp), np.empty(len(X))
        for rows in row_blocks(*X.shape):
            block = X[rows]
            labels[rows] = chosen = self._assign(block)
            for label in np.unique(chosen):
                members = chosen == label
                residuals[rows][members] = self.subspaces[label].distances(block[members])
        return labels, residuals

    def _assign(self, X: Array) -> Array:
        if self.by_distance or len(self.subspaces) == 1:
            return np.argmin([subspace.distances(X) for subspace in self.subspaces], axis=0)
        points = self.placement.place(self.scaling, X)
        return vote(points, self.landmarks.rows, self.landmark_labels)[0]

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays. Stored results hold these, so `from_arrays` must always read them."""
        centre, subspaces = self.scaling.centre, self.subspaces
        return self.placement.to_arrays() | {
            "flags": np.array([self.scaling.normalize, self.by_distance]),
            "centre_and_lift": np.r_[centre, self.scaling.lift]
            if centre is not None
            else np.zeros(0),
            "landmarks": self.landmarks.rows,
            "landmark_labels": self.landmark_labels,
            "shapes": np.array([[each.size, each.dimension, each.sharp] for each in subspaces]),
            "bases": np.hstack([each.basis for each in subspaces]),
            "offsets": np.array([each.offset for each in subspaces]),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        normalize, by_distance = map(bool, arrays["flags"])
        lifted, shapes = arrays["centre_and_lift"], arrays["shapes"]
        bases = np.split(arrays["bases"], np.cumsum(shapes[:-1, 1]), axis=1)
        placement = Placement.from_arrays(arrays)
        return cls(
            Scaling(normalize, lifted[:-1], float(lifted[-1]))
            if len(lifted)
            else Scaling(normalize),
            placement,
            Points(arrays["landmarks"], "distance" if placement.view else "lines"),
            arrays["landmark_labels"],
            [
                Subspace(int(size), basis, offset, bool(sharp))
                for (size, _, sharp), basis, offset in zip(
                    shapes, bases, arrays["offsets"], strict=True
                )
            ],
            by_distance,
        )
