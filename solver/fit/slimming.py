"""A fit's streams in the least room that loses nothing of what the job has proven."""

from dataclasses import replace

import numpy as np

from ladmap._schema.results import SAMPLE_ARRAYS
from solver.algebra.tall import formed
from solver.fit.contents import Contents
from solver.fit.encoding import LABELLED
from solver.predict.transform import Transform
from solver.segmentation import Segmentation
from solver.streams.named import ArchiveStream, ArrayStream, Stream

# An array is rounded only above the first size. A revision keeps bases that are below the second.
_LARGE_BYTES, _SMALL_BYTES = 2**19, 2**14
_ROUNDING = float(np.finfo(np.float32).eps)
# Rounding Z may add at most this share of the duality gap to the objective.
_SHARE_OF_THE_GAP = 0.02
# Rounding the projection may move a point of length 1 by at most this much.
_NEGLIGIBLE_MOVE = 1e-5


def roundable(found: Segmentation, transform: Transform) -> frozenset[str]:
    """Name those of Z's arrays and the projection that float32 would do no harm to.

    The landmarks are named too if they are rows of Z, and so need not be stored at all.
    """
    names = found.model.array_names if _z_can_be_rounded(found) else ()
    if transform.placement.projection.nbytes > _LARGE_BYTES:
        names += ("projection",) if _projection_can_be_rounded(found, transform) else ()
    is_solved = not found.partition or found.partition.consensus.leader.origin.source == "solved"
    is_z = is_solved and found.model.has_embedding and not found.nodes.are_many
    return frozenset((*names, "landmarks") if is_z else names)


def of_first_job(fit: Contents, roundable: frozenset[str]) -> dict[str, Stream]:
    """Round the large arrays to float32 where that is harmless, and store the landmarks once."""
    streams, predictor = dict(fit.streams), fit.streams["model"].arrays()
    for name in ("summary", "trace", "error_lengths"):
        streams.pop(name, None)
    rounded = [name for name in fit.model.array_names if name in roundable and not fit.is_tall]
    rounded += [] if fit.by_distance else ["bases"]
    for name in rounded:
        if (array := streams[name].array()).nbytes > _LARGE_BYTES:
            streams[name] = ArrayStream(formed(array, np.float32))
    if "projection" in roundable:
        predictor["projection"] = predictor["projection"].astype(np.float32)
    # If they were only a small part of Z, reading them from it would be slow.
    landmarks = fit.network.nodes
    are_most_of_z = (
        "landmarks" in roundable and not fit.is_tall and 2 * len(landmarks) > fit.dataset.n_samples
    )
    if are_most_of_z and predictor["landmarks"].nbytes > _LARGE_BYTES:
        predictor["landmark_rows"] = landmarks
        del predictor["landmarks"]
    return streams | {"model": ArchiveStream(predictor)}


def of_revision(fit: Contents, matrix_bytes: int) -> dict[str, Stream]:
    """Keep what follows from the labels. Large subspaces are fitted again when they are needed."""
    streams = {name: fit.streams[name] for name in LABELLED}
    for name in SAMPLE_ARRAYS:
        if (array := streams[name].array()).dtype.kind == "f":
            streams[name] = ArrayStream(array.astype(np.float32))
    room = _SMALL_BYTES + matrix_bytes / 200
    if sum(streams[name].array().nbytes for name in ("bases", "offsets")) >= room:
        del streams["bases"], streams["offsets"]
    return streams


def _z_can_be_rounded(found: Segmentation) -> bool:
    solution, samples = found.solution, found.nodes.samples
    total_length = float(samples.lengths.sum()) * samples.scale
    harm = _ROUNDING * found.model.rounding_harm(solution, total_length)
    return harm < _SHARE_OF_THE_GAP * solution.duality_gap * solution.objective


def _projection_can_be_rounded(found: Segmentation, transform: Transform) -> bool:
    X, exact, scaling = found.nodes.prepared.X, transform.placement, transform.scaling
    if not 1e-30 < np.abs(exact.projection).max() < 1e30:
        return False
    some = X[:: -(-X.shape[0] // 50)]
    rounded = replace(exact, projection=exact.projection.astype(np.float32).astype(np.float64))
    moves = exact.place(scaling, some).rows - rounded.place(scaling, some).rows
    return bool(np.abs(moves).max() < _NEGLIGIBLE_MOVE)
