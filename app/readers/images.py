"""Pictures, each a sample: those of a zip, or the frames of one file.

Photos in a zip, which are large or differ in size, become thumbnails.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, NamedTuple

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from app.errors import Problem
from app.readers import decoding
from app.readers.decoding import Shading, has_frames, is_deep, opened
from app.readers.formats import unsupported
from app.readers.source import Source
from app.readers.upload import invalid_matrix, shape_text
from app.readers.zipped import in_order, members, name_samples, open_zip
from ladmap._packing import is_heic, is_image
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.streams.npy import npy_header, npy_pieces

# A photo is kept as a square of the first side, and is in the matrix as one of the second.
_THUMBNAIL_SIDE, _MATRIX_SIDE = 112, 32
# Images of one size keep every pixel, unless they are photos and have more between them than this.
_MOST_KEPT_PIXELS, _LARGEST_KEPT_SIDE = 2**26, 256
_SURVEYED = 60
_REMARKS = {
    "frames": "have several frames, of which only the first was read. Send a stack by itself",
    "depth": "have colours of 16 bits, of which the upper 8 were read. A .npy keeps them all",
    "tags": "have EXIF tags that cannot be read, and were not turned upright",
}

Opener = Callable[[], IO[bytes]]


class _Header(NamedTuple):
    """`sides` are the height and width when it is upright, and within `max_side`."""

    sides: tuple[int, int]
    is_deep: bool
    is_transparent: bool
    remarks: list[str]


@dataclass(frozen=True)
class _Pictures:
    """Unless it `keeps_depth`, deep pictures are scaled to the range of the others."""

    source: Source
    files: dict[str, Opener]
    shading: Shading
    keeps_depth: bool

    def whole(self, sides: Sequence[int]) -> Array:
        def values(name: str, opener: Opener) -> Array:
            with opened(opener(), name, self.source) as image:
                flat = self.shading.flattened(image)
                flat = flat if self.keeps_depth else self.shading.in_bytes(flat)
                return _values(flat, self.source.options.max_side)

        self.source.check_size((len(self.files), *sides))
        return _joined(self.source, (values(*each) for each in self.files.items()))

    def middles(self, height: int, width: int) -> Iterator[Array]:
        """Yield the middle of each picture in that size, as RGB bytes."""
        shading = replace(self.shading, backdrop=decoding.WHITE)
        shading = shading if self.shading.backdrop is None else self.shading
        for name, opener in self.files.items():
            with opened(opener(), name, self.source) as image:
                # A JPEG can be decoded at a fraction of its size.
                image.draft("RGB", (2 * max(height, width),) * 2)
                flat = shading.in_bytes(shading.flattened(image)).convert("RGB")
            yield np.asarray(ImageOps.fit(flat, (width, height)))


def read_images(source: Source) -> Array:
    archive = open_zip(source.file)
    names = in_order(filter(is_image, members(archive)))
    if not decoding.reads_heic() and (unread := [*filter(is_heic, names)]):
        if not (names := [name for name in names if not is_heic(name)]):
            raise unsupported("a zip of HEIC photos", decoding.FOR_HEIC)
        text = f"Skipped {len(unread)} HEIC photo(s), such as {quoted(unread[0])}."
        source.warn("left_out", f"{text} {decoding.FOR_HEIC}")
    name_samples(source, names)
    return _stacked(source, {name: partial(archive.open, name) for name in names})


def read_picture(source: Source) -> Array:
    """The pages of a TIFF and the frames of a GIF are samples. One is enough for a prediction."""
    with opened(source.file, "the picture", source) as image:
        if has_frames(image):
            _warn_of("depth", ["the picture"] * decoding.loses_depth(image), source)
            return stacked_frames(source, ImageSequence.Iterator(image))
    if not source.like:
        advice = "Send a zip of pictures to cluster them, or a .npy of its pixels to cluster those."
        raise unsupported("a single picture", advice)
    source.found.sample_axes = [0]
    return _stacked(source, {"the picture": lambda: source.file})


def read_map(source: Source) -> Array:
    """Return a picture of labels: height x width, and x 3 if its colours have no numbers."""
    with opened(source.file, "true_labels", source) as image:
        if has_frames(image):
            raise invalid_matrix("The picture of labels has several frames. Save just one.")
        if image.mode in "1P":
            return np.asarray(decoding.upright(image))
        return _values(Shading(backdrop=None).flattened(image), None)


def stacked_frames(source: Source, frames: Iterable[Image.Image]) -> Array:
    """Only the option `max_side` shrinks them."""
    shading = _fitted_shading(source) or Shading()
    source.found.sample_axes = [0]
    source.record(backdrop=shading.backdrop)

    def values(frame: Image.Image) -> Array:
        decoding.check_pixels(frame, "the picture", source)
        return _values(shading.flattened(frame), source.options.max_side)

    return _like(_joined(source, map(values, frames)), _fitted_shape(source))


def _fitted_shape(source: Source) -> list[int]:
    return source.like.shape[1:] if source.like and source.like.sample_axes == [0] else []


def _fitted_shading(source: Source) -> Shading | None:
    return source.like and Shading(source.fitted.backdrop, source.fitted.span)


def _stacked(source: Source, files: dict[str, Opener]) -> Array:
    headers = {name: _header(opener(), name, source) for name, opener in files.items()}
    for remark in _REMARKS:
        _warn_of(remark, [name for name, x in headers.items() if remark in x.remarks], source)
    pictures, fitted = _surveyed(source, files, headers), _fitted_shape(source)
    sides, *other_sides = {each.sides for each in headers.values()}
    if source.fitted.has_photos:
        return _thumbnails(pictures)
    if len(fitted) > 1 and fitted[2:] in ([], [3]) and (other_sides or fitted[:2] != [*sides]):
        text = f"Cropped and resized the images to the fitted {shape_text(fitted[:2])} pixels."
        source.warn("images", text)
        return _like(np.stack([*pictures.middles(*fitted[:2])]), fitted)
    text = (
        f"The images {'differ in size' if other_sides else 'are large'}, so each was cropped to "
        f"a square and kept at {_THUMBNAIL_SIDE} pixels. The matrix has them at {_MATRIX_SIDE}."
    )
    if not other_sides:
        are_huge = max(sides) > _LARGEST_KEPT_SIDE and not (source.options.max_side or fitted)
        if not (are_huge and len(files) * sides[0] * sides[1] > _MOST_KEPT_PIXELS):
            return _like(pictures.whole(sides), fitted)
        text += " Only model=rpca gets them whole." if _keep_frames(pictures, sides) else ""
        text += " Give max_side for another size."
    source.warn("images", text)
    return _thumbnails(pictures)


def _header(file: IO[bytes], name: str, source: Source) -> _Header:
    with opened(file, name, source) as image:
        found = {"frames": has_frames(image), "depth": decoding.loses_depth(image)}
        code = decoding.orientation(image)
        width, height = _within(image.size, source.options.max_side)
        is_turned = code in (5, 6, 7, 8) and image.format != "TIFF"
        return _Header(
            (width, height) if is_turned else (height, width),
            is_deep(image),
            image.has_transparency_data,
            [remark for remark, holds in (found | {"tags": code is None}).items() if holds],
        )


def _warn_of(remark: str, names: list[str], source: Source) -> None:
    if names:
        text = f"{len(names)} image(s), such as {quoted(names[0])}, {_REMARKS[remark]}."
        source.warn("images", text)


def _surveyed(source: Source, files: dict[str, Opener], headers: dict[str, _Header]) -> _Pictures:
    """Settle the shading. New samples get that of the fitted ones."""
    special = [name for name, each in headers.items() if each.is_deep or each.is_transparent]
    are_deep = all(each.is_deep for each in headers.values())

    def some() -> Iterator[Image.Image]:
        for name in special[:: 1 + len(special) // _SURVEYED]:
            with opened(files[name](), name, source) as image:
                image.load()
            yield image

    shading = _fitted_shading(source) or Shading.of(some(), has_bytes=not are_deep)
    keeps_depth = not source.fitted.span if source.like else are_deep
    source.record(backdrop=shading.backdrop, span=None if keeps_depth else shading.span)
    return _Pictures(source, files, shading, keeps_depth)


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


def _keep_frames(pictures: _Pictures, sides: Sequence[int]) -> bool:
    """They may be a video's frames, which a later job may decompose. Return whether they fit."""
    file = pictures.source.pictures["frames"]
    with suppress(Problem):
        file.writelines(npy_pieces(pictures.whole(sides)))
        file.flush()
        return True
    return False


