import numpy as np
import pandas as pd
import pytest

from benchmarks.servers import until
from ladmap import ServiceError
from solver.explain.scoring import accuracy
from tests.helpers import SMALL, SMALL_TRUTH, npy, refusal, stored

pytestmark = pytest.mark.xdist_group("production")


def start(service, source, headers=None, **options):
    return service.http.post("/v1/imports", json={"source": source, **options}, headers=headers)


def state(service, import_id, **query):
    return service.http.get(f"/v1/imports/{import_id}", params=query).json()


def under_way(service):
    """Start an import of 400 parts, which takes some seconds, and wait until it is copying."""
    for number in range(400):
        np.save(service.source / f"{number:03}.npy", np.full((4000, 25), number, np.float32))
    import_id = start(service, service.source.as_uri()).json()["id"]
    until(lambda: state(service, import_id)["fraction"] > 0, "the copying")
    return import_id


def test_a_folder_of_parts_in_s3_is_clustered_past_the_limits_of_an_upload(production, s3, client):
    wide, folder = np.tile(SMALL, (1, 500)), production.hook[1:] + "/a b+c"
    for name, part in (("0.npy", wide[:40]), ("1.npy", wide[40:]), ("_SUCCESS", None)):
        body = b"" if part is None else npy(part)
        s3.client.put_object(Bucket="ladmap", Key=f"{folder}/{name}", Body=body)
    found = client.cluster(f"s3://ladmap/{folder}/", n_clusters=3, mu=0.1, name="both")
    dataset = client.job(found.job_id).dataset
    assert (dataset.name, dataset.shape, dataset.warnings) == ("both", [*wide.shape], [])
    assert accuracy(SMALL_TRUTH, found.labels) == 1
    assert client.upload(f"s3://ladmap/{folder}/1.npy").n_samples == len(SMALL) - 40


def test_any_file_is_read_as_its_upload_is_and_the_command_takes_its_url(production, client):
    table = pd.DataFrame(SMALL).add_prefix("x").assign(kind=SMALL_TRUTH)
    table.to_csv(path := production.source / "my table.csv", index_label="id")
    imported, sent = (client.upload(x, labels_variable="kind") for x in (path.as_uri(), path))
    own = {"id", "created_at"}
    assert imported.model_dump(exclude=own) == sent.model_dump(exclude=own)
    flags = "-k3", "--labels-variable=kind", f"--url={production.url}", '--metadata={"a": 1}'
    run = production.run("cluster", path.as_uri(), *flags, LADMAP_API_KEY=production.secret)
    assert "100.0%" in run.stdout, run.stderr
    assert next(client.jobs()).metadata == {"a": 1}


def test_what_is_not_allowed_gets_one_answer_whether_or_not_it_is_there(production):
    (other := production.root / "other").mkdir()
    np.save(other / "X.npy", SMALL)
    (production.source / "link").symlink_to(other)
    own = production.source.as_uri()
    sources = [
        *(
            f"{start}/{name}"
            for start in (other.as_uri(), f"{own}/link")
            for name in ("X.npy", "no")
        ),
        f"{own}/../other/X.npy",
        production.settings["storage_url"],
    ]
    assert len({refusal(start(production, x), 403, "source_not_allowed") for x in sources}) == 1
    (production.source / "link").unlink()
    (production.source / "X.npy").symlink_to(other / "X.npy")
    ended = state(production, start(production, own).json()["id"], wait=60)
    assert ended["error"]["code"] == "source_not_allowed"


def test_a_failure_names_its_part_and_leaves_nothing(production, client):
    before, folder = stored(production), production.source
    for source, code in ((folder.as_uri(), "not_found"), ("s3://absent/x", "unreadable")):
        with pytest.raises(ServiceError) as error:
            client.upload(source)
        assert error.value.code == f"source_{code}"
    np.save(folder / "a.npy", np.ones((300_000, 4)))
    for last, words in ((np.ones((5, 3)), "3 entries, not 4"), ([[1, 2, np.inf, 4]], "infinity")):
        np.save(folder / "b.npy", last)
        with pytest.raises(ServiceError, match=f"'b.npy'.*{words}"):
            client.upload(folder.as_uri())
    assert stored(production) == before


def test_a_repeated_request_starts_nothing_and_the_record_can_go(production, client):
    np.save(path := production.source / "X.npy", SMALL)
    same_key = {"Idempotency-Key": "1"}
    first, again = (start(production, path.as_uri(), same_key).json() for _ in range(2))
    assert first["id"] == again["id"]
    refusal(start(production, path.as_uri(), same_key, name="x"), 422, "idempotency_key_reused")
    done = state(production, first["id"], wait=60)
    assert (done["status"], done["fraction"], done["error"]) == ("succeeded", 1, None)
    refusal(production.http.post(f"/v1/imports/{done['id']}/cancel"), 409, "import_finished")
    assert production.http.get("/v1/imports").json()["items"] == [done]
    assert production.http.delete(f"/v1/imports/{done['id']}").status_code == 204
    assert production.http.get(f"/v1/datasets/{done['dataset_id']}").is_success


@pytest.mark.parametrize("fault", ["cancelled", "changed"])
def test_an_import_that_stops_halfway_leaves_nothing(production, fault):
    before, import_id = stored(production), under_way(production)
    if fault == "cancelled":
        assert production.http.post(f"/v1/imports/{import_id}/cancel").is_success
    else:
        np.save(production.source / "000.npy", np.zeros((4000, 25), np.float32))
    ended = state(production, import_id, wait=60)
    if fault == "changed":
        assert (ended["error"]["code"], ended["error"]["detail"][:9]) == (
            "source_changed",
            "'000.npy'",
        )
    until(lambda: stored(production) == before, "the copy to be removed")
    assert state(production, import_id)["dataset_id"] is None


def test_an_import_outlasts_its_worker(production):
    import_id = under_way(production)
    (worker,) = (each for each in production.workers if import_id in each.log.read_text())
    worker.kill()
    worker.start()
    ended = state(production, import_id, wait=60)
    assert (ended["status"], ended["attempts"]) == ("succeeded", 2)
    assert (
        production.http.get(f"/v1/datasets/{ended['dataset_id']}").json()["n_samples"] == 1_600_000
    )
