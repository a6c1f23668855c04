"""One picture's pixels. It is decoded in this one way, whatever becomes of it then."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import IO, Self

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from app.errors import Problem
from app.readers.source import Source
from app.readers.upload import shape_text, unreadable
from ladmap._text import quoted

# The largest cameras have 108 million pixels. A picture's header gives its size before any
# decoding.
MOST_PIXELS = 120_000_000
FOR_HEIC = 'To read HEIC, run pip install ".[heic]" in ladmap\'s folder, or save it as JPEG.'
WHITE = 255
# No other decoder gets to see an upload.
_FORMATS = ["PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "AVIF", "PPM"]
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
# Drawings that are all lighter than this would vanish on white.
_LIGHT = 200
# So much of a picture may be hot or dead pixels, and so many of the pictures may be overexposed.
_ODD_PIXELS, _ODD_PICTURES = 0.005, 0.1
_FULL_SCALES = (1, 2**8 - 1, 2**12 - 1, 2**16 - 1)


@cache
def reads_heic() -> bool:
    if is_installed := find_spec("pi_heif") is not None:
        from pi_heif import register_heif_opener

        register_heif_opener(decode_threads=1)
    return is_installed


@contextmanager
def opened(file: IO[bytes], name: str, source: Source) -> Iterator[Image.Image]:
    """Read the header and check the size. An error in decoding gets the image's name."""
    Image.MAX_IMAGE_PIXELS = None  # Pillow's own limit would not say how large the picture is.
    formats = [*_FORMATS, "HEIF"] if reads_heic() else _FORMATS
    try:
        file.seek(0)
        image = Image.open(file, formats=formats)
        check_pixels(image, name, source)
        yield image
    except UnidentifiedImageError:
        detail = f"The image {quoted(name)} is corrupt, or none of {', '.join(formats)}."
        raise unreadable(detail if reads_heic() else f"{detail} {FOR_HEIC}") from None
    except (
        OSError,
        SyntaxError,
        ValueError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise unreadable(f"The image {quoted(name)} is corrupt: {error!s:.200}") from None


def check_pixels(image: Image.Image, name: str, source: Source) -> None:
    if math.prod(image.size) > (most := min(MOST_PIXELS, source.limit // 8)):
        detail = (
            f"The image {quoted(name)} has {shape_text(image.size)} pixels, and the limit is "
            f"{most:,}. Make it smaller."
        )
        raise Problem(413, "decoded_too_large", detail)


def has_frames(image: Image.Image) -> bool:
    """The further pictures in a camera's MPO are previews or depths."""
    return getattr(image, "is_animated", False) and image.format != "MPO"


def is_deep(image: Image.Image) -> bool:
    return image.mode in ("I", "F") or "I;" in image.mode


def loses_depth(image: Image.Image) -> bool:
    """Pillow has no colour of 16 bits. Only a picture that is not yet decoded can tell."""
    return not is_deep(image) and any(";16" in str(x.args) for x in getattr(image, "tile", ()))


def orientation(image: Image.Image) -> int | None:
    """Return EXIF's code for how the camera was held, or None if the tags cannot be read."""
    try:
        code = image.getexif().get(ExifTags.Base.Orientation, 1)
    except (SyntaxError, ValueError, TypeError, struct.error):
        return None
    return code if isinstance(code, int) else None


def upright(image: Image.Image) -> Image.Image:
    """Pillow's own function would write every tag again, and fails if any has a wrong type."""
    image.load()  # This turns a TIFF, and takes away its tag.
    turn = _TURNS.get(orientation(image) or 1)
    return image if turn is None else image.transpose(turn)


@dataclass(frozen=True)
class Shading:
    """What all pictures of a set have alike: the grey of their `backdrop`, and their `span`.

    That has the values of deep pictures which become black and white. With no span, each has
    its own. With no backdrop, transparency is ignored.
    """

    backdrop: int | None = WHITE
    span: Sequence[float] | None = None

    @classmethod
    def of(cls, some: Iterable[Image.Image], *, has_bytes: bool) -> Self:
        """Look at `some` deep or transparent pictures, of a set that may have 8-bit ones too."""
        ranges, are_light = [], []
        for image in some:
            if is_deep(image):
                values = np.asarray(image)
                values = values[np.isfinite(values)]
                ranges.append(
                    np.quantile(values if values.size else 0, [_ODD_PIXELS, 1 - _ODD_PIXELS])
                )
            else:
                grey, alpha = np.asarray(image.convert("RGBA").convert("LA")).T
                if alpha.min() < WHITE:
                    are_light.append(np.mean(grey[alpha > 0] < _LIGHT) < 0.05 if alpha.any() else 0)
        backdrop = 0 if 2 * sum(are_light) > len(are_light) else WHITE
        if not ranges:
            return cls(backdrop)
        lows, highs = np.transpose(ranges)
        low, high = min(0, np.quantile(lows, _ODD_PICTURES)), np.quantile(highs, 1 - _ODD_PICTURES)
        if has_bytes:  # Those fill their own scale only if they are bright.
            high = next((each for each in _FULL_SCALES if each >= high), high)
        return cls(backdrop, [float(low), float(high)])

    def flattened(self, image: Image.Image) -> Image.Image:
        """Return it upright and opaque, as grey, RGB or deep."""
        image = upright(image)
        if is_deep(image) or (image.mode in ("L", "RGB") and not image.has_transparency_data):
            return image
        image = image.convert("RGBA")
        if self.backdrop is not None:
            ground = Image.new("RGBA", image.size, (*[self.backdrop] * 3, WHITE))
            image = Image.alpha_composite(ground, image)
        return image.convert("RGB")

    def in_bytes(self, image: Image.Image) -> Image.Image:
        if not is_deep(image):
            return image
        values = np.nan_to_num(np.asarray(image, np.float32), posinf=0)
        low, high = self.span or (0, max(0, values.max()))
        shades = (values - low).clip(0) * (WHITE / (high - low or 1))
        return Image.fromarray(shades.clip(max=WHITE).astype(np.uint8))
