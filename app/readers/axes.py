"""Which axes of an array count its samples."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from app.errors import Problem
from app.readers.upload import shape_text
from ladmap._schema.options import UploadOptions
from solver.dataset import Reading

if TYPE_CHECKING:  # A reader's process has no use for the solver.
    from solver.fit import Fit


class Arrangement(NamedTuple):
    """How a fit's dataset was read, so that new samples can be read in the same way."""

    shape: list[int]
    sample_axes: list[int]
    reading: Reading
    feature_names: list[str] | None

    @classmethod
    def of(cls, fit: "Fit") -> Self:
        dataset = fit.dataset
        return cls(dataset.shape, dataset.sample_axes, fit.reading, dataset.feature_names)

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"reading": self.reading.stored()}

    @classmethod
    def from_json(cls, parts: dict[str, Any]) -> Self:
        return cls(**parts)._replace(reading=Reading.from_stored(parts["reading"]))

    @property
    def n_features(self) -> int:
        return math.prod(n for axis, n in enumerate(self.shape) if axis not in self.sample_axes)


def sample_axes(
    shape: tuple[int, ...], options: UploadOptions, like: Arrangement | None = None
) -> list[int]:
    """With no option given, an array whose features match those of `like` is read as that was."""
    last = len(shape) - 1
    if options.sample_axes is None:
        if like and "samples" not in options.model_fields_set and len(shape) == len(like.shape):
            features = set(range(len(shape))) - set(like.sample_axes)
            if all(shape[axis] == like.shape[axis] for axis in features):
                return like.sample_axes
        if len(shape) == 2:
            return [0] if options.samples == "rows" else [1]
        raise Problem(
            422,
            "sample_axes_required",
            f"The array is {shape_text(shape)}, so say which axes count the samples; the others "
            f"become features. sample_axes=0 gives {shape[0]} samples and sample_axes={last} gives "
            f"{shape[-1]}, as for a stack of images. sample_axes=0,1 gives {shape[0] * shape[1]}, "
            "as for the pixels of a hyperspectral cube.",
            shape=list(shape),
        )
    axes = [int(axis) for axis in options.sample_axes.split(",")]
    if max(axes) > last or len(set(axes)) != len(axes) or len(axes) == len(shape):
        raise Problem(
            422,
            "invalid_option",
            f"The array is {shape_text(shape)}, so sample_axes takes distinct axes from 0 to "
            f"{last}, and must leave one for the features.",
        )
    if options.samples == "columns" and axes != [1]:
        raise Problem(422, "invalid_option", "Give samples or sample_axes, and not both.")
    return axes
