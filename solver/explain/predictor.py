"""What it takes to assign new samples with no new solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solver.base.errors import InputError
from solver.base.linalg import Array, row_blocks, safe_scale
from solver.base.rows import as_rows
from solver.base.sparse import Matrix, dense, entries, is_sparse
from solver.base.threads import in_parallel
from solver.explain.subspaces import Subspace, distances_from
from solver.graph.landmarks import vote
from solver.graph.neighbours import Points, search
from solver.graph.placement import Placement
from solver.prepare.factors import Factors
from solver.prepare.forms.form import AS_POINTS, Form
from solver.prepare.scaling import Scaling
from solver.prepare.units import Units

# New samples may be so many times as remote as any member, before they are taken for strays.
_REACH = 1.25
# Distances assign new samples only if they give back this share of the landmarks' labels.
_AGREEMENT = 0.99


@dataclass(frozen=True)
class Model:
    """A sample goes to the nearest subspace if `by_distance`, else where its landmarks vote.

    `factors` fill its holes first. Results of the first release have none, and go by distance.
    A sample that is beyond `reach`, in either of its `_remoteness` measures, is a stray.
    """

    units: Units
    scaling: Scaling
    placement: Placement
    landmarks: Points
    landmark_labels: Array
    subspaces: list[Subspace]
    by_distance: bool
    factors: Factors | None
    reach: Array | None = None
    form: Form = AS_POINTS

    def with_reach(self, members: Matrix) -> Self:
        """`members` are the landmarks' samples."""
        remoteness = self._remoteness(members, self.landmark_labels, skip_own=True)
        return replace(self, reach=_REACH * remoteness.max(axis=0) + 1e-3)

    def predict(self, X: Matrix) -> tuple[Array, Array]:
        """Each sample's label, and its distance from that cluster's subspace.

        Only known entries count. A sample with none gets -1 and 0.
        """
        n_features = self.form.n_features or len(self.subspaces[0].offset)
        check_width(X.shape[0], X.shape[1], n_features)
        n, values = X.shape[0], entries(X)
        labels, residuals = np.full(n, -1), np.zeros(n)
        plain = self._stays_sparse(X)

        def assign(block: slice) -> None:
            if is_sparse(part := self._as_solved(X[block])):
                labels[block], residuals[block] = self._predict(part)
            elif len(rows := np.flatnonzero(~np.isnan(part).all(axis=1))):
                found = self._predict(part[rows])
                labels[block.start + rows], residuals[block.start + rows] = found

        in_parallel(assign, row_blocks(n, max(100, values.size // n) if plain else n_features))
        return labels, residuals

    def distances(self, X: Matrix) -> Array:
        """From each sample to each subspace, over its known entries."""
        return distances_from(self.subspaces, self._as_solved(X))

    def _stays_sparse(self, X: Matrix) -> bool:
        is_moved = len(self.units.features) or self.form.batches
        return is_sparse(X) and not (is_moved or np.isnan(entries(X)).any())

    def _as_solved(self, X: Matrix) -> Matrix:
        X = self.form.step.apply(X) if self.form.step else X
        X = X if self._stays_sparse(X) else self.units.apply(dense(X))
        return self.form.batches.apply(X) if self.form.batches else X

    def _predict(self, X: Matrix) -> tuple[Array, Array]:
        labels = self._assign(X)
        residuals = self._residuals(X, labels)
        if self.reach is not None:
            labels[(self._remoteness(self._filled(X), labels) > self.reach).any(axis=1)] = -1
        return labels, residuals

    def _residuals(self, X: Matrix, labels: Array) -> Array:
        residuals = np.empty(X.shape[0])
        for label in np.unique(labels):
            residuals[labels == label] = self.subspaces[label].distances(X[labels == label])
        return residuals

    def _remoteness(self, X: Matrix, labels: Array, *, skip_own: bool = False) -> Array:
        """From its subspace, for its length; and from the nearest landmark."""
        (rows, scale), points = as_rows(X).in_safe_units(), self.placement.place(self.scaling, X)
        nearest = search(points, self.landmarks.rows, 1, skip_own=skip_own)[0][:, 0]
        outside = self._residuals(X, labels) / scale / np.where(rows.lengths > 0, rows.lengths, 1)
        return np.c_[outside, points.distances(self.landmarks.rows[nearest])]

    def _assign(self, X: Matrix) -> Array:
        cannot_fill = not self.factors and np.isnan(entries(X)).any()
        if self.by_distance or len(self.subspaces) == 1 or cannot_fill:
            return distances_from(self.subspaces, X).argmin(axis=1)
        points = self.placement.place(self.scaling, self._filled(X))
        return self.landmark_labels[vote(points, self.landmarks.rows, self.landmark_labels)[0]]

    def _filled(self, X: Matrix) -> Matrix:
        if not (self.factors and (holes := np.isnan(entries(X))).any()):
            return X
        scale = safe_scale(X)
        return np.where(holes, self.factors.estimate(X / scale, ~holes)[0] * scale, X)

    def to_arrays(self) -> dict[str, Array]:
        """Plain arrays. Stored results hold these, so `from_arrays` must always read them."""
        assert self.factors is not None
        centre = self.scaling.centre
        fixed = {
            "centre_and_lift": np.zeros(0) if centre is None else np.r_[centre, self.scaling.lift],
            "units": np.array([self.units.features, self.units.shifts, self.units.factors]),
            "factors": (self.factors.W / self.factors.noise**0.5).astype(np.float32),
            "landmarks": self.landmarks.rows,
        }
        reach = {} if self.reach is None else {"reach": self.reach}
        return (
            self.placement.to_arrays()
            | fixed
            | reach
            | self.form.to_arrays()
            | self.labelled_arrays()
        )

    def labelled_arrays(self) -> dict[str, Array]:
        """Those that a revision changes."""
        return subspace_arrays(self.subspaces) | {
            "flags": np.array([self.scaling.normalize, self.by_distance]),
            "landmark_labels": self.landmark_labels,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        normalize, by_distance = map(bool, arrays["flags"])
        lifted = arrays["centre_and_lift"]
        features, shifts, factors = arrays.get("units", np.zeros((3, 0)))
        return cls(
            Units(features.astype(np.intp), shifts, factors),
            Scaling(normalize, lifted[:-1], float(lifted[-1]))
            if len(lifted)
            else Scaling(normalize),
            Placement.from_arrays(arrays),
            landmarks_of(arrays),
            arrays["landmark_labels"].astype(np.intp),
            _subspaces_in(arrays) if "bases" in arrays else [],
            by_distance,
            Factors(arrays["factors"].astype(np.float64), 1.0) if "factors" in arrays else None,
            arrays.get("reach"),
            Form.from_arrays(arrays),
        )


def distances_agree(subspaces: list[Subspace], X: Matrix, labels: Array) -> bool:
    return bool(np.mean(distances_from(subspaces, X).argmin(axis=1) == labels) >= _AGREEMENT)


def landmarks_of(arrays: Mapping[str, Array]) -> Points:
    return Points(arrays["landmarks"], "distance" if "view" in arrays else "lines")


def subspace_arrays(subspaces: list[Subspace]) -> dict[str, Array]:
    return {
        "shapes": np.array([[each.size, each.dimension, each.sharp] for each in subspaces]),
        "bases": np.hstack([each.basis for each in subspaces]),
        "offsets": np.array([each.offset for each in subspaces]),
    }


def _subspaces_in(arrays: Mapping[str, Array]) -> list[Subspace]:
    shapes = arrays["shapes"]
    bases = np.split(arrays["bases"], np.cumsum(shapes[:-1, 1]), axis=1)
    parts = zip(shapes, bases, arrays["offsets"], strict=True)
    return [
        Subspace(int(size), basis, offset, bool(sharp)) for (size, _, sharp), basis, offset in parts
    ]


def check_width(n_samples: int, n_features: int, fitted: int) -> None:
    if n_features != fitted:
        raise InputError(
            f"The new samples have {n_features} features, but the clusters were fitted on "
            f"{fitted}.{' They may be transposed.' * (n_samples == fitted)}"
        )
