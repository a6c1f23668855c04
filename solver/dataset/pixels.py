"""Whether samples are pictures, and which feature lies at each place. The page and jobs share it.

The result is an array of height x width x channels, which holds the features' indices.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ladmap._errors import InputError
from solver.algebra.linalg import Array, in_safe_units

# Tracks are 2 or 3 x frames, and no pictures.
SHORTEST_SIDE = 4
CHANNELS = (1, 3, 4)
# A flat row is recognised only if it is at most so many times as long as it is wide.
_LONGEST_SHAPE = 2
_PLAINLY_ALIKE, _SAME_EDGES, _LEAST_FILLED = 1.3, 0.65, 1 / 30
# So many entries are enough to tell by, in at least so many samples if those are not huge.
_LOOKED_AT, _FEWEST_SAMPLES, _MOST_ENTRIES = 50_000, 12, 1_000_000


def samples_to_look_at(n_features: int) -> int:
    return max(1, _LOOKED_AT // n_features, min(_FEWEST_SAMPLES, _MOST_ENTRIES // n_features))


def pixels_of_axes(shape: Sequence[int]) -> Array | None:
    """`shape` is that of one sample. Its channels may come first or last."""
    shape = [length for length in shape if length > 1]
    places = np.arange(math.prod(shape))
    if len(shape) == 2 or (len(shape) == 3 and shape[2] in CHANNELS):
        places = places.reshape(*shape[:2], -1)
    elif len(shape) == 3 and shape[0] in CHANNELS:
        places = np.moveaxis(places.reshape(shape), 0, 2)
    is_picture = places.ndim == 3 and min(places.shape[:2]) >= SHORTEST_SIDE
    return places[..., :3] if is_picture else None


def find_pixels(
    shape: Sequence[int], some: Array, image_shape: str | None, *, by_column: bool
) -> Array | None:
    """Go by the option, or else by a sample's `shape`, or else by what `some` samples look like.

    `by_column` says that the file's format usually flattens pictures column by column.
    """
    own, some = pixels_of_axes(shape), _without_extremes(some)
    if image_shape is None:
        sides = None if own is not None else _recognised_sides(some, by_column=by_column)
    else:
        sides = _given_sides(image_shape, math.prod(shape))
    if sides is None or (own is not None and own.shape[:2] == sides):
        return own
    places = np.arange(math.prod(shape))
    by_rows = [places.reshape(*sides, -1), np.moveaxis(places.reshape(-1, *sides), 0, 2)]
    by_columns = [places.reshape((*sides, -1), order="F")]
    usual, *others = by_columns + by_rows if by_column else by_rows + by_columns
    best = min(others, key=lambda each: _roughness(some[:, each]))
    is_smoother = _roughness(some[:, best]) < 0.9 * _roughness(some[:, usual])
    return (best if is_smoother else usual)[..., :3]


def _given_sides(image_shape: str, n_features: int) -> tuple[int, int]:
    given = [*map(int, image_shape.split(","))]
    is_last = len(given) == 2 or given[2] in CHANNELS
    height, width = given[:2] if is_last else given[1:]
    has_all = len(given) == 2 or math.prod(given) == n_features
    if not (has_all and n_features / (height * width) in CHANNELS):
        raise InputError(
            f"image_shape is {image_shape}, but a sample has {n_features} features. Height times "
            "width must be that many, or a third of them for colour."
        )
    return height, width


def _without_extremes(some: Array) -> Array:
    """Spikes are clipped, so that they do not drown the differences between pixels."""
    if not (known := ~np.isnan(some)).any():
        return np.zeros(some.shape)
    some = in_safe_units(some)
    return some.clip(*np.quantile(some[known], [0.01, 0.99]))


def _mean_size(differences: Array) -> float:
    sizes = np.abs(differences)
    if math.isnan(total := float(sizes.sum())):
        return float(np.nansum(sizes)) / max(1, int((sizes == sizes).sum()))
    return total / max(1, sizes.size)


def _roughness(pictures: Array) -> float:
    return sum(_mean_size(np.diff(pictures, axis=axis)) for axis in (1, 2))


def _are_colours(some: Array, step: int) -> bool:
    """Return whether two channels, interleaved or in planes, have the same edges."""
    channels = [some[:, x::step] for x in range(2)] if step > 1 else np.split(some, 3, axis=1)[:2]
    first, second = (np.nan_to_num(np.diff(each)).ravel() for each in channels)
    return bool(first @ second > _SAME_EDGES * np.sqrt((first @ first) * (second @ second)))


def _recognised_sides(some: Array, *, by_column: bool) -> tuple[int, int] | None:
    """Flat samples are pictures if each feature is like the one that is a whole line further on."""
    count = some.shape[1]
    if np.count_nonzero(some) < _LEAST_FILLED * some.size:
        return None

    @cache
    def unlike(lag: int) -> float:
        return _mean_size(some[:, lag:] - some[:, :-lag])

    def likeness(line: int, step: int, planes: int) -> float:
        """Compare features that are a line apart with those at other distances."""
        far = unlike(line // 2 * step)
        if unlike(step) >= far or (step * planes > 1 and not _are_colours(some, step)):
            return 0
        below, beside = unlike(line * step), min(unlike((line + x) * step) for x in (-1, 1))
        return far / below if 0 < below < beside else 0

    # Colours are interleaved, or each is a plane of its own.
    layouts = [
        (line, step, planes)
        for step, planes in ((1, 3), (1, 1), (3, 1))
        for line in range(
            2 * SHORTEST_SIDE, math.isqrt(_LONGEST_SHAPE * count // step // planes) + 1
        )
        if count % (line * step * planes) == 0
        and 2 * SHORTEST_SIDE <= count // step // planes // line <= _LONGEST_SHAPE * line
    ]
    best = max(layouts, key=lambda each: likeness(*each), default=None)
    if best is None or likeness(*best) < _PLAINLY_ALIKE:
        return None
    line, n_lines = best[0], count // math.prod(best)
    return (line, n_lines) if by_column else (n_lines, line)
