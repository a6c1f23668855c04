"""What was done to the upload before it was repaired and solved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ladmap._schema.options import Features, TreatAs
from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array

# Importing a step makes its stored name known.
from solver.prepare.forms import batches, counts, pairwise, tables, views  # noqa: F401
from solver.prepare.forms.recording import Recording
from solver.prepare.forms.step import Chain, Step
from solver.prepare.recipes import Recipe


@dataclass(frozen=True)
class Form:
    """`step` makes the solved features from the `n_features` of the upload, if they differ.

    `batches` comes after the units have been evened out. A `discrete` table has many categories.
    The sizes of samples that are `scale_free` are arbitrary, as those of prices are.
    With an encoder, `step` takes its embeddings, and `pictures` makes what it is shown. Of a
    `recording`, it takes the stretches. A baseline has its authors' `recipe`.
    """

    kind: TreatAs = "points"
    n_features: int = 0
    step: Step | None = None
    batches: Step | None = None
    is_discrete: bool = False
    view_weights: list[float] | None = None
    pictures: Step | None = None
    is_affine: bool = False
    is_scale_free: bool = False
    features: Features = "raw"
    encoder: Encoder | None = None
    image_shape: str | None = None
    recording: Recording | None = None
    recipe: Recipe | None = None

    @property
    def is_pairwise(self) -> bool:
        return self.kind in ("distances", "similarities")

    def followed_by(self, step: Step) -> Self:
        return replace(self, step=Chain((self.step, step)) if self.step else step)

    def to_arrays(self) -> dict[str, Array]:
        arrays = self.batches.to_arrays("batches") if self.batches else {}
        arrays |= self.pictures.to_arrays("pictures") if self.pictures else {}
        arrays |= self.recording.to_arrays("recording") if self.recording else {}
        if self.step:
            arrays |= self.step.to_arrays("form") | {"n_features": np.array(self.n_features)}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """Decode as much of the form as new samples need."""
        step, moves, pictures, recording = (
            Step.from_arrays(arrays, key) if key in arrays else None
            for key in ("form", "batches", "pictures", "recording")
        )
        return cls(
            n_features=int(arrays.get("n_features", 0)),
            step=step,
            batches=moves,
            pictures=pictures,
            recording=recording,
        )
