"""What a released commit stored opens whole, and gives the answers that it gave then."""

import gzip
import io
import json
import lzma
import subprocess
import tarfile

import numpy as np
import pytest
from scipy.io import loadmat

from ladmap import load
from ladmap._schema.results import Level
from tests.helpers import array, assert_nested, get, post, refusal, result, revise
from tests.released.answers import DOWNLOADS, RELEASED_ARRAYS, answers, as_sent
from tests.released.releases import HERE, RELEASES

IN_EVERY_RELEASE = ["counted", "loose", "affine", "many"]
NO_RESULT = {"failed", "cancelled", "queued"}
STEERED = {"revised", "known", "assigned", "undone"}
# Their features are float32, and each kind of processor rounds those in its own way.
TOLERANCES = {"pictures": 1e-3, "series": 1e-3}


def _releases_on(kind):
    group = pytest.mark.xdist_group(kind)
    return [pytest.param((each, kind), id=f"{each}-{kind}", marks=group) for each in RELEASES]


# What only decodes the stored streams is the same on both databases.
ON_SQLITE = pytest.mark.parametrize("upgraded", _releases_on("sqlite"), indirect=True)


@pytest.fixture(scope="module", params=_releases_on("sqlite") + _releases_on("postgresql"))
def upgraded(request, deploy):
    """Today's service on a released commit's data, with that commit's answers as `jobs`."""
    folder, kind = HERE / request.param[0], request.param[1]
    with deploy("embedded" if kind == "sqlite" else "team") as service:
        if kind == "sqlite":
            with tarfile.open(folder / "sqlite.tar.xz") as archive:
                archive.extractall(service.folder, filter="data")
        else:
            psql = [request.getfixturevalue("postgres").programs / "psql", "-qv", "ON_ERROR_STOP=1"]
            dump = lzma.decompress((folder / "postgresql.sql.xz").read_bytes())
            subprocess.run([*psql, service.settings["database_url"]], input=dump, check=True)
        recorded = json.loads(gzip.decompress((folder / f"{kind}.json.gz").read_bytes()))
        service.http.headers["Authorization"] = f"Bearer {recorded['key']}"
        service.release, service.jobs = folder.name, recorded["jobs"]
        yield service.start()


def assert_holds(now, then, where, tolerance):
    """`now` may have more fields than `then`, and no other difference."""
    if isinstance(then, dict):
        for name in then:
            assert_holds(now[name], then[name], f"{where}.{name}", tolerance)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, where, tolerance)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance), where
    else:
        assert now == then, where


def test_finished_jobs_give_the_same_answers(upgraded):
    assert upgraded.jobs.keys() > {*IN_EVERY_RELEASE, "failed", "cancelled"}
    for name in upgraded.jobs.keys() - {"queued"}:
        assert_same_answers(upgraded, name)


def assert_same_answers(upgraded, name):
    job = upgraded.jobs[name]
    then = dict(job["answers"])
    now = answers(upgraded, job["id"], job["new"], then.keys() & DOWNLOADS)
    assert then["job"]["status"] == (name if name in NO_RESULT else "succeeded")
    assert then["trace"]
    if name not in NO_RESULT:  # Another processor may round a float32 product to the next shade.
        shades = [each.pop("pictures/affinity")["rows"] for each in (now, then)]
        np.testing.assert_allclose(*shades, atol=1)
        if "novelty" not in then["predict"]:  # That release did not compare the new samples.
            said = now["predict"]["warnings"]
            said[:] = [each for each in said if "unlike the fitted ones" not in each]
    assert_holds(now, then, name, TOLERANCES.get(name, 1e-6))
    if name not in NO_RESULT:
        assert len(now["result"]["warning_codes"]) == len(then["result"]["warnings"])
        assert "other" not in now["result"]["warning_codes"]


