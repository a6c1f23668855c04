"""All that a service answers about one job, in a form that can be kept and compared."""

import hashlib
import io

import numpy as np

from tests.helpers import get, post, trace

RELEASED_ARRAYS = ("labels", "outlier_scores", "confidence", "U", "s", "V", "E", "bases", "offsets")
_ARRAYS = (*RELEASED_ARRAYS, "level_labels", "repaired", "features")
DOWNLOADS = ("labels.csv", *(f"arrays/{name}.npy" for name in _ARRAYS))
# These may be computed when they are asked for, and each kind of processor rounds in its own way.
_COMPUTED = ("arrays/E.npy", "arrays/repaired.npy")


def sketch(npy):
    """Random projections, which move with every entry but hardly with its rounding."""
    X = np.load(io.BytesIO(npy))
    directions = np.random.RandomState(0).standard_normal((8, X.size))  # Its stream is frozen.
    return {"shape": [*X.shape], "dtype": str(X.dtype), "sums": (directions @ X.ravel()).tolist()}


def as_sent(new_samples):
    """They are kept as a list of rows or of texts."""
    are_texts = isinstance(new_samples[0], str)
    return "\n".join(new_samples).encode() if are_texts else np.array(new_samples)


def answers(service, job_id, new_samples, downloads=DOWNLOADS):
    found = {"job": get(service, job_id)}
    if found["job"]["status"] == "queued":
        return found
    found["trace"] = trace(service, job_id)
    if found["job"]["status"] != "succeeded":
        return found
    for name in ("result", "pictures/affinity", "pictures/outliers"):
        found[name] = get(service, job_id, f"/{name}")
    for name in downloads:
        answer = service.http.get(f"/v1/jobs/{job_id}/{name}")
        if answer.status_code == 404:  # A sparse Z has no factors.
            continue
        content = answer.raise_for_status().content
        found[name] = sketch(content) if name in _COMPUTED else hashlib.sha256(content).hexdigest()
    predicted = post(service, f"/v1/jobs/{job_id}/predict", as_sent(new_samples))
    found["predict"] = predicted.raise_for_status().json()
    return found
