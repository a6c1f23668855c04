"""The .ladmap file: a zip of plain arrays and JSON. docs/model-file.md describes the format.

It may come from anyone, so it is checked whole before any of it is used, and none of it is run.
"""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np

from ladmap import __version__
from ladmap._errors import ModelFileError
from ladmap._text import quoted, size_text
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import entries
from solver.dataset import Dataset
from solver.fit.encoding import LINEAGE
from solver.models.interface import TALL_STREAM
from solver.streams.matrices import as_uploaded
from solver.streams.named import BytesStream, JsonStream, MadeStream, Stream
from solver.streams.npy import read_header, zip_pieces

# Raise it for any change that an earlier release would misread, and decode the old in `legacy`.
# A file has version 2 only if it needs it, so that earlier releases read all that they can.
FORMAT_VERSION = 2
_MANIFEST, _CHECKSUMS, _DATASET = "ladmap.json", "checksums.json", "dataset/"
_EXTENSIONS = {b"\x93N": "npy", b"PK": "npz"}
_LONGEST_MANIFEST = 2**20
_WHOLE_TYPES = (np.uint8, np.int8, np.uint16, np.int16, np.int32)


def pieces(dataset: Dataset, streams: Mapping[str, Stream], *, compress: bool) -> Iterator[bytes]:
    """Yield the file. Equal fits give equal bytes."""
    own = {**dataset.streams, "description": JsonStream(dataset.description())}
    named = {**streams, **{_DATASET + name: stream for name, stream in own.items()}}
    version = FORMAT_VERSION if _needs_version_2(dataset, streams) else 1
    manifest = {"format": "ladmap", "version": version, "written_by": __version__}
    checksums: dict[str, str] = {}

    def hashed(member: str, stream: Stream) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for piece in stream.pieces():
            digest.update(piece)
            yield piece
        checksums[member] = digest.hexdigest()

    def members() -> Iterator[tuple[str, Iterable[bytes]]]:
        yield _MANIFEST, JsonStream(manifest).pieces()
        for name, stream in sorted(named.items()):
            member = f"{name}.{_extension(stream)}"
            yield member, hashed(member, stream)
        yield _CHECKSUMS, JsonStream(checksums).pieces()

    return zip_pieces(members(), compress=compress)


def _needs_version_2(dataset: Dataset, streams: Mapping[str, Stream]) -> bool:
    summary, reading = streams["summary"].json(), dataset.reading
    options, encoder = summary["options"], summary.get("encoder") or {}
    return bool(
        streams.keys() & {TALL_STREAM, LINEAGE}
        or options.get("window")
        or options.get("model") == "ssc-l1"
        or encoder.get("pooling")
        or reading.channels
        or reading.standing
        or reading.absent == "interpolated"
    )


def _extension(stream: Stream) -> str:
    return _EXTENSIONS.get(b"".join(stream.between(0, 2)), "json")


def compact_matrix(dataset: Dataset) -> Stream:
    """Return the matrix in the narrowest type that holds it exactly. This reads it once.

    A sparse one stays as it is, unless it has so many entries that it deflates better as dense.
    """
    stream, size = dataset.streams["matrix"], dataset.n_samples * dataset.n_features
    if dataset.n_stored is not None and 10 * dataset.n_stored < size:
        return stream
    types: list[Any] = [*_WHOLE_TYPES, np.float32]
    for block in dataset.matrix.blocks():
        if not (types := [each for each in types if _holds(each, entries(block))]):
            break
    layout = dataset.shape, dataset.sample_axes, next(iter(types), np.float64)
    return MadeStream(lambda: as_uploaded(dataset.matrix.dense_blocks(), *layout))


def _holds(dtype: Any, values: Array) -> bool:
    values = values.reshape(-1)
    with np.errstate(all="ignore"):
        parts = (values[part] for part in row_blocks(len(values), 1))
        return all(np.array_equal(x.astype(dtype), x, equal_nan=True) for x in parts)


def read(file: IO[bytes], limit: int) -> tuple[Dataset, dict[str, Stream]]:
    """Return the dataset and the fit's streams, which may take `limit` bytes between them."""
    is_ours = file.read(30 + len(_MANIFEST))[30:] == _MANIFEST.encode()
    try:
        with zipfile.ZipFile(file) as archive:
            is_ours = _MANIFEST in archive.namelist()
            members = _checked_members(archive, limit)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError) as error:
        if is_ours:
            raise damaged("it is cut short, or has been altered") from error
        raise ModelFileError(
            "This is not a model file. `save`, or `ladmap cluster -o x.ladmap`, writes one."
        ) from error
    streams: dict[str, Stream] = {
        name.rpartition(".")[0]: BytesStream(x) for name, x in members.items()
    }
    own = {
        x.removeprefix(_DATASET): streams.pop(x) for x in list(streams) if x.startswith(_DATASET)
    }
    description = own.pop("description").json()
    return Dataset(streams=own, **description), streams


def damaged(cause: str) -> ModelFileError:
    return ModelFileError(f"The model file is damaged: {cause}. Save or download it again.")


def _checked_members(archive: zipfile.ZipFile, limit: int) -> dict[str, bytes]:
    _check_version(_small_json(archive, _MANIFEST))
    listed = [each for each in archive.infolist() if not each.is_dir()]
    _check_size(sum(each.file_size for each in listed), limit)
    checksums, members = _small_json(archive, _CHECKSUMS), {}
    if odd := {each.filename for each in listed} ^ {*checksums, _MANIFEST, _CHECKSUMS}:
        raise damaged(f"{quoted(min(odd))} has been added to it or taken out")
    for name, checksum in checksums.items():
        members[name] = _unpacked(archive, name)
        if hashlib.sha256(members[name]).hexdigest() != checksum:
            raise damaged(f"its {quoted(name)} has been altered")
    _check_size(sum(map(_decoded_size, members.values())), limit)
    return members


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    """Asking for the declared size keeps a member from swelling beyond it."""
    if (entry := archive.getinfo(name)).compress_type > zipfile.ZIP_DEFLATED:
        raise damaged(f"its {quoted(name)} is packed in an unknown way")
    with archive.open(entry) as member:
        return member.read(entry.file_size)


def _small_json(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    if archive.getinfo(name).file_size > _LONGEST_MANIFEST:
        raise damaged(f"its {name} is far too large")
    return dict(json.loads(_unpacked(archive, name)))


def _check_version(manifest: Mapping[str, Any]) -> None:
    if type(version := manifest.get("version")) is not int or version < 1:
        raise damaged("it has no format version")
    if version > FORMAT_VERSION:
        raise ModelFileError(
            f"The model file has format version {version}, from a newer ladmap. This one reads "
            f"versions up to {FORMAT_VERSION}. Upgrade ladmap."
        )


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ModelFileError(
            f"The model file is too large: it unpacks to {size_text(size)}, and the limit is "
            f"{size_text(limit)}. That is the memory there is, or LADMAP_MAX_DECODED_BYTES."
        )


def _decoded_size(content: bytes) -> int:
    """Return the bytes that decoding needs, having checked that each array has all of its own."""
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(_array_size(archive.open(x), x.file_size) for x in archive.infolist())
    is_array = content.startswith(b"\x93N")
    return _array_size(io.BytesIO(content), len(content)) if is_array else len(content)


def _array_size(file: IO[bytes], size: int) -> int:
    shape, _, dtype = read_header(file)
    if dtype.kind not in "biufUS":
        raise damaged("it holds an array of objects, which could be a pickle")
    if file.tell() + math.prod(shape) * dtype.itemsize != size:
        raise damaged("an array does not have the size that it declares")
    return size
