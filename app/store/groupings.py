"""What steering keeps of a result: its network, and what the user has said of its clusters."""

import io
import json
from collections.abc import Mapping
from functools import partial

import numpy as np

from app.store import blobs
from app.store.database import Database
from app.store.staging import Staging
from app.store.tables import Job
from solver.base.linalg import Array
from solver.base.partitions import narrowed
from solver.explain.revision import Described
from solver.steer.network import Network

# A revision knows its parent's own files under their names with this in front.
OF_THE_PARENT = "parent:"


def _packed(arrays: Mapping[str, Array]) -> list[bytes]:
    np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **arrays)
    return [file.getvalue()]


def stage_network(staging: Staging, network: Network) -> None:
    packed = _packed(network.to_arrays())
    staging.add("network", lambda: packed)


def stage_steering(staging: Staging, described: Described) -> None:
    """With the small parts of the model that follow from the labels, which overrule the shared."""
    grouping, model = described.grouping, described.model.labelled_arrays()
    said = {
        "known": list(grouping.known.items()),
        "doubtful": grouping.doubtful,
        "prior_names": grouping.prior.names,
        "named": sorted(grouping.named),
        "shaped": sorted(grouping.shaped),
    }
    arrays = {
        "said": np.frombuffer(json.dumps(said).encode(), np.uint8),
        "prior": narrowed(grouping.prior.labels),
        "weights": grouping.weights,
        "doubt": grouping.doubt.astype(np.float16),
        "landmark_labels": narrowed(model["landmark_labels"]),
    }
    staging.add("steering", partial(_packed, arrays | {x: model[x] for x in ("flags", "shapes")}))


def load_packed(db: Database, job: Job, name: str) -> dict[str, Array]:
    """Empty if the job has no such file."""
    if (blob := blobs.find(db, name, job_id=job.id)) is None:
        return {}
    with np.load(blobs.open_blob(db, blob)) as arrays:
        return dict(arrays)


def load_known(db: Database, job: Job) -> dict[int, str]:
    steering = load_packed(db, job, "steering")
    return dict(json.loads(steering["said"].tobytes())["known"]) if steering else {}
