"""A sparse matrix, from the upload to the downloads. Also E, which is made when asked for."""

import io

import numpy as np
import pytest
import scipy.sparse
from scipy.io import savemat
from sqlalchemy import select

from app.store.tables import Blob
from ladmap import Client, ServiceError, cluster
from solver.synthetic import noisy_subspaces, topic_corpus
from tests.helpers import array, get, post, refusal, result, submit

SERVICES = ["embedded"]
X, TOPICS, _ = topic_corpus(300, 3000, 3)


def npz(matrix):
    scipy.sparse.save_npz(file := io.BytesIO(), matrix)
    return file.getvalue()


def test_a_sparse_file_is_stored_and_solved_as_it_is(service):
    savemat(file := io.BytesIO(), {"X": X.T.tocsc()})
    job_id = submit(service, file.getvalue(), samples="columns", mu=0.2, n_clusters=3)
    found, dataset = result(service, job_id), get(service, job_id)["dataset"]
    assert (dataset["shape"], dataset["n_stored"]) == ([3000, 300], X.nnz)
    with service.db.read() as session:
        assert session.scalar(select(Blob.size).filter_by(dataset_id=dataset["id"])) < 20 * X.nnz
    local = cluster(X.toarray(), mu=0.2, n_clusters=3)
    assert found["objective"] == pytest.approx(local.solution.objective, rel=1e-4)
    U, s, V, E, repaired = (array(service, job_id, name) for name in [*"UsVE", "repaired"])
    np.testing.assert_array_equal(repaired, X.T.toarray())
    np.testing.assert_allclose(E, repaired - repaired @ (U * s) @ V.T, atol=1e-12)
    predicted = post(service, f"/v1/jobs/{job_id}/predict", npz(X.T)).json()["labels"]
    assert np.mean(np.equal(predicted, found["labels"])) > 0.99


def test_limits_count_stored_entries_and_a_dense_e_is_refused_by_name(deploy):
    with deploy("embedded", max_decoded_bytes=2**20) as service:
        service.start()
        wide = npz(scipy.sparse.hstack([X, scipy.sparse.csr_array((300, 120_000))]))
        assert "stored entries" in refusal(post(service, "/v1/datasets", wide), 413)
        with Client(service.url) as client:
            found = client.cluster(X, n_clusters=3, true_labels=TOPICS)
            assert found.scores.accuracy > 0.97
            with pytest.raises(ServiceError, match=r"E is dense.*LADMAP_MAX_DECODED_BYTES"):
                client.array(found.job_id, "E")
        archive = np.load(
            io.BytesIO(service.http.get(f"/v1/jobs/{found.job_id}/result.npz").content)
        )
        assert archive["omitted"].tolist() == ["E"]
        assert "U" in archive


def test_holes_and_infinities_in_a_sparse_file_are_noticed(service):
    marked = X.copy()
    marked.data[5] = -9
    assert post(service, "/v1/datasets", npz(marked), missing=-9).json()["n_missing"] == 1
    everywhere = post(service, "/v1/datasets", npz(X), missing=0).json()
    assert everywhere["n_missing"] == np.prod(X.shape) - X.nnz
    marked.data[5] = np.inf
    detail = refusal(post(service, "/v1/datasets", npz(marked)), 422, "invalid_matrix")
    assert f"row 0, column {X.indices[5]}" in detail


def test_e_follows_the_preparation_and_the_layout(service):
    samples = noisy_subspaces([30, 30], 12, 2, 0.05).X + 3
    stack = samples.T.reshape(3, 4, 60)
    options = {"affine": True, "normalize": True, "mu": 0.5, "n_clusters": 2}
    job_id = submit(service, stack, sample_axes=2, **options)
    result(service, job_id)
    U, s, V, E = (array(service, job_id, name) for name in "UsVE")
    centred = samples - samples.mean(axis=0)
    lifted = np.c_[centred, np.full(60, np.linalg.norm(centred) / 60**0.5)]
    lifted /= np.linalg.norm(lifted, axis=1, keepdims=True)
    errors = (lifted - (V * s) @ U.T @ lifted)[:, :12]
    np.testing.assert_allclose(E, errors.T.reshape(3, 4, 60), atol=1e-12)


def test_the_view_keeps_clusters_apart(service):
    job_id = submit(service, noisy_subspaces([150] * 6, 30, 4, 0.02).X, n_clusters=6)
    result(service, job_id)
    view = get(service, job_id, "/pictures/view")
    points, labels = np.array(view["points"]), np.array(view["labels"])
    nearest = np.linalg.norm(points - points[:, None], axis=2).argsort(axis=1)[:, 1:6]
    assert np.mean(labels[nearest] == labels[:, None]) > 0.97
    places = array(service, job_id, "map").round(4).tolist()
    assert all(point in places for point in view["points"])
