"""Parsing in another process, under a memory and time cap: one wrong byte can crash a parser."""

import shutil
import tempfile
from pathlib import Path
from typing import IO

from app.errors import Problem
from app.readers.axes import Arrangement
from app.readers.upload import (
    PHOTOS_FILE,
    FileMetadata,
    helper_killed,
    needs_more_memory,
    unreadable,
)
from app.runtime.apart import Caps, Crashed, Killed, run_apart
from app.runtime.settings import Settings
from ladmap._schema.options import UploadOptions


def convert_apart(
    source: IO[bytes],
    target: IO[bytes],
    options: UploadOptions,
    settings: Settings,
    like: Arrangement | None = None,
    labels_for: int | None = None,
    photos: IO[bytes] | None = None,
) -> FileMetadata:
    """Write the matrix in `source` to `target`, as `MatrixFile` reads it, and any `photos`."""
    request = {
        "options": options.model_dump(exclude_unset=True),
        "like": like and like.as_json(),
        "labels_for": labels_for,
        "max_decoded_bytes": settings.max_decoded_bytes,
        "memory_bytes": settings.reader_memory_bytes,
    }
    caps = Caps(settings.reader_memory_bytes, settings.reader_seconds)
    try:
        with tempfile.TemporaryDirectory() as folder:
            answer = run_apart("app.readers.convert", request, Path(folder), source, target, caps)
            if photos and answer.get("reading", {}).get("has_photos"):
                with Path(folder, PHOTOS_FILE).open("rb") as written:
                    shutil.copyfileobj(written, photos)
    except TimeoutError:
        raise Problem(
            422,
            "reader_timeout",
            f"Reading the file took over {settings.reader_seconds:g} seconds "
            "(LADMAP_READER_SECONDS). If it is sound, send it as .npy, which needs no parsing.",
        ) from None
    except MemoryError:
        raise needs_more_memory(settings.reader_memory_bytes) from None
    except Killed as killed:
        raise helper_killed(killed) from None
    except Crashed as crash:
        raise unreadable(
            f"The file is corrupt: it crashed the reader (exit status {crash}). "
            "Save it again, as .npy if you can."
        ) from None
    if "code" in answer:
        raise Problem(**answer)
    return FileMetadata.from_json(answer)
