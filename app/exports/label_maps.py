"""The labels of a scene as a picture."""

import colorsys
import io
from collections.abc import Sequence

import numpy as np

from app.errors import Problem
from solver.algebra.linalg import Array

# The web page's, in `charts.js`.
_PALETTE = "2456c8 e07b1a 14936b c8365c 7d4fc4 1aa7c4 8c6239 d86fc0 8fa31e 4a5468"
_NO_LABEL, _WHITE = 255, (255, 255, 255)


def require_grid(grid: list[int] | None) -> list[int]:
    if grid is None:
        advice = "A map needs a scene that was read with two sample axes, as in sample_axes=0,1."
        raise Problem(404, "no_grid", f"The samples lie on no grid. {advice}")
    return grid


def colour_of(id: int) -> tuple[int, ...]:
    """Return the red, green and blue of the cluster with that id."""
    if id < len(named := _PALETTE.split()):
        return tuple(bytes.fromhex(named[id]))
    shares = colorsys.hls_to_rgb(id * 137.5 % 360 / 360, 0.36 + id % 3 * 0.11, 0.62)
    return tuple(round(255 * share) for share in shares)


def as_png(labels: Array, grid: list[int] | None, ids: Sequence[int]) -> bytes:
    """Up to 255 clusters, a pixel's number in the palette is its label. -1 is white."""
    from PIL import Image

    labels = labels.reshape(require_grid(grid))
    count, unused = max(int(labels.max()) + 1, _NO_LABEL), max(ids, default=-1) + 1
    every = [*ids, *range(unused, unused + count)][:count]
    colours = np.array([*map(colour_of, every), _WHITE], np.uint8)
    if count > _NO_LABEL:
        image = Image.fromarray(colours[labels])
    else:
        image = Image.fromarray(labels.astype(np.uint8))
        image.putpalette(colours.tobytes())
    image.save(file := io.BytesIO(), "PNG")
    return file.getvalue()
