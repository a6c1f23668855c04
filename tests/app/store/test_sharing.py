"""Each byte is stored once for its owner, and stays for as long as anything uses it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import func, select

from app.store import blobs, datasets
from app.store.tables import Chunk, DatasetRow
from solver.synthetic import noisy_subspaces
from tests.helpers import administer, array, get, npy, objective, post, result, stored, submit

SERVICES = ["team"]
X = noisy_subspaces([250] * 4, 600, 20, 0.02).X


def stored_bytes(service):
    with service.db.read() as session:
        return session.scalar(select(func.sum(func.length(Chunk.data)))) or 0


def test_jobs_on_one_file_share_it_and_outlive_each_other(service):
    before, rows = stored_bytes(service), stored(service)
    ids = {mu: submit(service, X, mu=mu, n_clusters=4) for mu in (0.02, 0.025, 0.03)}
    found = {mu: result(service, job_id) for mu, job_id in ids.items()}
    assert stored_bytes(service) - before < 2 * X.nbytes
    for mu, job_id in ids.items():
        U, s, V, E = (array(service, job_id, name) for name in "UsVE")
        assert U.dtype == V.dtype == np.float64
        assert objective(X, mu, U, s, V) == pytest.approx(found[mu]["objective"], rel=1e-8)
        np.testing.assert_allclose(E, X - (V * s) @ (U.T @ X), atol=1e-12)
        predicted = post(service, f"/v1/jobs/{job_id}/predict", X).json()["labels"]
        assert predicted == found[mu]["labels"]
        assert get(service, job_id, "/pictures/affinity")["rows"]
        service.http.delete(f"/v1/jobs/{job_id}")
    assert stored(service) == rows


@pytest.mark.parametrize("rows", [20, 1000], ids=["inside a commit", "in chunks"])
@pytest.mark.on_both_databases
def test_uploads_deletions_and_the_sweep_race_without_harm(service, rows):
    before, part = stored(service), X[:rows] + 1

    def churn(_):
        for _ in range(5):
            dataset_id = post(service, "/v1/datasets", part).json()["id"]
            blobs.purge_abandoned(service.db)
            with service.db.read() as session:
                dataset = session.scalar(select(DatasetRow).filter_by(id=dataset_id))
            np.testing.assert_array_equal(
                datasets.open_dataset(service.db, dataset).matrix.whole(), part
            )
            assert service.http.delete(f"/v1/datasets/{dataset_id}").status_code == 204

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, range(4)))
    blobs.purge_abandoned(service.db)
    assert stored(service) == before


def test_sharing_never_crosses_keys(deploy):
    def copies_after_an_upload(secret):
        post(
            service, "/v1/datasets", X, headers={"Authorization": f"Bearer {secret}"}
        ).raise_for_status()
        return stored_bytes(service) / len(npy(X))

    with deploy("team") as service:
        service.start_api()
        first, second = (
            administer(service, "keys", "create", name) for name in ("first", "second")
        )
        assert [*map(copies_after_an_upload, (first, first, second))] == [1, 1, 2]
        first_id = administer(service, "keys", "list").splitlines()[1].split()[0]
        heir = administer(service, "keys", "create", f"--take-over={first_id}")
        assert [*map(copies_after_an_upload, (heir, first))] == [2, 3]
