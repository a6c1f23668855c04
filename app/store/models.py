"""A stored result as the solver's own values: its model, its network and its grouping."""

import json
from collections.abc import Collection
from functools import lru_cache

import numpy as np
from sqlalchemy import select

from app.store import blobs, datasets
from app.store.database import Database
from app.store.groupings import load_packed
from app.store.results import find_blob, load_array, load_level_labels, load_summary
from app.store.tables import Job
from ladmap._summary import Summary
from solver.base.linalg import Array
from solver.base.sparse import Matrix, in_best_form
from solver.choose.choice import Level
from solver.explain.predictor import Model, landmarks_of, subspace_arrays
from solver.explain.recovery import network_of
from solver.explain.revision import subspaces_of
from solver.graph.affinity import as_lines
from solver.graph.neighbours import Points
from solver.steer.grouping import Clusters, Grouping
from solver.steer.network import Network

_OF_THE_LABELS = ("flags", "shapes", "landmark_labels")


def _from_model(
    db: Database, job: Job, names: Collection[str] | None, of: str = ""
) -> dict[str, Array]:
    with np.load(blobs.open_blob(db, find_blob(db, job, "model"))) as stored:
        arrays = {name: stored[name] for name in stored if names is None or name in names}
    if "landmark_rows" in arrays:
        U = load_array(db, job, "U")[arrays.pop("landmark_rows")]
        arrays["landmarks"] = as_lines(U, load_array(db, job, "s")).rows
    if names is None and blobs.find(db, "factors", job_id=job.id):
        arrays["factors"] = load_array(db, job, "factors")
    steering = load_packed(db, job, f"{of}steering")
    return arrays | {name: steering[name] for name in _OF_THE_LABELS if steering}


def load_bare_model(db: Database, job: Job, of: str = "") -> Model:
    """Without its subspaces. `of` is `OF_THE_PARENT` while a revision runs, here and below."""
    return Model.from_arrays(_from_model(db, job, None, of))


def load_model_arrays(db: Database, job: Job) -> dict[str, Array]:
    return _from_model(db, job, None) | load_subspaces(db, job)


def load_subspaces(db: Database, job: Job) -> dict[str, Array]:
    """A revision stores no large bases, and fits them again when they are asked for."""
    if blobs.find(db, "bases", job_id=job.id):
        return {name: load_array(db, job, name) for name in ("bases", "offsets")}
    return _fitted(db, job.id)


@lru_cache(2)
def _fitted(db: Database, job_id: str) -> dict[str, Array]:
    with db.read() as session:
        job = session.scalars(select(Job).filter_by(id=job_id)).one()
    labels, scores = (load_array(db, job, name) for name in ("labels", "outlier_scores"))
    X, affine = (
        load_matrix(db, job, load_bare_model(db, job)),
        load_summary(db, job).options["affine"],
    )
    return subspace_arrays(subspaces_of(X, np.arange(len(labels)), labels, scores, affine=affine))


def load_matrix(db: Database, job: Job, model: Model) -> Matrix:
    """As it was clustered."""
    return model.units.apply(in_best_form(datasets.open_solved(db, job).whole()))


def load_landmarks(db: Database, job: Job) -> tuple[Points, Array]:
    """And their labels, without the parts of the model that grow with the features."""
    arrays = _from_model(db, job, {"landmarks", "landmark_rows", "landmark_labels", "view"})
    return landmarks_of(arrays), arrays["landmark_labels"].astype(np.intp)


def load_network(db: Database, job: Job, of: str = "") -> Network:
    """For a result that was stored without one, this reads the whole matrix."""
    if stored := load_packed(db, job, "network"):
        return Network.from_arrays(stored)
    labels, scores = (load_array(db, job, of + name) for name in ("labels", "outlier_scores"))
    blocks = datasets.open_solved(db, job).blocks()
    return network_of(load_bare_model(db, job, of), blocks, labels, scores)


def load_grouping(
    db: Database, job: Job, summary: Summary, network: Network, of: str = ""
) -> Grouping:
    levels, level_labels = (
        [Level(**dict(x)) for x in summary.levels],
        load_level_labels(db, job, of),
    )
    if not (steering := load_packed(db, job, f"{of}steering")):
        return Grouping.unguided(network, levels, level_labels)
    said = json.loads(steering["said"].tobytes())
    return Grouping(
        Clusters(load_array(db, job, f"{of}labels"), summary.cluster_names),
        levels,
        level_labels,
        Clusters(steering["prior"].astype(np.intp), said["prior_names"]),
        steering["weights"],
        steering["doubt"].astype(np.float32),
        dict(said["known"]),
        said["doubtful"],
        frozenset(said["named"]),
        frozenset(said["shaped"]),
    )
