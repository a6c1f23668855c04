"""A job from upload to deletion."""

import hashlib
from datetime import datetime, timedelta

import numpy as np
import pytest

from benchmarks import datasets
from benchmarks.servers import until
from solver import cluster
from solver.explain.scoring import accuracy
from tests.helpers import (
    ENDLESS,
    SMALL,
    SMALL_TRUTH,
    STUBBORN,
    array,
    cancel,
    finish,
    get,
    npy,
    objective,
    post,
    refusal,
    result,
    running,
    stored,
    submit,
    trace,
)

SERVICES = ["team"]


@pytest.mark.on_both_databases
def test_a_job_gives_certified_clusters_factors_and_a_trace(service):
    answer = post(service, "/v1/jobs", SMALL, mu=0.5, n_clusters=3)
    job_id = answer.json()["id"]
    assert (answer.status_code, answer.headers["location"]) == (202, f"/v1/jobs/{job_id}")
    found, job = result(service, job_id), get(service, job_id)
    times = [datetime.fromisoformat(job[f"{at}_at"]) for at in ("created", "started", "finished")]
    assert times == sorted(times)
    assert times[0].utcoffset() == timedelta(0)
    assert (job["attempts"], job["error"], job["options"]["normalize"]) == (1, None, False)
    assert (job["dataset"]["n_samples"], job["dataset"]["n_features"]) == SMALL.shape

    assert found["converged"]
    assert found["duality_gap"] == job["progress"]["duality_gap"] <= 1e-4
    assert accuracy(SMALL_TRUTH, np.array(found["labels"])) == 1
    assert found["cluster_sizes"] == np.bincount(array(service, job_id, "labels")).tolist()
    U, s, V, E = (array(service, job_id, name) for name in "UsVE")
    assert U.shape == V.shape == (len(SMALL), found["rank"])
    assert objective(SMALL, 0.5, U, s, V) == pytest.approx(found["objective"])
    np.testing.assert_allclose(E, SMALL - V * s @ U.T @ SMALL, atol=1e-12)
    rows = trace(service, job_id)
    assert [row["iteration"] for row in rows] == list(range(1, found["iterations"] + 1))
    assert None not in rows[-1].values()


def test_columns_give_the_same_job_with_e_laid_out_as_uploaded(service):
    rows, columns = submit(service), submit(service, SMALL.T, samples="columns")
    assert result(service, rows)["labels"] == result(service, columns)["labels"]
    np.testing.assert_allclose(array(service, rows, "E").T, array(service, columns, "E"))


def test_the_resolved_options_and_the_library_give_the_same_labels(service):
    first = finish(service, submit(service))
    found = result(service, first["id"])
    request = {"dataset_id": first["dataset"]["id"], **found["options"]}
    again = service.http.post("/v1/jobs", json=request).json()["id"]
    assert found["n_clusters"] == found["n_clusters_candidates"][0]["n_clusters"] == 3
    assert result(service, again)["labels"] == found["labels"] == cluster(SMALL).labels.tolist()


@pytest.mark.parametrize("solver", ["paper-accelerated", "paper-standard", "ladm", "adm", "apg"])
def test_each_published_solver_runs_and_is_certified(service, solver):
    job_id = submit(service, mu=0.1, n_clusters=3, solver=solver, max_iter=60)
    found = result(service, job_id)
    assert found["converged"] == (found["duality_gap"] <= 1e-4) == (not found["warnings"])
    assert trace(service, job_id)[-1]["duality_gap"] == found["duality_gap"]
    factors = (array(service, job_id, name) for name in "UsV")
    assert objective(SMALL, 0.1, *factors) == pytest.approx(found["objective"])


