"""Pictures, each a sample: those of a zip, or the frames of one file.

Photos in a zip, which are large or differ in size, become thumbnails.
"""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence, UnidentifiedImageError

from app.errors import Problem
from app.readers.formats import unsupported
from app.readers.source import Source
from app.readers.upload import invalid_matrix, shape_text, unreadable
from app.readers.zipped import in_order, members, name_samples
from ladmap._packing import is_image
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.streams.npy import npy_header, npy_pieces

# No other decoder gets to see an upload.
_FORMATS = ["PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM"]
# The largest cameras have 108 million pixels. A picture's header gives its size before any
# decoding.
MOST_PIXELS = 120_000_000
# A photo is kept as a square of the first side, and is in the matrix as one of the second.
_THUMBNAIL_SIDE, _MATRIX_SIDE = 112, 32
# Images of one size keep every pixel, unless they are photos and have more between them than this.
_MOST_KEPT_PIXELS, _LARGEST_KEPT_SIDE = 2**26, 256

Opener = Callable[[], IO[bytes]]


def read_images(source: Source) -> Array:
    archive = zipfile.ZipFile(source.file)
    names = in_order(filter(is_image, members(archive)))
    name_samples(source, names)
    return _stacked(source, {name: partial(archive.open, name) for name in names})


def read_picture(source: Source) -> Array:
    """The pages of a TIFF and the frames of a GIF are samples. One is enough for a prediction."""
    with _opened(source.file, "the picture", source) as image:
        if _has_frames(image):
            return stacked_frames(source, ImageSequence.Iterator(image))
    if not source.like:
        advice = "Send a zip of pictures to cluster them, or a .npy of its pixels to cluster those."
        raise unsupported("a single picture", advice)
    source.found.sample_axes = [0]
    return _stacked(source, {"the picture": lambda: source.file})


def stacked_frames(source: Source, frames: Iterable[Image.Image]) -> Array:
    """Only the option `max_side` shrinks them."""
    source.found.sample_axes = [0]

    def values(frame: Image.Image) -> Array:
        _check_pixels(frame, "the picture", source)
        return _values(frame, source.options.max_side)

    return _like(_joined(source, map(values, frames)), _fitted_shape(source))


def _fitted_shape(source: Source) -> list[int]:
    return source.like.shape[1:] if source.like and source.like.sample_axes == [0] else []


def _joined(source: Source, pictures: Iterable[Array]) -> Array:
    images: list[Array] = []
    for image in pictures:
        if images and image.shape[:2] != images[0].shape[:2]:
            raise invalid_matrix(
                f"Frame {len(images) + 1} has {shape_text(image.shape[:2])} pixels, and the first "
                f"has {shape_text(images[0].shape[:2])}. Save them in one size, or as a zip."
            )
        images.append(image)
        source.check_size((len(images), *image.shape))
    if len({image.ndim for image in images}) > 1:
        source.check_size((len(images), *images[0].shape[:2], 3))
        source.warn("images", "Some images are grey and some in colour. All were read as colour.")
        images = [image if image.ndim == 3 else np.dstack([image] * 3) for image in images]
    return np.stack(images)


def _stacked(source: Source, files: dict[str, Opener]) -> Array:
    layouts = [_layout(opener(), name, source) for name, opener in files.items()]
    (height, width, _), is_uniform = layouts[0], len(set(layouts)) == 1
    fitted = _fitted_shape(source)
    if source.fitted.has_photos:
        return _thumbnails(source, files)
    if (
        len(fitted) > 1
        and fitted[2:] in ([], [3])
        and not (is_uniform and fitted[:2] == [height, width])
    ):
        source.warn(
            "images",
            f"Cropped and resized the images to the fitted {shape_text(fitted[:2])} pixels.",
        )
        return _like(
            np.stack([_square(x(), name, source, fitted) for name, x in files.items()]), fitted
        )
    are_huge = max(height, width) > _LARGEST_KEPT_SIDE and not (source.options.max_side or fitted)
    if is_uniform and not (are_huge and len(files) * height * width > _MOST_KEPT_PIXELS):
        return _like(_whole(source, files, height, width), fitted)
    text = (
        f"The images {'are large' if is_uniform else 'differ in size'}, so each was cropped to "
        f"a square and kept at {_THUMBNAIL_SIDE} pixels. The matrix has them at {_MATRIX_SIDE}."
    )
    if is_uniform and _keep_frames(source, files, height, width):
        text += " Only model=rpca gets them whole."
    source.warn("images", text + " Give max_side for another size." * is_uniform)
    return _thumbnails(source, files)


def _whole(source: Source, files: dict[str, Opener], height: int, width: int) -> Array:
    source.check_size((len(files), height, width))
    return _joined(source, (pixels(opener(), name, source) for name, opener in files.items()))


def _keep_frames(source: Source, files: dict[str, Opener], height: int, width: int) -> bool:
    """They may be a video's frames, which a later job may decompose. Return whether they fit."""
    with suppress(Problem):
        source.pictures["frames"].writelines(npy_pieces(_whole(source, files, height, width)))
        source.pictures["frames"].flush()
        return True
    return False


