"""What the job did to its samples, kept so that it can be done to new ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, dense, entries, is_sparse
from solver.graph.index import Index
from solver.graph.neighbours import Points
from solver.graph.placement import Placement
from solver.graph.transfer import Space
from solver.machine.memory import MAX_EXACT_SAMPLES, MOST_COPIED
from solver.prepare.factors import Factors
from solver.prepare.forms.form import Form
from solver.prepare.recoding import NO_RECODING, Recoding
from solver.prepare.scaling import Scaling
from solver.prepare.units import Units

_IMPUTING_DIRECTIONS = 64


@dataclass(frozen=True)
class Transform:
    """The steps from a sample as it was given to its place among the `landmarks`.

    It does not depend on the labels, so all revisions share it. `factors` imputes missing values.
    """

    form: Form
    units: Units
    factors: Factors | None
    scaling: Scaling
    placement: Placement
    landmarks: Index

    @classmethod
    def to_space(cls, space: Space) -> Self:
        """The model that imputes new samples takes its directions from the job's decomposition."""
        nodes, prepared = space.nodes.part(MAX_EXACT_SAMPLES), space.nodes.prepared
        most = max(8, MOST_COPIED // 4 // prepared.X.shape[1])
        scores = nodes.coordinates[:, : min(_IMPUTING_DIRECTIONS, most)]
        factors = nodes.remember("factors", lambda: Factors.along(as_rows(nodes.X), scores))
        form, units = prepared.repaired.form, prepared.repaired.units
        return cls(form, units, factors, prepared.scaling, space.placement, space.landmarks)

    def stays_sparse(self, X: Matrix) -> bool:
        is_moved = self.form.batches or not self.units.are_as_given
        return is_sparse(X) and not (is_moved or np.isnan(entries(X)).any())

    def as_clustered(self, X: Matrix) -> Matrix:
        """Return new samples in the features and units that were clustered."""
        X = self.form.step.apply(X) if self.form.step else X
        X = X if self.stays_sparse(X) else self.units.apply(dense(X))
        return self.form.batches.apply(X) if self.form.batches else X

    def imputed(self, X: Matrix) -> Matrix:
        if not (self.factors and (missing := np.isnan(entries(X))).any()):
            return X
        X, scale, rows = X.copy(), safe_scale(X), missing.any(axis=1)
        estimates = self.factors.estimate(X[rows] / scale, ~missing[rows])
        X[missing] = estimates[missing[rows]] * scale
        return X

    def filled(self, X: Matrix) -> Matrix:
        """Impute, and take as 0 what cannot be."""
        X = self.imputed(X)
        return X if is_sparse(X) else np.nan_to_num(X)

    def place(self, X: Matrix) -> Points:
        return self.placement.place(self.scaling, X)

    def to_arrays(self) -> dict[str, Array]:
        """Return plain arrays. Stored fits hold these, so `from_arrays` must always read them."""
        assert self.factors is not None
        centre = self.scaling.centre
        own = {
            "centre_and_lift": np.zeros(0) if centre is None else np.r_[centre, self.scaling.lift],
            "fence": np.array(self.scaling.fence),
            "units": np.array([self.units.features, self.units.shifts, self.units.factors]),
            "factors": (self.factors.W / self.factors.noise**0.5).astype(np.float32),
            "landmarks": self.landmarks.points.rows,
        }
        if self.units.recoding:
            own["recoding"] = self.units.recoding.to_array()
        return own | self.landmarks.to_arrays() | self.placement.to_arrays() | self.form.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        (normalize, _), lifted = arrays["flags"].tolist(), arrays["centre_and_lift"]
        centre, lift = (lifted[:-1], float(lifted[-1])) if len(lifted) else (None, 0.0)
        features, shifts, factors = arrays["units"]
        recoding = Recoding.from_array(arrays["recoding"]) if "recoding" in arrays else NO_RECODING
        return cls(
            Form.from_arrays(arrays),
            Units(features.astype(np.intp), shifts, factors, recoding),
            Factors(arrays["factors"].astype(np.float64), 1.0) if "factors" in arrays else None,
            Scaling(normalize, centre, lift, float(arrays.get("fence", np.inf))),
            Placement.from_arrays(arrays),
            Index.from_arrays(landmarks_of(arrays), arrays),
        )


def landmarks_of(arrays: Mapping[str, Array]) -> Points:
    return Points(arrays["landmarks"], "distance" if "view" in arrays else "lines")
