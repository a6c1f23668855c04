"""Finding samples, and saying what a cluster is like in the table's own units."""

import numpy as np
import pandas as pd
import pytest

from tests import draws
from tests.app.api.test_families import first_job, revised
from tests.app.api.test_handing_over import Page, fetched
from tests.helpers import get, refusal, result

TABLE = draws.customers()[0].rename(columns={"spend": "spend (EUR)"}).reset_index(drop=True)
TABLE["id"] = [f"Straße {i}" for i in range(len(TABLE))]
TABLE["email"] = [f"user_{i}%@example.org" for i in range(len(TABLE))]


@pytest.fixture(scope="module")
def job_id(embedded):
    first = first_job(embedded, content=TABLE.to_csv(index=False).encode(), n_clusters=4)
    return revised(embedded, first, names={"1": "a&b"})


def test_samples_are_found_by_name_or_cell_in_any_case(embedded, job_id):
    def found(q):
        return [x["sample"] for x in get(embedded, job_id, "/samples", q=q, limit=1000)["items"]]

    assert found("STRASSE 77") == [77]
    assert found("_7%@") == [7]
    assert found("PLAN 1") == np.flatnonzero(TABLE["plan"] == "plan 1").tolist()
    assert 5 in found(str(TABLE["spend (EUR)"][5]))
    assert found("%%") == []
    (item,) = get(embedded, job_id, "/samples", q="straße 77")["items"]
    cells = {x["feature"]: x["text"] or x["value"] for x in item["cells"]}
    assert (item["name"], cells["plan"]) == ("Straße 77", TABLE["plan"][77])


def test_a_clusters_members_come_in_pages(embedded, job_id):
    members, query = [], {"cluster": "a&b", "limit": 7}
    while query.get("cursor", "") is not None:
        page = get(embedded, job_id, "/samples", **query)
        members, query["cursor"] = members + page["items"], page["next_cursor"]
    labels = np.array(result(embedded, job_id)["labels"])
    assert [x["sample"] for x in members] == np.flatnonzero(labels == 1).tolist()
    assert ({x["label"] for x in members}, page["total"]) == ({1}, len(members))
    assert "no cluster 'x'" in refusal(
        embedded.http.get(f"/v1/jobs/{job_id}/samples?cluster=x"), 422
    )


def test_markers_have_the_uploaded_means_and_the_report_no_left_out_column(embedded, job_id):
    found, report = result(embedded, job_id), fetched(embedded, job_id, "report.html").read()
    columns, text = pd.get_dummies(TABLE, prefix_sep="="), Page(report.decode()).text
    for label, cluster in enumerate(found["clusters"]):
        is_member = np.array(found["labels"]) == label
        for marker in cluster["markers"]:
            values = columns[marker["name"]].astype(float)
            means = values[is_member].mean(), values[~is_member].mean()
            assert (marker["mean"], marker["rest"]) == pytest.approx(means, rel=1e-3)
        assert text.index(cluster["markers"][0]["phrase"]) < text.index("Notes for the operator")
    assert " EUR, against " in text
    assert "example.org" not in text
