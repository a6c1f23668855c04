"""Whether the parts of a loaded fit suit each other. A checksum only shows that they are intact."""

import numpy as np

from ladmap._schema.results import SAMPLE_ARRAYS
from solver.algebra.linalg import Array
from solver.choose.race import Race
from solver.fit.contents import Contents
from solver.fit.legacy import current_race
from solver.fit.model_file import damaged
from solver.streams.matrices import MatrixFile
from solver.streams.npy import read_header


def check_consistent(fit: Contents) -> None:
    """Decode every part. SciPy trusts a sparse matrix's indices, so those are checked first."""
    dataset, summary = fit.dataset, fit.stored_summary
    n, d = dataset.n_samples, dataset.n_features
    _require(fit.is_tall or fit.streams.keys() >= {*fit.model.array_names}, "Z")
    for name in SAMPLE_ARRAYS:
        _require(read_header(fit.stored(name).open())[0][:1] == (n,), name)
    _require(_are_below(fit.labels + 1, summary.n_clusters + 1), "labels")
    _require(summary.n_clusters == len(summary.cluster_names) == len(fit.subspaces), "summary")
    _require(len(set(summary.cluster_ids)) == summary.n_clusters, "summary")
    _require(len(dataset.names or range(n)) == n, "names")
    _require(len(fit.trace) == summary.iterations, "trace")
    links = fit.stored("network").arrays()
    _require(_are_below(links["nodes"], n), "network")
    _require(_are_below(links["ends"], len(links["nodes"])), "network")
    _require(_are_below(links["n_links"], len(links["ends"]) + 1), "network")
    _require(links["n_links"].sum() == len(links["ends"]), "network")
    _require(len(fit.network.neighbours) == len(fit.grouping.prior.labels) == n, "network")
    _require(_are_below(fit.predictor.landmark_labels, summary.n_clusters), "model")
    _require(len(dataset.metadata().feature_names or range(d)) == d, "feature_names")
    for matrix in (
        dataset.matrix,
        fit.solved,
        (x := fit.streams.get("reference")) and x.matrix([0]),
    ):
        if isinstance(matrix, MatrixFile) and matrix.is_sparse:
            matrix.whole().check_format(full_check=True)
    if dataset.has_texts:
        _require(len(dataset.texts) == n and all(type(x) is str for x in dataset.texts), "texts")
    if "photos" in dataset.streams:
        shape, _, dtype = read_header(dataset.streams["photos"].open())
        _require(len(shape) == 4 and shape[::3] == (n, 3) and dtype == np.uint8, "photos")
    if "race" in fit.streams:
        race = Race.from_arrays(current_race(fit.streams["race"].arrays()))
        _require(race.labels.shape == (len(race.features), n) and bool(race.winner({})), "race")
    if "reference" in fit.streams:
        _require(_are_below(fit.stored("reference_samples").array(), n), "reference")
    fit.z_fields()
    embedding = np.ones((1, fit.transform.form.n_features))
    is_made = summary.encoder or fit.transform.form.recording
    fit.predictor.predict(embedding if is_made else dataset.matrix.some(0, 1))


def _are_below(indices: Array, bound: int) -> bool:
    return indices.dtype.kind in "iu" and bool(np.all((indices >= 0) & (indices < bound)))


def _require(holds: bool, part: str) -> None:
    if not holds:
        raise damaged(f"its part {part} does not suit the others")
