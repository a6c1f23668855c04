"""Some of a dataset's samples, as a dataset of their own."""

from dataclasses import replace

import numpy as np

from solver.algebra.linalg import Array
from solver.algebra.sparse import is_sparse
from solver.dataset.dataset import Dataset
from solver.streams.matrices import HeldMatrix
from solver.streams.named import ArrayStream, JsonStream, Stream
from solver.streams.records import all_records, records_stream


def subset(dataset: Dataset, samples: Array) -> Dataset:
    """The `samples` ascend. Each keeps its name, or else is named by its place in the whole."""
    X, chosen, names = dataset.matrix.among(samples), samples.tolist(), dataset.names
    kept = ("feature_names", "reading", "label_names")
    streams: dict[str, Stream] = {x: dataset.streams[x] for x in kept if x in dataset.streams}
    streams["names"] = JsonStream([names[i] if names else f"#{i}" for i in chosen])
    if dataset.has_texts:
        streams["texts"] = records_stream([dataset.texts[i] for i in chosen])
    if "cells" in dataset.streams:
        titles, *rows = all_records(dataset.streams["cells"])
        streams["cells"] = records_stream([titles, *(rows[i] for i in chosen)])
    for name in dataset.streams.keys() & {"photos", "true_labels"}:
        streams[name] = ArrayStream(dataset.streams[name].array()[samples])
    return replace(
        dataset,
        shape=[len(chosen), *dataset.feature_shape],
        sample_axes=[0],
        streams=streams,
        n_missing=int(np.isnan(X.data if is_sparse(X) else X).sum()),
        n_stored=X.nnz if is_sparse(X) else None,
        warnings=[],
    ).with_matrix(HeldMatrix(X))
