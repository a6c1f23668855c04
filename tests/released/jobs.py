"""The jobs that a release runs when it is recorded.

Each function gives, by name, a job's id and the samples that it is then asked to predict.
"""

import io

import numpy as np
import scipy.sparse

from solver.synthetic import noisy_subspaces, regions, scene
from tests.helpers import (
    ENDLESS,
    SMALL,
    SMALL_TRUTH,
    STUBBORN,
    cancel,
    finish,
    revise,
    running,
    submit,
)
from tests.released import kinds

LOOSE = noisy_subspaces([40] * 3, 12, 3, 0.15).X


def _job(service, content, like, n_clusters=3, **options):
    job_id = submit(service, content, n_clusters=n_clusters, **options)
    finish(service, job_id)
    return job_id, like


def _revision(service, parent, **edits):
    parent_id, like = parent
    job_id = revise(service, parent_id, **edits).json()["id"]
    finish(service, job_id)
    return job_id, like


def _text(lines):
    return "\n".join(lines).encode()


def _points(service):
    X = SMALL
    shifted = X + 3 * np.eye(16)[SMALL_TRUTH]
    many = np.rint(20 * noisy_subspaces([2600, 2600], 4, 1, 0.2).X).astype(np.int8)
    pixels = scene(regions("fields", 12, 3), 8, 0.02).X
    cube = pixels.reshape(12, 12, 8)
    return {
        "loose": _job(service, LOOSE.T, LOOSE, samples="columns", mu=0.5),
        "affine": _job(service, shifted, shifted, affine=True),
        "many": _job(service, many, many, 2, affinity="knn"),  # More samples than landmarks.
        "holed": _job(service, kinds.with_holes(), X),
        "view": _job(service, LOOSE, LOOSE, affinity="root"),
        "scene": _job(service, cube, pixels, "auto", sample_axes="0,1", spatial=3),
        "known": _job(service, X, X, known_labels='{"0": "a", "74": "b"}'),
        "noise": _job(service, kinds.WITH_NOISE, kinds.WITH_NOISE[::-1], allow_noise=True),
        "batches": _job(service, kinds.IN_BATCHES, kinds.IN_BATCHES, batch=kinds.BATCH.tolist()),
    }


def _files(service):
    X = SMALL
    header = ",".join(["name", "kind", *(f"f{j}" for j in range(16))])
    named = [
        f"sample {i},{SMALL_TRUTH[i]},{','.join(map(str, x))}" for i, x in enumerate(X.round(4))
    ]
    table = [f"s{i},{'abc'[SMALL_TRUTH[i]]},{x[0]:.4f},{1000 * x[1]:.2f}" for i, x in enumerate(X)]
    commas = [";".join(f"{x:.4f}".replace(".", ",") for x in row) for row in X]
    libsvm = [" ".join(["1", *(f"{j + 1}:{x:.4f}" for j, x in enumerate(row))]) for row in X]
    sparse, views = io.BytesIO(), io.BytesIO()
    scipy.sparse.save_npz(sparse, scipy.sparse.csr_array(X * (np.abs(X) > 0.1)))
    np.savez(views, a=X, b=X**3)
    survey = kinds.survey()
    return {
        "counted": _job(service, _text([header, *named]), X, "auto", labels_variable="kind"),
        "table": _job(
            service, _text(["name,kind,x,y", *table]), np.c_[np.eye(3)[SMALL_TRUTH], X[:, :2]]
        ),
        "recoded": _job(service, survey.to_csv(index=False).encode(), survey.to_numpy()),
        "commas": _job(service, _text(commas), X),
        "libsvm": _job(service, _text(libsvm), X),
        "sparse": _job(service, sparse.getvalue(), X, filename="X.npz"),
        "views": _job(service, views.getvalue(), np.c_[X, X**3], variable="a,b"),
    }


def _other_kinds(service):
    rng = np.random.default_rng(0)
    depths = rng.uniform(5, 40, (len(SMALL_TRUTH), 1))
    counts = rng.poisson(depths * rng.gamma(0.3, size=(3, 90))[SMALL_TRUTH]).astype(float)
    return {
        "counts": _job(service, counts, counts, treat_as="counts"),
        "distances": _job(service, kinds.DISTANCES, kinds.DISTANCES, 2, treat_as="distances"),
        "pictures": _job(service, kinds.PICTURES, kinds.PICTURES, image_shape="12,12"),
        "series": _job(service, kinds.SERIES, kinds.SERIES),
        "texts": _job(service, _text(kinds.TEXTS), kinds.TEXTS, features="raw"),
    }


def _other_models(service):
    models = ("lrr-l1", "lsr", "ssc", "ensc", "rpca")
    return {model: _job(service, SMALL, SMALL, model=model) for model in models}


def _families(service, loose):
    """The second family has lost its first job, and its latest revision has been undone."""
    revised = _revision(service, loose, known_labels={"0": "first"}, split={"2": 2})
    root = _job(service, SMALL, SMALL)
    assigned = _revision(service, root, names={"0": "Ann"}, assign={"few": [1, 2]})
    undone = _revision(service, assigned, merge=[["1", "2"]])
    service.http.post(f"/v1/jobs/{assigned[0]}/current").raise_for_status()
    service.http.delete(f"/v1/jobs/{root[0]}").raise_for_status()
    return {"revised": revised, "assigned": assigned, "undone": undone}


def _without_a_result(service, worker):
    failed = submit(service, STUBBORN, **ENDLESS, time_limit=0.5)
    finish(service, failed)
    cancelled = running(service, submit(service, STUBBORN, **ENDLESS))
    cancel(service, cancelled)
    worker.stop()
    queued = submit(service, SMALL, n_clusters=3, true_labels=SMALL_TRUTH.tolist())
    return {"failed": (failed, []), "cancelled": (cancelled, []), "queued": (queued, [])}


def run_jobs(service, worker):
    """Return each job's id, with new samples for it as a list. This stops the worker."""
    jobs = _points(service) | _files(service) | _other_kinds(service) | _other_models(service)
    jobs |= _families(service, jobs["loose"])
    jobs |= _without_a_result(service, worker)
    return {name: (job_id, kinds.new_samples(like)) for name, (job_id, like) in jobs.items()}
