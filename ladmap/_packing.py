"""Opening and writing users' files. Data that lies in several files travels as one zip."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

_HEIC = ".heic .heif .hif"
_IMAGES = f".png .jpg .jpeg .jpe .jfif .tif .tiff .bmp .gif .webp .avif .pgm .ppm .pbm .pnm {_HEIC}"
# The comment of a packed folder's zip says so how many files were left out, and names one.
LEFT_OUT = "ladmap left out "
_ENVI_DATA = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".sli", ".hyspex")


def is_image(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _IMAGES.split()


def is_heic(name: str) -> bool:
    return PurePosixPath(name).suffix.lower() in _HEIC.split()


def is_text(name: str) -> bool:
    return name.lower().endswith(".txt")


def is_hidden(name: str) -> bool:
    parts = set(PurePosixPath(name).parts) - {".."}
    return any(part.startswith(".") or part in ("__MACOSX", "Thumbs.db") for part in parts)


def envi_data_of(header: str, names: list[str]) -> str | None:
    """Return the name of the file that holds the header's numbers."""
    by_lower = {name.lower(): name for name in names}
    stem = header[: -len(".hdr")].lower()
    wanted = (stem + suffix + packed for packed in ("", ".gz") for suffix in _ENVI_DATA)
    return next((by_lower[name] for name in wanted if name in by_lower), None)


@contextmanager
def open_data(path: Path) -> Iterator[IO[bytes]]:
    """Equal files give an equal zip, so that a repeated request is known as one."""
    others: list[str] = []
    if path.is_dir():
        found = (each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file())
        shown = sorted(name for name in found if not is_hidden(name))
        images, texts = [*filter(is_image, shown)], [*filter(is_text, shown)]
        # Pictures often come with a caption each.
        folder, names = path, texts if len(texts) > 2 * len(images) + 2 * bool(images) else images
        if not names:
            raise FileNotFoundError(f"The folder {str(path)!r} has no images, and no .txt files.")
        others = sorted({*shown} - {*names})
    elif path.suffix.lower() == ".hdr" and path.is_file():
        data = envi_data_of(path.name, [x.name for x in path.parent.iterdir() if x.is_file()])
        if data is None:
            raise FileNotFoundError(f"No data file, such as {path.stem}.img, is beside {path}.")
        folder, names = path.parent, [path.name, data]
    else:
        with path.open("rb") as given:
            yield given
        return
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w") as archive:
            if others:
                archive.comment = f"{LEFT_OUT}{len(others)} {others[0]}".encode(errors="replace")
            for name in names:
                with (
                    (folder / name).open("rb") as source,
                    archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member,
                ):
                    shutil.copyfileobj(source, member)
        file.seek(0)
        yield file


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a file to write. A failure leaves no half of it, and an earlier file as it was."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # A device or a pipe must not be replaced.
        with target.open("wb") as file:
            yield file
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(Path(path).parent)!r} to write in.")
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        with Path(folder, "part").open("w+b") as file:
            yield file
        os.replace(Path(folder, "part"), target)
