"""The report, the annotated file, the markers, and labels that come back."""

import gzip
import io
from html.parser import HTMLParser

import h5py
import numpy as np
import pandas as pd
import pytest

from ladmap import Client
from tests import draws
from tests.app.api.test_families import first_job, revised
from tests.helpers import SMALL, array, post, refusal, result

HOSTILE = '=</style><script src="//x"></script>&é'
TABLE = pd.DataFrame(SMALL, [f"-s{i}" for i in range(len(SMALL))]).add_prefix("=f")
TABLE = TABLE.rename_axis("id").reset_index()


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def fetched(service, job_id, name):
    answer = service.http.get(f"/v1/jobs/{job_id}/{name}")
    assert answer.status_code == 200, answer.text
    return io.BytesIO(answer.content)


@pytest.fixture(scope="module")
def named(embedded):
    first = first_job(embedded, content=TABLE.to_csv(index=False).encode(), name=HOSTILE)
    return revised(embedded, first, names={"0": HOSTILE, "1": "NA"})


def test_the_report_needs_nothing_else_and_keeps_text_as_text(embedded, named):
    page = Page(fetched(embedded, named, "report.html").read().decode())
    assert ("script" not in page.tags, page.addresses) == (True, [])
    assert page.tags.count("circle") == len(SMALL)
    found = result(embedded, named)
    example = found["names"][found["clusters"][0]["examples"][0]]
    for text in (HOSTILE, found["clusters"][0]["markers"][0]["name"], example, "Proven gap"):
        assert text in page.text


def test_the_command_line_writes_the_report(ladmap, where, tmp_path):
    ladmap("cluster", "X.npy", "-k", "3", "-o", "report.html", *where)
    assert "75 samples, in 3 groups" in Page((tmp_path / "report.html").read_text()).text


def test_markers_csv_has_every_effect(embedded, named):
    table = pd.read_csv(fetched(embedded, named, "markers.csv"), index_col=0)
    assert list(table) == [f"'{HOSTILE}", "NA", "2"]
    assert len(table) == SMALL.shape[1]
    inside = array(embedded, named, "labels") == 1
    effects = (SMALL[inside].mean(axis=0) - SMALL[~inside].mean(axis=0)) / SMALL.std(axis=0)
    np.testing.assert_allclose(table["NA"], effects, atol=1e-3)


def test_labels_csv_comes_back_as_known_labels(embedded, named):
    files = {
        "file": TABLE.to_csv(index=False),
        "known_labels": fetched(embedded, named, "labels.csv"),
    }
    again = result(embedded, embedded.http.post("/v1/jobs", files=files).json()["id"])
    before = result(embedded, named)
    assert (again["cluster_names"], again["labels"]) == (before["cluster_names"], before["labels"])


@pytest.mark.parametrize(
    ("content", "read"),
    [
        (gzip.compress(TABLE.to_csv(index=False).encode()), pd.read_csv),
        (written(TABLE.to_parquet), pd.read_parquet),
        (written(lambda file: TABLE.add_prefix("x").to_excel(file, index=False)), pd.read_excel),
    ],
    ids=["csv.gz", "parquet", "xlsx"],
)
def test_the_upload_comes_back_with_the_clusters_as_they_stand(embedded, content, read):
    moved = revised(embedded, first_job(embedded, content=content), assign={"few": [3, 17]})
    table = read(fetched(embedded, moved, "annotated"))
    assert np.flatnonzero(table["cluster"] == "few").tolist() == [3, 17]
    np.testing.assert_allclose(table.iloc[:, 1 : 1 + SMALL.shape[1]], SMALL)


def test_an_h5ad_gains_the_map(embedded):
    def write(file):
        with h5py.File(file, "w") as root:
            root.attrs["encoding-type"], root["X"] = "anndata", SMALL
            root.create_group("obs").attrs["_index"] = "_index"
            root["obs/_index"] = [f"c{i}".encode() for i in range(len(SMALL))]

    job_id = first_job(embedded, content=written(write))
    with h5py.File(fetched(embedded, job_id, "annotated")) as root:
        np.testing.assert_array_equal(root["obsm/X_ladmap"], array(embedded, job_id, "map"))
        np.testing.assert_array_equal(root["obs/cluster/codes"], array(embedded, job_id, "labels"))


def test_a_dataset_without_its_file_says_so(embedded):
    answer = embedded.http.get(f"/v1/jobs/{first_job(embedded)}/annotated")
    assert "only to a file of" in refusal(answer, 409, "not_annotatable")


def test_the_novel_samples_of_a_file_become_a_dataset(embedded):
    table = draws.customers()[0]
    job_id = first_job(embedded, content=table.to_csv(index=False).encode(), n_clusters=4)
    numbers = table.select_dtypes("float").columns
    table.loc[:11, numbers] *= np.random.default_rng(0).normal(0, 50, (12, len(numbers)))
    content = table.to_csv(index=False).encode()
    novelty = np.array(post(embedded, f"/v1/jobs/{job_id}/predict", content).json()["novelty"])
    assert (novelty[:12] > 0.95).all()
    dataset = post(embedded, f"/v1/jobs/{job_id}/novel", content).json()
    assert dataset["n_samples"] == (novelty > 0.95).sum()
    with Client(embedded.url) as client:
        np.testing.assert_array_equal(client.novelty(job_id, table), novelty)
    apart = embedded.http.post("/v1/jobs", json={"dataset_id": dataset["id"], "n_clusters": 2})
    assert len(result(embedded, apart.json()["id"])["labels"]) == dataset["n_samples"]
