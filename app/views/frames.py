"""Frames, each beside its background and its foreground, as the page and the files show them."""

import base64
import io
from collections.abc import Iterator

import numpy as np
from PIL import Image

from app.errors import Problem
from ladmap._schema.document import Document
from solver.algebra.linalg import Array
from solver.fit import Fit, frame_pixels, parted_frames

_MOST_SHOWN, _SHOWN_SIDE = 240, 320
# The shades are set by so many frames. A foreground is white at this share of their range.
_MEASURED, _FULL_CONTRAST = 8, 0.4


class FramesPicture(Document):
    """Both lists are empty unless the model is rpca, and has parted pictures as they were given."""

    samples: list[int]
    """Up to 240, evenly spread."""
    images: list[str]
    """For each, a JPEG in base64: the frame, its background and its foreground, side by side."""


def frames_picture(fit: Fit) -> FramesPicture:
    if frame_pixels(fit) is None:
        return FramesPicture(samples=[], images=[])
    n, images = fit.dataset.n_samples, []
    samples = np.arange(0, n, -(-n // _MOST_SHOWN))
    for image in side_by_side(fit, samples, _SHOWN_SIDE):
        image.save(file := io.BytesIO(), "JPEG", quality=85)
        images.append(base64.b64encode(file.getvalue()).decode())
    return FramesPicture(samples=samples.tolist(), images=images)


def no_frames() -> Problem:
    return Problem(
        404,
        "not_found",
        "Only model=rpca parts frames into a background and a foreground, and only pictures that "
        "it gets as they are: with no normalize, repair, affine, features or window.",
    )


def side_by_side(fit: Fit, samples: Array, longest_side: int) -> Iterator[Image.Image]:
    if (pixels := frame_pixels(fit)) is None:
        raise no_frames()
    step, n = -(-max(pixels.shape[:2]) // longest_side), fit.dataset.n_samples
    pixels, matrix = pixels[::step, ::step], fit.dataset.matrix.by_rows
    some = np.array([matrix.some(i, 1)[0, pixels] for i in range(0, n, -(-n // _MEASURED))])
    low, high = np.quantile(np.nan_to_num(some), [0.001, 0.999])
    for frame, background, foreground in parted_frames(fit, samples, pixels):
        parts = np.nan_to_num(frame - low), background - low, np.abs(foreground) / _FULL_CONTRAST
        shades = (255 * np.hstack(parts) / (high - low or 1)).clip(0, 255).astype(np.uint8)
        yield Image.fromarray(shades[..., np.arange(3) % shades.shape[2]])