def _like(images: Array, fitted: list[int]) -> Array:
    """Make new images grey or colour, as the fitted ones were."""
    if images.ndim == 3 and fitted[2:] == [3]:
        return np.stack([images] * 3, axis=3)
    return images.mean(axis=3) if images.ndim == 4 and len(fitted) == 2 else images


def _thumbnails(pictures: _Pictures) -> Array:
    source, count, small = pictures.source, len(pictures.files), []
    source.check_size((count, _MATRIX_SIDE, _MATRIX_SIDE, 3))
    (photos := source.pictures["photos"]).seek(0)
    photos.write(npy_header(np.uint8, (count, _THUMBNAIL_SIDE, _THUMBNAIL_SIDE, 3)))
    for thumbnail in pictures.middles(_THUMBNAIL_SIDE, _THUMBNAIL_SIDE):
        photos.write(thumbnail.tobytes())
        small.append(np.asarray(Image.fromarray(thumbnail).resize((_MATRIX_SIDE,) * 2)))
    photos.flush()
    source.record(has_photos=True, span=pictures.shading.span)
    return np.stack(small)


def _within(size: tuple[int, int], max_side: int | None) -> tuple[int, int]:
    factor = min(1, (max_side or max(size)) / max(size))
    return max(1, round(size[0] * factor)), max(1, round(size[1] * factor))


def _values(image: Image.Image, max_side: int | None) -> Array:
    """Return height x width, and x 3 if it has any colour."""
    if (size := _within(image.size, max_side)) != image.size:
        image = Image.fromarray(np.asarray(image, np.float32)) if is_deep(image) else image
        image = image.resize(size, Image.Resampling.BOX)
    values = np.asarray(image)
    is_grey = values.ndim == 3 and (values[..., 1:] == values[..., :1]).all()
    return values[..., 0].copy() if is_grey else values