def _like(images: Array, fitted: list[int]) -> Array:
    """Make new images grey or colour, as the fitted ones were."""
    if images.ndim == 3 and fitted[2:] == [3]:
        return np.stack([images] * 3, axis=3)
    return images.mean(axis=3) if images.ndim == 4 and len(fitted) == 2 else images


def _thumbnails(source: Source, files: dict[str, Opener]) -> Array:
    shape, small = (len(files), _THUMBNAIL_SIDE, _THUMBNAIL_SIDE, 3), []
    source.check_size((len(files), _MATRIX_SIDE, _MATRIX_SIDE, 3))
    (photos := source.pictures["photos"]).seek(0)
    photos.write(npy_header(np.uint8, shape))
    for name, opener in files.items():
        photos.write((thumbnail := _square(opener(), name, source, list(shape[1:]))).tobytes())
        small.append(np.asarray(Image.fromarray(thumbnail).resize((_MATRIX_SIDE,) * 2)))
    photos.flush()
    source.record(has_photos=True)
    return np.stack(small)


@contextmanager
def _opened(file: IO[bytes], name: str, source: Source) -> Iterator[Image.Image]:
    """Read the header and check the size. An error in decoding gets the image's name."""
    Image.MAX_IMAGE_PIXELS = None  # Pillow's own limit would not say how large the picture is.
    try:
        file.seek(0)
        image = Image.open(file, formats=_FORMATS)
        _check_pixels(image, name, source)
        yield image
    except UnidentifiedImageError:
        detail = f"The image {quoted(name)} is corrupt, or none of {', '.join(_FORMATS)}."
        raise unreadable(detail) from None
    except (OSError, SyntaxError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(f"The image {quoted(name)} is corrupt: {error!s:.200}") from None


def _check_pixels(image: Image.Image, name: str, source: Source) -> None:
    if math.prod(image.size) > (most := min(MOST_PIXELS, source.limit // 8)):
        detail = (
            f"The image {quoted(name)} has {shape_text(image.size)} pixels, and the limit is "
            f"{most:,}. Make it smaller."
        )
        raise Problem(413, "decoded_too_large", detail)


def _has_frames(image: Image.Image) -> bool:
    """The further pictures in a camera's MPO are previews or depths."""
    return getattr(image, "is_animated", False) and image.format != "MPO"


def _within(size: tuple[int, int], max_side: int | None) -> tuple[int, int]:
    factor = min(1, (max_side or max(size)) / max(size))
    return max(1, round(size[0] * factor)), max(1, round(size[1] * factor))


def _layout(file: IO[bytes], name: str, source: Source) -> tuple[int, int, int]:
    """Return the height and width when it is upright, and the bytes of a value."""
    with _opened(file, name, source) as image:
        is_turned = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
        size = _within(image.size, source.options.max_side)
        width, height = size[:: -1 if is_turned and image.format != "TIFF" else 1]
        return height, width, 2 if "I;" in image.mode else 4 if image.mode in ("I", "F") else 1


def _square(file: IO[bytes], name: str, source: Source, shape: list[int]) -> Array:
    """Return the middle of the picture in that height and width, as RGB bytes."""
    with _opened(file, name, source) as image:
        image.draft(
            "RGB", (2 * max(shape),) * 2
        )  # A JPEG can be decoded at a fraction of its size.
        image = ImageOps.exif_transpose(image)
        if image.mode in ("I", "F") or "I;" in image.mode:
            values = np.nan_to_num(np.asarray(image, np.float32), posinf=0).clip(0)
            image = Image.fromarray((values * (255 / (values.max() or 1))).astype(np.uint8))
        if image.has_transparency_data:
            image = Image.alpha_composite(
                Image.new("RGBA", image.size, "white"), image.convert("RGBA")
            )
        return np.asarray(ImageOps.fit(image.convert("RGB"), (shape[1], shape[0])))


def pixels(file: IO[bytes], name: str, source: Source, *, palette: bool = False) -> Array:
    """Height x width, and x 3 if it has any colour. With `palette`, the numbers of its colours."""
    with _opened(file, name, source) as image:
        if _has_frames(image):
            raise invalid_matrix(
                f"{quoted(name)} has several frames. Send it alone, and not in a zip."
            )
        if palette and image.mode in "1P":
            return np.asarray(ImageOps.exif_transpose(image))
        return _values(image, source.options.max_side)


def _values(image: Image.Image, max_side: int | None) -> Array:
    image = ImageOps.exif_transpose(image)
    is_deep = image.mode in ("I", "F") or "I;" in image.mode
    if not (is_deep or image.mode in ("L", "RGB")):
        image = image.convert("RGBA").convert("RGB")
    if (size := _within(image.size, max_side)) != image.size:
        image = Image.fromarray(np.asarray(image, np.float32)) if is_deep else image
        image = image.resize(size, Image.Resampling.BOX)
    values = np.asarray(image)
    is_grey = values.ndim == 3 and (values[..., 1:] == values[..., :1]).all()
    return values[..., 0].copy() if is_grey else values