@ON_SQLITE
@pytest.mark.parametrize("name", ["affine", "many"])
def test_a_stored_result_is_drawn_and_exported(upgraded, name):
    job_id = upgraded.jobs[name]["id"]
    view, found = get(upgraded, job_id, "/pictures/view"), get(upgraded, job_id, "/result")
    assert len(view["points"]) == len(view["labels"])
    assert set(view["labels"]) == set(found["labels"])
    npz, mat = (
        read(io.BytesIO(upgraded.http.get(f"/v1/jobs/{job_id}/result.{suffix}").content))
        for suffix, read in (("npz", np.load), ("mat", loadmat))
    )
    for each in RELEASED_ARRAYS:
        np.testing.assert_array_equal(npz[each], array(upgraded, job_id, each))
        np.testing.assert_array_equal(mat[each].ravel(), npz[each].ravel())


def test_stored_chains_are_families_with_one_current_job(upgraded):
    jobs = {x["id"]: x for x in upgraded.http.get("/v1/jobs?limit=200").json()["items"]}
    for job in jobs.values():
        parent = jobs.get(job["parent_id"])
        assert job["root_id"] == (parent["root_id"] if parent else job["parent_id"] or job["id"])
    current = [job["root_id"] for job in jobs.values() if job["is_current"]]
    assert sorted(current) == sorted({job["root_id"] for job in jobs.values()})
    if "revised" in upgraded.jobs:
        assert not get(upgraded, jobs[upgraded.jobs["revised"]["id"]]["parent_id"])["is_current"]
    job_id = upgraded.jobs["counted"]["id"]
    assert upgraded.http.get(f"/v1/jobs/{job_id}/report.html").status_code == 200
    annotated = upgraded.http.get(f"/v1/jobs/{job_id}/annotated")
    if "root_id" in upgraded.jobs["counted"]["answers"]["job"]:  # That release kept the file too.
        assert annotated.text.startswith("name,kind,f0,")
        assert annotated.text.splitlines()[0].count(",") > 17
    elif upgraded.release == "83893b1":  # That release kept no names of columns.
        refusal(annotated, 409, "not_annotatable")
    else:
        assert annotated.text.splitlines()[0].endswith("f15,cluster,confidence,outlier_score")


@ON_SQLITE
def test_a_stored_result_shows_its_levels_or_else_its_one(upgraded):
    job_id = upgraded.jobs["counted"]["id"]
    found, then = get(upgraded, job_id, "/result"), upgraded.jobs["counted"]["answers"]["result"]
    assert len(found["levels"]) == len(then.get("levels", "1"))
    levels = [*map(Level.model_validate, found["levels"])]
    assert_nested(levels, array(upgraded, job_id, "level_labels"), found["labels"])


@ON_SQLITE
@pytest.mark.parametrize("name", ["loose", "affine"])
def test_a_stored_model_takes_new_samples_with_missing_values(upgraded, name):
    job = upgraded.jobs[name]
    new = np.array(job["new"]) / 1.5
    whole = post(upgraded, f"/v1/jobs/{job['id']}/predict", new, samples="rows").json()["labels"]
    np.fill_diagonal(new, np.nan)
    holed = post(upgraded, f"/v1/jobs/{job['id']}/predict", new, samples="rows").json()["labels"]
    assert np.mean(np.equal(whole, holed)) > 0.8


@ON_SQLITE
def test_every_stored_result_can_be_questioned_mapped_and_revised(upgraded):
    for name in sorted(upgraded.jobs.keys() - NO_RESULT - STEERED):
        job, then = upgraded.jobs[name], upgraded.jobs[name]["answers"]["result"]
        assert len(get(upgraded, job["id"], "/pictures/map")["x"]) == len(then["labels"])
        (question,) = get(upgraded, job["id"], "/questions", limit=1)["items"]
        known = {question["sample"]: "A"}
        job_id = revise(upgraded, job["id"], known_labels=known).json()["id"]
        found = result(upgraded, job_id)
        assert (found["labels"], found["objective"]) == (then["labels"], then["objective"]), name
        assert found["cluster_names"][question["label"]] == "A"
        predicted = post(upgraded, f"/v1/jobs/{job_id}/predict", as_sent(job["new"])).json()
        assert predicted["labels"] == job["answers"]["predict"]["labels"], name
        merged = revise(upgraded, job_id, merge=[["A", *set(found["cluster_names"]) - {"A"}]])
        assert result(upgraded, merged.json()["id"])["cluster_names"] == ["A"]


