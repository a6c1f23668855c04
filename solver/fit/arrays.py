"""A fit's arrays as users get them. Those as large as X are made only while they are read."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

import numpy as np

from ladmap._schema.results import ArrayName, Summary, TraceRow
from solver.algebra.linalg import row_blocks
from solver.fit import legacy
from solver.fit.contents import Contents, served_type
from solver.models.rpca import Parting
from solver.steer.layout import lay_out
from solver.streams.matrices import as_uploaded
from solver.streams.named import ArrayStream, MadeStream, Stream
from solver.streams.npy import RowReader, npy_header, read_header

_PARTS = ("low_rank", "sparse")
_LARGE = ("E", "repaired", "features", *_PARTS)


def served(fit: Contents, name: ArrayName) -> Stream:
    """Return the array as a .npy. Those as large as X are laid out as the dataset was."""
    dataset, solved = fit.dataset, fit.streams.get("solved")
    if name == "label_map":
        return ArrayStream(fit.labels.reshape(dataset.sample_shape))
    if name == "map":
        return ArrayStream(lay_out(fit.network).astype(np.float64))
    if name not in _LARGE or (name in legacy.NO_LONGER_STORED and name in fit.streams):
        return _widened(fit.stored(name))
    source = fit.solved
    is_l = name in ("repaired", "low_rank") and fit.model.completes
    is_made = is_l or name in ("E", "sparse")
    if name == "repaired" and fit.is_described and not is_l:
        source, solved = fit.repaired, None
    if not is_made:
        unchanged = dataset.streams["matrix"] if dataset.n_stored is None else None
        if stored := solved or fit.streams.get("repaired") or unchanged:
            return stored
    shape, axes = (
        (read_header(solved.open())[0], [0]) if solved else (dataset.shape, dataset.sample_axes)
    )

    def pieces() -> Iterator[bytes]:
        width = math.prod(shape) // dataset.n_samples  # E leaves out the feature that affine adds.
        made = fit.model.completed(fit.streams) if is_l else fit.errors()
        made = map(Parting.stored_in(fit.streams).sparse_part, made) if name == "sparse" else made
        blocks = (x[:, :width] for x in made) if is_made else source.dense_blocks()
        return as_uploaded(blocks, shape, axes)

    return MadeStream(pieces, len(npy_header(np.float64, shape)) + 8 * math.prod(shape))


def lacks(fit: Contents, name: ArrayName) -> bool:
    """A sparse Z has no factors, and only robust PCA parts the matrix in two."""
    if name in _PARTS:
        return not fit.model.completes
    return name in ("U", "s", "V") and name not in fit.model.array_names


def exceeds(fit: Contents, name: ArrayName, limit: int) -> bool:
    """Return whether the array would make a sparse dataset dense, in over `limit` bytes."""
    sources = {name} if name == "repaired" and fit.is_described else {name, "solved"}
    is_made = name in _LARGE and not fit.streams.keys() & sources
    return is_made and fit.dataset.n_stored is not None and 8 * math.prod(fit.dataset.shape) > limit


def bundle(fit: Contents, summary: Summary, limit: int) -> dict[str, Stream]:
    """Return every array, the summary and the trace.

    `omitted` names any that `exceeds` the limit.
    """
    has = {
        "label_map": fit.dataset.grid is not None,
        "repaired": fit.has_repaired,
        "features": fit.is_described,
        "map": False,
    }
    names = [name for name in get_args(ArrayName) if has.get(name, not lacks(fit, name))]
    omitted = [name for name in names if exceeds(fit, name, limit)]
    figures = (
        "mu",
        "objective",
        "duality_gap",
        "converged",
        "eigenvalues",
        "cluster_sizes",
        "cluster_ids",
    )
    extras: dict[str, Any] = {name: getattr(summary, name) for name in figures}
    extras["dimensions"] = [each.dimension for each in summary.clusters]
    extras["cluster_names"] = summary.cluster_names
    extras["summary"] = summary.model_dump_json()
    extras |= {"omitted": omitted} if omitted else {}
    if "Z" in fit.streams:
        Z = fit.streams["Z"].matrix([0]).whole()
        extras |= {f"Z_{part}": getattr(Z, part) for part in ("data", "indices", "indptr")}
    for column in TraceRow.model_fields:
        extras[f"trace_{column}"] = np.array([getattr(row, column) for row in fit.trace], float)
    arrays = {name: served(fit, name) for name in names if name not in omitted}
    return arrays | {name: ArrayStream(np.asarray(value)) for name, value in extras.items()}


def _widened(stream: Stream) -> Stream:
    shape, _, dtype = read_header(stream.open())
    if dtype == (wide := served_type(dtype)):
        return stream
    size = len(npy_header(wide, shape)) + 8 * math.prod(shape)
    return MadeStream(partial(_converted, stream, wide), size)


def _converted(stream: Stream, dtype: type) -> Iterator[bytes]:
    stored = RowReader(stream.open())
    yield npy_header(dtype, stored.shape)
    for rows in row_blocks(stored.shape[0], math.prod(stored.shape[1:])):
        yield stored.take(rows.stop - rows.start).astype(dtype).tobytes()
