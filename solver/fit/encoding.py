"""From the stages' values to a fit's streams. `contents.py` reads them back.

The names of the streams, and of the arrays inside them, are stored, and so never change.
"""

import json
from collections.abc import Mapping

import numpy as np

from ladmap._schema.results import SAMPLE_ARRAYS
from solver.algebra.linalg import Array
from solver.algebra.partitions import narrowed
from solver.dataset import Dataset
from solver.explain.description import Labelling
from solver.explain.subspaces import Subspace
from solver.fit.reference import MOST_SAMPLES_REREAD, reference_samples, reference_streams
from solver.models.interface import TALL_STREAM
from solver.predict.transform import Transform
from solver.prepare.repairing import Repaired, RepairedMatrix
from solver.segmentation import Segmentation
from solver.steer.network import Network
from solver.streams.matrices import MatrixSource
from solver.streams.named import ArchiveStream, ArrayStream, JsonStream, MatrixStream, Stream

# These follow from the labels, so each revision has its own. All others are shared.
LABELLED = (*SAMPLE_ARRAYS, "bases", "offsets", "steering")
# A fit that follows another has this stream, with the names that a user gave and the count of ids.
LINEAGE = "lineage"


def first_streams(
    found: Segmentation,
    labelling: Labelling,
    transform: Transform,
    network: Network,
    dataset: Dataset,
) -> dict[str, Stream]:
    """Return every stream of a first job but its summary."""
    prepared, normalize = found.nodes.prepared, transform.scaling.normalize
    repaired, whole = prepared.repaired, prepared.whole
    solution = found.model.reordered(found.solution, repaired.places)
    predictor = transform.to_arrays() | _of_the_predictor(labelling, normalize)
    # The factors are apart because they are equal for every mu, and the store keeps them once.
    streams: dict[str, Stream] = {"factors": ArrayStream(predictor.pop("factors").copy("C"))}
    streams |= (
        found.model.streams(solution)
        | _sample_streams(labelling)
        | subspace_streams(labelling.subspaces)
        | {
            "model": ArchiveStream(_in_c_order(predictor)),
            "network": ArchiveStream(network.to_arrays(), compress=not whole),
            "trace": JsonStream([*map(vars, solution.trace)]),
        }
    )
    if TALL_STREAM not in streams:
        streams["error_lengths"] = ArrayStream(solution.error_lengths)
    if dataset.n_samples > MOST_SAMPLES_REREAD:
        held = np.argsort(prepared.held)
        rows = held[reference_samples(labelling.labels[prepared.held[held]], repaired.X)]
        reference = reference_streams(prepared.held[rows].astype(np.intp), repaired.X[rows])
        streams |= {} if repaired.window > 1 else reference
    if found.race:
        streams["race"] = ArchiveStream(found.race.to_arrays(), compress=True)
    if repaired.form.step:
        matrix = whole.solved().matrix if whole else _as_given(repaired)
        streams["solved"] = MatrixStream(matrix, [dataset.n_samples, repaired.X.shape[1]], [0])
    entries = repaired.described or repaired
    if entries.is_changed and not entries.form.step:
        matrix = whole.entries().matrix if whole else _as_given(entries)
        streams["repaired"] = MatrixStream(matrix, dataset.shape, dataset.sample_axes)
    return streams


def _as_given(repaired: Repaired) -> MatrixSource:
    return RepairedMatrix(repaired.X, repaired.places, repaired.units)


def labelled_streams(labelling: Labelling, normalize: bool) -> dict[str, Stream]:
    """Return those that are `LABELLED`. Parts of `steering` replace those of `model`."""
    grouping = labelling.grouping
    edits = {
        "known": list(grouping.known.items()),
        "doubtful": grouping.doubtful,
        "prior_names": grouping.prior.names,
        "named": sorted(grouping.named),
        "shaped": sorted(grouping.shaped),
        "pinned": list(grouping.pinned.items()),
        "count": grouping.count,
        "n_ids": grouping.n_ids,
        "earlier": [[x.clusters.names, x.ids, sorted(x.named)] for x in grouping.earlier],
    }
    steering = _of_the_predictor(labelling, normalize) | {
        "said": np.frombuffer(json.dumps(edits).encode(), np.uint8),
        "prior": narrowed(grouping.prior.labels),
        "earlier": narrowed(
            np.array([x.clusters.labels for x in grouping.earlier] or [np.zeros(1, int)])
        ),
        "weights": grouping.weights,
        "doubt": grouping.doubt.astype(np.float16),
    }
    streams = _sample_streams(labelling) | subspace_streams(labelling.subspaces)
    return streams | {"steering": ArchiveStream(steering, compress=True)}


def _sample_streams(labelling: Labelling) -> dict[str, Stream]:
    arrays = {name: getattr(labelling, name) for name in SAMPLE_ARRAYS}
    return {x: ArrayStream(y if y.dtype.kind == "f" else narrowed(y)) for x, y in arrays.items()}


def subspace_streams(subspaces: list[Subspace]) -> dict[str, Stream]:
    arrays = {
        "bases": np.hstack([each.basis for each in subspaces]),
        "offsets": np.array([each.offset for each in subspaces]),
    }
    return {name: ArrayStream(x) for name, x in _in_c_order(arrays).items()}


def _of_the_predictor(labelling: Labelling, normalize: bool) -> dict[str, Array]:
    return {
        "shapes": np.array([[x.size, x.dimension, x.sharp] for x in labelling.subspaces]),
        "flags": np.array([normalize, labelling.by_distance]),
        "landmark_labels": narrowed(labelling.landmark_labels),
    }


def _in_c_order(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """They come back from a file in this order, and BLAS rounds differently in another."""
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}