@ON_SQLITE
@pytest.mark.filterwarnings("ignore:The new samples are unlike")
def test_every_stored_result_gives_a_model_file_that_predicts_as_it_did(upgraded, tmp_path):
    for name in sorted(upgraded.jobs.keys() - NO_RESULT):
        job, path = upgraded.jobs[name], tmp_path / "x.ladmap"
        path.write_bytes(upgraded.http.get(f"/v1/jobs/{job['id']}/model.ladmap").content)
        found, then = load(path), job["answers"]
        assert found.labels.tolist() == then["result"]["labels"]
        new = job["new"]
        if name in ("loose", "revised") and len(new) == len(new[0]):
            new = np.transpose(new)  # The service took a square as columns, like the job's own.
        labels, residuals = found.predict(new)
        assert labels.tolist() == then["predict"]["labels"], name
        tolerance = TOLERANCES.get(name, 1e-6)
        np.testing.assert_allclose(residuals, then["predict"]["residuals"], tolerance, 1e-12)
        assert "Z" in found.revise({found.questions(1)[0].sample: "Z"}).cluster_names


@ON_SQLITE
def test_new_samples_take_the_decimal_mark_and_first_index_of_an_older_dataset(upgraded):
    if "commas" not in upgraded.jobs:
        pytest.skip("this release's fixtures have no such datasets")
    commas, libsvm = (f"/v1/jobs/{upgraded.jobs[x]['id']}/predict" for x in ("commas", "libsvm"))
    plain = post(upgraded, commas, np.full((2, 16), 1.234)).json()["residuals"]
    text = "\n".join(["\t".join(["1,234"] * 16)] * 2).encode()
    assert post(upgraded, commas, text, header=False).json()["residuals"] == plain
    plain = post(upgraded, libsvm, np.eye(16)[:1]).json()["residuals"]
    assert post(upgraded, libsvm, b"1 0:7 1:1\n").json()["residuals"] == plain


def test_the_queued_job_runs(upgraded):
    job = upgraded.jobs["queued"]
    assert job["answers"]["job"]["status"] == "queued"
    assert result(upgraded, job["id"])["scores"]["accuracy"] == 1


def test_a_stored_job_is_revised_into_its_family(upgraded):
    job_id = upgraded.jobs["counted"]["id"]
    revised = revise(upgraded, job_id, names={"0": "Ann"}).json()["id"]
    assert result(upgraded, revised)["cluster_names"][0] == "Ann"
    assert get(upgraded, revised)["root_id"] == job_id
    assert not get(upgraded, job_id)["is_current"]


def test_a_stored_dataset_serves_a_new_job(upgraded):
    earlier = upgraded.jobs["counted"]["answers"]
    again = {"dataset_id": earlier["job"]["dataset"]["id"], **earlier["result"]["options"]}
    found = result(upgraded, upgraded.http.post("/v1/jobs", json=again).json()["id"])
    for name in ("labels", "names", "scores"):
        assert found[name] == earlier["result"][name]


def test_the_key_still_guards_its_jobs(upgraded):
    listed = {job["id"] for job in upgraded.http.get("/v1/jobs?limit=200").json()["items"]}
    assert listed >= {job["id"] for job in upgraded.jobs.values()}
    refusal(upgraded.http.get("/v1/jobs", headers={"Authorization": "Bearer other"}), 401)
