"""The option `features`: which descriptions suit the samples, and why the others do not."""

from dataclasses import dataclass

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Features, Options
from solver.algebra.linalg import Array, in_safe_units, unit_rows
from solver.dataset import Dataset
from solver.dataset.pixels import SHORTEST_SIDE, pixels_of_axes
from solver.features.filters import N_TAPS

# Two axes that are more unequal than this are channels of a series, or the like.
_LONGEST_SHAPE = 4
# The encoder is slow, and knows photos. Small grey pictures are mostly digits, signs or faces.
_LEAST_GREY_PHOTO, _LEAST_COLOUR_PHOTO = 96, 24
# A share of fewer steps than this is too coarse, and no picture has fewer pixels.
FEWEST_RECOGNISED = 48
# Of a step with the next. It is near 0 if the features are in no order.
_LEAST_AUTOCORRELATION = 0.4
# Of a spectrum with the mean of them all.
_ONE_SHAPE = 0.7
# Differences between neighbours vary at least so much along a picture's line, from middle to edge.
_LEAST_SEAM = 0.1


@dataclass(frozen=True)
class Suited:
    """The `features` that are to compete, and the `pixels` if the samples are pictures.

    If it `is_sure`, the samples are what the features take them for, and so no table or counts.
    """

    features: list[Features]
    pixels: Array | None = None
    is_sure: bool = False


def suited_features(dataset: Dataset, options: Options, some: Array) -> Suited:
    """Look at `some` samples, and raise `InputError` if the options ask for what cannot apply."""
    asked = options.features or "raw"
    if dataset.has_texts:
        return _for_texts(options, asked)
    if reason := _why_only_raw(dataset, options):
        if asked not in ("auto", "raw") or (asked == "auto" and options.image_shape):
            raise _cannot("image_shape" if asked == "auto" else f"features={asked}", reason)
        return Suited(["raw"])
    if asked == "raw" and options.image_shape is None:
        return Suited(["raw"])
    if asked == "auto" and dataset.reading.channels and not options.image_shape:
        are_series = any(map(_are_series, np.split(some, len(dataset.reading.channels), axis=1)))
        return Suited(["filters", "raw"] if are_series else ["raw"])
    pixels = dataset.pixels(some, options.image_shape)
    if asked == "auto":
        return _automatic(dataset, options, some, pixels)
    if asked == "filters":
        _check_series(dataset, options)
    elif asked != "raw":
        _check_pictures(dataset, asked, pixels)
    return Suited([asked], None if asked == "filters" else pixels, is_sure=True)


def _cannot(what: str, reason: str) -> InputError:
    return InputError(f"{what} cannot apply, as {reason}.")


def _for_texts(options: Options, asked: str) -> Suited:
    reason = "the samples are texts. They take features=encoder or features=raw"
    if asked in ("wavelets", "filters") or options.image_shape:
        raise _cannot("image_shape" if options.image_shape else f"features={asked}", reason)
    if options.treat_as not in (None, "auto", "points"):
        raise _cannot(f"treat_as={options.treat_as}", reason)
    features: list[Features] = ["encoder", "raw"]
    return Suited([each for each in features if asked in ("auto", each)], is_sure=True)


def _why_only_raw(dataset: Dataset, options: Options) -> str | None:
    if options.treat_as not in (None, "auto", "points"):
        return f"treat_as={options.treat_as} says that the samples are no pictures or series"
    metadata = dataset.metadata()
    if metadata.views:
        return "the dataset has several views"
    roles = [column.role for column, _ in metadata.used_columns()]
    if "category" in roles or ("vector" in roles and len(roles) > 1):
        return "the table has columns of several kinds. Choose the numbers with use_columns"
    return None


def _check_series(dataset: Dataset, options: Options) -> None:
    if options.image_shape or pixels_of_axes(dataset.feature_shape) is not None:
        raise _cannot("features=filters", "the samples are pictures. Those take features=wavelets")
    if (length := dataset.n_features // (len(dataset.reading.channels) or 1)) < N_TAPS:
        reason = f"a series needs at least {N_TAPS} steps, and these have {length}"
        raise _cannot("features=filters", reason)


def _check_pictures(dataset: Dataset, asked: str, pixels: Array | None) -> None:
    if pixels is None:
        takes = "texts or pictures" if asked == "encoder" else "pictures"
        reason = (
            f"it is for {takes}, and these rows of {dataset.n_features} numbers do not look like "
            "any. If they are pictures, give image_shape, such as 28,28"
        )
        raise _cannot(f"features={asked}", reason)
    if min(pixels.shape[:2]) < SHORTEST_SIDE:
        raise _cannot(f"features={asked}", f"a picture needs {SHORTEST_SIDE} pixels each way")


def _automatic(dataset: Dataset, options: Options, some: Array, pixels: Array | None) -> Suited:
    is_given = options.image_shape is not None
    if not is_given and (dataset.grid or options.affine):  # These are a scene's spectra, or tracks.
        return Suited(["raw"])
    is_flat = sum(length > 1 for length in dataset.feature_shape) == 1
    if pixels is None:
        return Suited(["filters", "raw"] if is_flat and _are_series(some) else ["raw"])
    short, long = sorted(pixels.shape[:2])
    if short < SHORTEST_SIDE or (long > _LONGEST_SHAPE * short and not is_given):
        return Suited(["raw"])
    are_photos = short >= (_LEAST_COLOUR_PHOTO if pixels.shape[2] > 1 else _LEAST_GREY_PHOTO)
    features: list[Features] = ["encoder", "wavelets"] if are_photos else ["wavelets"]
    is_sure = is_given or not is_flat
    # A series that repeats itself looks like a picture whose lines are its periods.
    if not (is_sure or _has_seams(some[:, pixels])) and _are_series(some):
        features = ["wavelets", "filters"]
    return Suited([*features, "raw"], pixels, is_sure)


def _centred(X: Array, axis: int) -> Array:
    return X - np.nansum(X, axis, keepdims=True) / np.maximum((X == X).sum(axis, keepdims=True), 1)


def _are_series(some: Array) -> bool:
    """Series differ from each other smoothly. So do spectra, but there a peak's place matters.

    Spectra are told by being positive, and all of much the same shape.
    """
    if some.shape[1] < FEWEST_RECOGNISED or 3 * np.count_nonzero(some) < some.size:
        return False
    curves = _centred(in_safe_units(some), 1)
    own = _centred(curves, 0)
    limits = 3 * np.sqrt(np.mean(np.nan_to_num(own) ** 2, axis=1, keepdims=True))
    own = unit_rows(np.nan_to_num(own).clip(-limits, limits))  # Spikes would hide the smoothness.
    if np.median((own[:, 1:] * own[:, :-1]).sum(axis=1)) < _LEAST_AUTOCORRELATION:
        return False
    shapes = unit_rows(np.nan_to_num(curves))
    likeness = np.median(shapes @ unit_rows(shapes.mean(axis=0, keepdims=True))[0])
    return bool(likeness < _ONE_SHAPE or np.mean(some < 0) > 0.02)


def _has_seams(pictures: Array) -> bool:
    """Return whether the end of a line is a special place, as it is not in a series."""
    lines = np.nan_to_num(in_safe_units(pictures[..., 0]))
    steps = np.abs(np.diff(lines.reshape(len(lines), -1), append=0)).reshape(lines.shape)
    by_place = steps[:, :-1].mean(axis=(0, 1))
    return bool(by_place.std() > _LEAST_SEAM * by_place.mean())
