"""A result's arrays as .npy streams. Those as large as X are made when they are asked for."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

import numpy as np

from app.base.arrays import Download, RowReader, npy_header, npy_pieces, read_header
from app.base.errors import Problem, size_text
from app.base.matrices import MatrixFile, as_uploaded
from app.store import blobs, datasets, results
from app.store.database import Database
from app.store.tables import Blob, Job
from ladmap._documents import ArrayName
from solver.base.linalg import Array, row_blocks
from solver.explain.blocks import are_empty, error_blocks


def open_array(db: Database, job: Job, name: ArrayName, limit: int) -> Download:
    """`limit` is the most bytes that an array may be made into."""
    if derive := {"label_map": results.load_map, "level_labels": results.load_level_labels}.get(
        name
    ):
        content = b"".join(npy_pieces(derive(db, job)))
        return Download(len(content), lambda: iter([content]))
    blob, dataset = blobs.find(db, name, job_id=job.id), job.dataset
    if blob is None and name == "repaired" and dataset.n_stored is None:
        blob = blobs.find(db, "matrix", dataset_id=dataset.id)  # No entry was changed.
    if blob or name not in ("E", "repaired"):
        blob = blob or results.find_blob(db, job, name)
        stream = partial(blobs.stream, db, blob)
        widened = _as_float64(db, blob) if name in ("U", "V", "bases") else None
        return widened or Download(blob.size, stream, stream)
    if (size := 8 * math.prod(dataset.shape)) > limit and dataset.n_stored is not None:
        advice = "It follows from your matrix and U, s and V."
        raise Problem(
            413,
            "too_large",
            f"{name} is dense, and would take {size_text(size)}. The limit is {size_text(limit)} "
            f"(LADMAP_MAX_DECODED_BYTES). {advice if name == 'E' else 'It equals your matrix.'}",
        )

    def pieces() -> Iterator[bytes]:
        blocks = _errors(db, job) if name == "E" else open_mended(db, job).dense_blocks()
        return as_uploaded(blocks, dataset.shape, dataset.sample_axes)

    return Download(len(npy_header(np.float64, dataset.shape)) + size, pieces)


def _as_float64(db: Database, blob: Blob) -> Download | None:
    """None if it is stored so."""
    shape, _, dtype = read_header(blobs.open_blob(db, blob))

    def pieces() -> Iterator[bytes]:
        yield npy_header(np.float64, shape)
        stored = RowReader(blobs.open_blob(db, blob))
        for rows in row_blocks(shape[0], shape[1]):
            yield stored.take(rows.stop - rows.start).astype(np.float64).tobytes()

    size = len(npy_header(np.float64, shape)) + 8 * math.prod(shape)
    return Download(size, pieces) if dtype == np.float32 else None


def open_all(db: Database, job: Job, limit: int) -> tuple[dict[str, Download], list[str]]:
    """And the names of those over the limit. `repaired` is left out if it is just the upload."""
    arrays, omitted = {}, []
    for name in get_args(ArrayName):
        if name == "repaired" and not blobs.find(db, name, job_id=job.id):
            continue
        if name == "label_map" and not job.dataset.grid:
            continue
        try:
            arrays[name] = open_array(db, job, name, limit)
        except Problem as problem:
            if problem.code != "too_large":
                raise
            omitted.append(name)
    return arrays, omitted


def open_mended(db: Database, job: Job) -> MatrixFile:
    if blob := blobs.find(db, "repaired", job_id=job.id):
        return MatrixFile(blobs.open_blob(db, blob), job.dataset.sample_axes)
    return datasets.open_matrix(db, job.dataset)


def _errors(db: Database, job: Job) -> Iterator[Array]:
    def beside(*names: str) -> Iterator[Any]:
        arrays = [RowReader(blobs.open_blob(db, results.find_blob(db, job, x))) for x in names]
        for block in open_mended(db, job).blocks():
            yield block, *(each.take(block.shape[0]) for each in arrays)

    model, s = results.load_model(db, job), results.load_array(db, job, "s")
    with_V = ((X, V, are_empty(*rest)) for X, V, *rest in beside("V", "labels", "outlier_scores"))
    yield from error_blocks(model, s, beside("U"), with_V)
