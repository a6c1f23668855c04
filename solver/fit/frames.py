"""Robust PCA's two parts as pictures: a frame's background, and its foreground."""

from collections.abc import Iterator

import numpy as np

from solver.algebra.linalg import Array
from solver.dataset import samples_to_look_at
from solver.fit.contents import Contents
from solver.models.rpca import Parting
from solver.streams.npy import RowReader


def frame_pixels(fit: Contents) -> Array | None:
    """Return the feature at each place of a frame, or None unless the fit has parted pictures."""
    options, dataset = fit.stored_summary.options, fit.dataset
    is_as_given = not (options["normalize"] or options["affine"] or "solved" in fit.streams)
    if not (fit.model.completes and is_as_given and not options["repair"]):
        return None
    some = dataset.matrix.some(0, samples_to_look_at(dataset.n_features))
    return dataset.pixels(some, options.get("image_shape"))


def parted_frames(fit: Contents, samples: Array, pixels: Array) -> Iterator[tuple[Array, ...]]:
    """Yield X, L and S for each of the samples, in the shape of `pixels`. Nothing else is held."""
    parting, stored = Parting.stored_in(fit.streams), RowReader(fit.streams["atoms"].open())
    atoms = np.empty((stored.shape[0], pixels.size), np.float32)
    for atom in atoms:
        atom[:] = stored.take(1)[0, pixels.ravel()]
    U, matrix = parting.filled(fit.values("U")).astype(np.float32), fit.dataset.matrix.by_rows
    for sample in samples.tolist():
        frame = matrix.some(sample, 1)[0, pixels]
        background = (U[sample] @ atoms).reshape(pixels.shape)
        yield frame, background, parting.sparse_part(np.nan_to_num(frame - background))
