"""A result as files for other programs: a spreadsheet, NumPy and MATLAB."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np

from app.base.arrays import npy_header
from solver.base.linalg import Array, row_blocks

_FORMULA = re.compile(r"(?!-[0-9]+\Z)\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def labels_csv(
    labels: Array,
    confidence: Array,
    outlier_scores: Array,
    names: list[str] | None,
    cluster_names: list[str] | None,
    separator: str = ",",
) -> Iterator[bytes]:
    """A row for each sample, under its name if it has one and its position if not."""
    # Without the mark, Excel reads UTF-8 as a local code page.
    mark = (
        "" if all(name.isascii() for name in (*(names or ()), *(cluster_names or ()))) else "\ufeff"
    )
    header = f"{mark}sample,label,confidence,outlier_score{',cluster' * bool(cluster_names)}\r\n"
    yield header.replace(",", separator).encode()
    titles = np.array([*map(inert, cluster_names or ()), ""], object)
    for rows in row_blocks(len(labels), 50):
        samples = map(inert, names[rows]) if names else range(rows.start, rows.stop)
        columns = [labels[rows], confidence[rows].round(6), outlier_scores[rows].round(6)]
        columns += [titles[labels[rows]]] if cluster_names else []
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC).writerows(
            zip(samples, *(column.tolist() for column in columns), strict=True)
        )
        yield text.getvalue().encode()


def inert(name: str) -> str:
    """A spreadsheet would run a name such as =A1, but not '=A1."""
    return f"'{name}" if _FORMULA.match(name) else name


def texts_npy(texts: list[str]) -> Iterator[bytes]:
    """In blocks, since NumPy pads every text to the longest."""
    dtype = np.dtype((str, max(1, *map(len, texts))))
    yield npy_header(dtype, [len(texts)])
    for rows in row_blocks(len(texts), dtype.itemsize):
        yield np.array(texts[rows], dtype).tobytes()


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def npz_stream(members: Mapping[str, Iterable[bytes]]) -> Iterator[bytes]:
    """An .npz of .npy streams, none of which is ever whole in memory."""
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, pieces in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                for piece in pieces:
                    member.write(piece)
                    yield outbox.take()
    yield outbox.take()


def write_mat(file: IO[bytes], arrays: Mapping[str, Array], names: list[str] | None) -> None:
    from scipy.io import savemat

    # As objects, the names become a cell array and not a padded block of characters.
    cells = {"names": np.array(names, object)} if names else {}
    savemat(file, {**arrays, **cells}, oned_as="column")
    end = file.tell()
    file.seek(0)
    file.write(b"MATLAB 5.0 MAT-file, by ladmap".ljust(116))  # With no time, so that it repeats.
    file.seek(end)
