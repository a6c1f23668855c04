"""A result's arrays as .npy streams. Those as large as X are made when they are asked for."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, get_args

import numpy as np

from app.base.arrays import Download, RowReader, npy_header, npy_pieces, read_header
from app.base.errors import Problem, size_text
from app.base.matrices import as_uploaded
from app.store import blobs, datasets, models, results
from app.store.database import Database
from app.store.tables import Blob, Job
from ladmap._documents import ArrayName
from solver.base.linalg import Array, row_blocks
from solver.explain.blocks import are_empty, error_blocks

_DERIVED: dict[str, Callable[[Database, Job], Array]] = {
    "label_map": results.load_map,
    "level_labels": results.load_level_labels,
    "bases": lambda db, job: models.load_subspaces(db, job)["bases"],
    "offsets": lambda db, job: models.load_subspaces(db, job)["offsets"],
}


def open_array(db: Database, job: Job, name: ArrayName, limit: int) -> Download:
    """`limit` is the most bytes that an array may be made into."""
    blob, dataset = blobs.find(db, name, job_id=job.id), job.dataset
    if blob is None and name in _DERIVED:
        content = b"".join(npy_pieces(_DERIVED[name](db, job)))
        return Download(len(content), lambda: iter([content]))
    if name in ("E", "repaired") and (solved := blobs.find(db, "solved", job_id=job.id)):
        if name == "E":
            shape = read_header(blobs.open_blob(db, solved))[0]
            return Download(solved.size, lambda: as_uploaded(_errors(db, job), shape, [0]))
        blob = solved
    if blob is None and name == "repaired" and dataset.n_stored is None:
        blob = blobs.find(db, "matrix", dataset_id=dataset.id)  # No entry was changed.
    if blob or name not in ("E", "repaired"):
        blob = blob or results.find_blob(db, job, name)
        stream = partial(blobs.stream, db, blob)
        widened = None if name == "repaired" else _widened(db, blob)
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
        blocks = _errors(db, job) if name == "E" else datasets.open_mended(db, job).dense_blocks()
        return as_uploaded(blocks, dataset.shape, dataset.sample_axes)

    return Download(len(npy_header(np.float64, dataset.shape)) + size, pieces)


def _widened(db: Database, blob: Blob) -> Download | None:
    """None if it is stored as it is served."""
    shape, _, dtype = read_header(blobs.open_blob(db, blob))
    wide = results.widened(dtype)

    def pieces() -> Iterator[bytes]:
        yield npy_header(wide, shape)
        stored = RowReader(blobs.open_blob(db, blob))
        for rows in row_blocks(shape[0], math.prod(shape[1:])):
            yield stored.take(rows.stop - rows.start).astype(wide).tobytes()

    size = len(npy_header(wide, shape)) + 8 * math.prod(shape)
    return None if dtype == wide else Download(size, pieces)


def open_all(db: Database, job: Job, limit: int) -> tuple[dict[str, Download], list[str]]:
    """And the names of those over the limit. `repaired` is left out if it is just the upload."""
    arrays, omitted = {}, []
    for name in get_args(ArrayName):
        if name == "repaired" and not any(
            blobs.find(db, x, job_id=job.id) for x in (name, "solved")
        ):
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


def _errors(db: Database, job: Job) -> Iterator[Array]:
    def beside(*names: str) -> Iterator[Any]:
        arrays = [RowReader(blobs.open_blob(db, results.find_blob(db, job, x))) for x in names]
        for block in datasets.open_solved(db, job).blocks():
            yield block, *(each.take(block.shape[0]) for each in arrays)

    model, s = models.load_bare_model(db, job), results.load_array(db, job, "s")
    with_V = ((X, V, are_empty(*rest)) for X, V, *rest in beside("V", "labels", "outlier_scores"))
    yield from error_blocks(model, s, beside("U"), with_V)
