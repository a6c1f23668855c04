import httpx
import numpy as np
import pytest

from benchmarks.servers import until
from tests.helpers import SMALL

pytestmark = pytest.mark.xdist_group("production")


def test_a_job_that_is_deleted_during_a_download_breaks_it_off_with_no_crash(production, client):
    np.save(production.source / "X.npy", np.tile(SMALL, (1, 5000)))
    job = client.job(client.cluster(production.source.as_uri(), mu=1, n_clusters=3).job_id)
    with production.http.stream("GET", f"/v1/jobs/{job.id}/arrays/repaired.npy") as answer:
        next(pieces := answer.iter_bytes())
        client.delete(job.id)
        client.delete_dataset(job.dataset.id)
        with pytest.raises(httpx.RemoteProtocolError):
            list(pieces)
    until(lambda: "download broken off" in production.api.log.read_text(), "the log")
    assert production.http.get("/healthz").is_success
    assert '"level": "error"' not in production.api.log.read_text()
