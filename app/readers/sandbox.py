"""Parsing in another process, under a memory and time cap: one wrong byte can crash a parser."""

import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from app.errors import Problem, is_disk_full, refusal, storage_full
from app.readers.axes import Arrangement
from app.readers.upload import (
    FileMetadata,
    helper_killed,
    needs_more_memory,
    unreadable,
)
from app.runtime.apart import Caps, Crashed, Killed, run_apart
from ladmap._errors import InputError
from ladmap._schema.options import UploadOptions
from ladmap._text import storable

if TYPE_CHECKING:  # A reader's process has no use for the settings, which are slow to import.
    from app.runtime.settings import Settings


def convert_apart(
    source: IO[bytes],
    target: IO[bytes],
    options: UploadOptions,
    settings: "Settings",
    like: Arrangement | None = None,
    labels_for: int | None = None,
    pictures: Mapping[str, IO[bytes]] | None = None,
) -> FileMetadata:
    """Write the matrix in `source` to `target`, as `MatrixFile` reads it, and any `pictures`."""
    request = {
        "options": options.model_dump(exclude_unset=True),
        "like": like and like.as_json(),
        "labels_for": labels_for,
        "max_decoded_bytes": settings.max_decoded_bytes,
    }
    with tempfile.TemporaryDirectory() as folder:
        answer = read_apart("app.readers.convert", request, Path(folder), source, target, settings)
        for name, file in (pictures or {}).items():
            with Path(folder, name).open("rb") as written:
                shutil.copyfileobj(written, file)
    return FileMetadata.from_json(answer)


def read_apart(
    module: str,
    request: dict[str, Any],
    folder: Path,
    source: IO[bytes],
    target: IO[bytes],
    settings: "Settings",
) -> dict[str, Any]:
    """Return the answer of a reader's process, or raise the `Problem` that it has met."""
    caps = Caps(settings.reader_memory_bytes, settings.reader_seconds)
    try:
        request = request | {"memory_bytes": caps.memory_bytes}
        answer = run_apart(module, request, folder, source, target, caps)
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
    return answer


def as_answer(
    read: Callable[[], dict[str, Any]], target: IO[bytes], memory_bytes: int
) -> dict[str, Any]:
    """In the reader's process, return what `read` does, or else the fields of a `Problem`."""
    try:
        answer = read()
        target.flush()
        return answer
    except Exception as error:  # A parser may raise anything at a damaged file.
        problem = as_problem(error, memory_bytes)
        detail = storable(problem.detail)
        return {"status": problem.status, "code": problem.code, "detail": detail, **problem.extra}


def as_problem(error: Exception, memory_bytes: int) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, InputError):
        return refusal(error)
    if is_disk_full(error):
        return storage_full()
    if isinstance(error, MemoryError):
        return needs_more_memory(memory_bytes)
    return unreadable(f"The file is truncated or corrupt ({type(error).__name__}: {error!s:.200}).")
