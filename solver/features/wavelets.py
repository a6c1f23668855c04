"""Pictures as pooled moduli of oriented wavelets.

This is the first order of the scattering transform (Bruna and Mallat, 2013), with each map scaled
by its peak, much as in You, Robinson and Vidal (2016). The Morlet wavelets have a round envelope,
so each is a product of a filter along the rows and one along the columns. Resizing, reflection at
the edges and subsampling are folded into those, and a picture takes a few small matrix products.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix, dense
from solver.prepare.forms.step import Step

# Pictures are filtered as if they had this side, and pooled on so many cells each way.
_SIDE, _CELLS = 32, 8
_SCALES, _ANGLES = 3, 8
# The finest wavelet has this width and frequency, in pixels. Each scale doubles the wavelength.
_WIDTH, _FREQUENCY = 1.1, 0.75 * np.pi
_POOLING_WIDTH = 3.2
# Scaling each map by its own peak alone would hide which angle is the strongest, as in a texture.
_CONTRAST = 0.25
_BLOCK = 64


@dataclass(frozen=True)
class Wavelets(Step):
    """`pixels` has the feature at each place of a picture, as height x width x channels."""

    pixels: Array

    def apply(self, X: Matrix) -> Array:
        features = np.empty((X.shape[0], _SCALES * _ANGLES * _CELLS**2), np.float32)
        for rows in row_blocks(X.shape[0], 1, _BLOCK):
            pictures = with_holes_filled(dense(X[rows])[:, self.pixels])
            peaks = np.abs(pictures).max(axis=(1, 2, 3), keepdims=True)
            grey = (pictures / np.where(peaks == 0, 1, peaks)).mean(axis=3)
            features[rows] = _pooled_moduli(grey.astype(np.float32))
        return features


def with_holes_filled(pictures: Array) -> Array:
    """Give each missing pixel the mean of the known ones around it. A job's own have none."""
    for picture in pictures if np.isnan(pictures.min()) else ():
        width = 0.7
        while (holes := np.isnan(picture)).any() and width < 2 * max(picture.shape):
            sums, weights = (
                scipy.ndimage.gaussian_filter(each, (width, width, 0.3))
                for each in (np.nan_to_num(picture), 1.0 - holes)
            )
            reached, width = holes & (weights > 0.02 / width**2), 2 * width
            picture[reached] = sums[reached] / weights[reached]
    return pictures


def _pooled_moduli(pictures: Array) -> Array:
    n, height, width = pictures.shape
    columns = np.ascontiguousarray(pictures.transpose(2, 1, 0)).reshape(width, -1)
    maps = np.empty((_SCALES, _ANGLES, _CELLS, _CELLS * n), np.float32)
    for scale in range(_SCALES):
        pooling = _pooling(scale)
        across, down = _filters(width, scale, np.cos), _filters(height, scale, np.sin)
        side = pooling.shape[1]
        # A filter with no frequency along its axis is the plain envelope.
        blurred = down[0][0][:side] @ (across[-1][0][:side] @ columns).reshape(side, height, n)
        for angle, ((first, mean), (second, other_mean)) in enumerate(
            zip(across, down, strict=True)
        ):
            parts = second @ (first @ columns).reshape(2 * side, height, n)
            cos_cos, cos_sin = parts[:side, :side], parts[:side, side:]
            sin_cos, sin_sin = parts[side:, :side], parts[side:, side:]
            cos_cos -= mean * other_mean * blurred  # A Morlet wavelet ignores a constant.
            responses = {angle: (cos_cos - sin_sin, cos_sin + sin_cos)}
            if 0 < angle < _ANGLES // 2:  # The mirrored angle has the same four parts.
                responses[_ANGLES - angle] = cos_cos + sin_sin, cos_sin - sin_cos
            for place, (real, imaginary) in responses.items():
                moduli = np.sqrt(real * real + imaginary * imaginary)
                maps[scale, place] = pooling @ (pooling @ moduli).reshape(side, -1)
    flat = maps.reshape(-1, _CELLS**2, n)
    peaks = flat.max(axis=1, keepdims=True)
    flat /= np.maximum(peaks + _CONTRAST * peaks.max(axis=0), 1e-4)
    return flat.reshape(-1, n).T


def _places(scale: int) -> Array:
    """Return where the responses are sampled. A coarser wavelet's modulus changes more slowly."""
    step = (2, 2, 4)[scale]
    return np.arange(0, _SIDE, step) + (step - 1) / 2


@lru_cache(64)
def _filters(length: int, scale: int, part: np.ufunc) -> list[tuple[Array, float]]:
    """Return the filters along one axis, for the angles up to a right one, and their means.

    Each has its cosine rows above its sine rows.
    """
    reach = np.arange(-_SIDE, 2 * _SIDE)
    reflected = np.where(reach < 0, -1 - reach, np.minimum(reach, 2 * _SIDE - 1 - reach))
    offsets, resizing = reach - _places(scale)[:, None], _resizing(length)[reflected]
    envelope, filters = _gaussian(offsets, _WIDTH * 2**scale), []
    for angle in range(_ANGLES // 2 + 1):
        phases = offsets * _FREQUENCY / 2**scale * part(np.pi * angle / _ANGLES)
        waves = np.vstack([envelope * np.cos(phases), envelope * np.sin(phases)])
        filters.append(((waves @ resizing).astype(np.float32), float(waves[0].sum())))
    return filters


def _resizing(length: int) -> Array:
    """Return the matrix of a linear interpolation, which also averages if it shrinks."""
    centres = (np.arange(_SIDE) + 0.5) * length / _SIDE - 0.5
    weights = np.maximum(
        0, 1 - np.abs(np.arange(length) - centres[:, None]) / max(1, length / _SIDE)
    )
    return weights / weights.sum(axis=1, keepdims=True)


@lru_cache
def _pooling(scale: int) -> Array:
    centres = (np.arange(_CELLS) + 0.5) * _SIDE / _CELLS - 0.5
    return _gaussian(_places(scale) - centres[:, None], _POOLING_WIDTH).astype(np.float32)


def _gaussian(offsets: Array, width: float) -> Array:
    weights = np.exp(-((offsets / width) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