@pytest.mark.parametrize(
    ("name", "mu", "optimum"),
    [
        ("yaleb10", 0.18, 232.674308),
        ("ORL", 0.001, 187.893362),
        ("COIL20", 0.03, 136.146774),
        ("USPS test", 0.01, 71.390635),
        ("1R2RC", 4, 9.988682),
        ("cars1", 4, 11.437899),
        ("arm", 4, 8.340673),
    ],
)
def test_known_optima_of_real_data(embedded, data, name, mu, optimum):
    X, truth = datasets.load(data, name)
    job_id = submit(embedded, X, mu=mu, n_clusters=len(set(truth)))
    found = result(embedded, job_id)
    assert found["converged"]
    assert found["iterations"] <= 60
    assert -1e-7 <= found["objective"] / optimum - 1 <= found["duality_gap"] + 1e-7
    U, s, V = (array(embedded, job_id, name) for name in "UsV")
    errors = np.linalg.norm(X - V * s @ (U.T @ X), axis=1)
    assert s.sum() + mu * errors.sum() == pytest.approx(found["objective"])
    if name == "yaleb10":
        assert accuracy(truth, np.array(found["labels"])) >= 0.93


@pytest.mark.on_both_databases
def test_a_running_job_shows_its_trace_and_makes_way_when_cancelled(service):
    endless = running(service, submit(service, STUBBORN, **ENDLESS))
    dropped, waiting = submit(service), submit(service)
    assert service.http.get(f"/v1/jobs/{endless}", params={"wait": 0.1}).headers["retry-after"]
    early = get(service, endless, "/trace", limit=2)
    until(lambda: get(service, endless, "/trace", after=early["next_after"])["items"], "more rows")
    unfinished = service.http.get(f"/v1/jobs/{endless}/result")
    assert "running" in refusal(unfinished, 409, "job_not_succeeded")
    assert unfinished.json()["job_status"] == "running"

    for job_id in (dropped, endless, endless):
        assert cancel(service, job_id).json()["status"] == "cancelled"
    assert result(service, waiting)["converged"]
    assert get(service, dropped)["attempts"] == 0
    assert trace(service, endless)[: len(early["items"])] == early["items"]
    refusal(cancel(service, waiting), 409, "job_finished")


@pytest.mark.on_both_databases
def test_a_dataset_outlives_its_jobs_and_deleting_leaves_nothing(service):
    before, content = stored(service), npy(SMALL.T)
    answer = service.http.post("/v1/datasets?samples=columns&name=mine", content=content)
    dataset, address = answer.json(), answer.headers["location"]
    assert (answer.status_code, dataset["name"], dataset["n_samples"]) == (201, "mine", 75)
    assert dataset["sha256"] == hashlib.sha256(content).hexdigest()
    assert service.http.get("/v1/datasets").json()["items"][0] == dataset
    on_dataset = service.http.post("/v1/jobs", json={"dataset_id": dataset["id"]}).json()["id"]
    with_file = submit(service)
    refusal(service.http.delete(address), 409, "dataset_in_use")
    for job_id in (on_dataset, with_file):
        finish(service, job_id)
        assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
        refusal(service.http.get(f"/v1/jobs/{job_id}"), 404, "not_found")
    assert service.http.get(address).json() == dataset
    assert service.http.delete(address).status_code == 204
    assert stored(service) == before


@pytest.mark.on_both_databases
def test_jobs_are_listed_newest_first_a_page_at_a_time(service):
    ids = [finish(service, submit(service, mu=1, n_clusters=3))["id"] for _ in range(3)]
    query = {"limit": 2, "status": "succeeded"}
    first = service.http.get("/v1/jobs", params=query).json()
    second = service.http.get("/v1/jobs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]][:3] == ids[::-1]
    assert not service.http.get("/v1/jobs?status=queued").json()["items"]


def test_a_job_that_the_solver_refuses_fails_with_the_cause(service):
    job = finish(service, submit(service, SMALL * 1e150, mu=1))
    assert (job["status"], job["error"]["code"]) == ("failed", "invalid_input")
    assert "out of all proportion" in job["error"]["detail"]


def test_a_tiny_mu_succeeds_and_says_that_the_labels_mean_nothing(service):
    job_id = submit(service, mu=1e-6, n_clusters=3)
    assert "labels mean nothing" in result(service, job_id)["warnings"][0]
    for rest in ("pictures/affinity", "pictures/view", "pictures/outliers", "result.mat"):
        assert service.http.get(f"/v1/jobs/{job_id}/{rest}").status_code == 200
