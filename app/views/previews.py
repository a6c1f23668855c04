"""A sample, cut down to a thumbnail or a curve."""

from dataclasses import dataclass

import numpy as np

from app.errors import Problem
from solver.algebra.linalg import Array
from solver.dataset import CHANNELS, samples_to_look_at
from solver.fit import Fit

_LONGEST_CURVE, _LONGEST_SIDE = 300, 48


@dataclass(frozen=True)
class Preview:
    """`pixels` is height x width x channels of the features to show. A curve has none."""

    n_features: int
    pixels: Array | None

    @classmethod
    def of(cls, fit: Fit, height: int | None, width: int | None, *, by_column: bool) -> "Preview":
        """With no `height` and `width`, pictures are recognised as a job recognises them."""
        dataset, count = fit.dataset, fit.dataset.n_features
        pixels: Array | None = None
        if height or width:
            if not (height and width and count / (height * width) in CHANNELS):
                detail = f"height times width must be the {count} features, or a third of them."
                raise Problem(422, "invalid_option", detail)
            pixels = np.arange(count).reshape((height, width, -1), order="F" if by_column else "C")
        elif not (dataset.has_texts or (dataset.grid and len(dataset.feature_shape) == 1)):
            some, options = (
                fit.repaired.some(0, samples_to_look_at(count)),
                fit.stored_summary.options,
            )
            if options["features"] != "filters":
                pixels = dataset.pixels(some, options.get("image_shape"))
        if pixels is None:
            return cls(count, None)
        step = -(-max(pixels.shape[:2]) // _LONGEST_SIDE)
        return cls(count, pixels[::step, ::step, :3])

    @property
    def starts(self) -> Array:
        """The first of the features that each point of a curve is the mean of."""
        return np.arange(0, self.n_features, -(-self.n_features // _LONGEST_CURVE))

    def curve(self, sample: Array) -> list[float | None]:
        widths = np.diff(self.starts, append=self.n_features)
        return listed(np.add.reduceat(sample / np.repeat(widths, widths), self.starts))

    def __call__(self, sample: Array) -> list[float | None]:
        return self.curve(sample) if self.pixels is None else listed(sample[self.pixels.ravel()])


def listed(values: Array) -> list[float | None]:
    return [float(f"{each:.4g}") if abs(each) < 1e308 else None for each in values.tolist()]
