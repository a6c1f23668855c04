import http.server
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from ladmap import Client, ServiceError
from solver.explain.scoring import accuracy
from tests.helpers import ENDLESS, SMALL, SMALL_TRUTH, STUBBORN, stored


@pytest.fixture
def client(embedded):
    with Client(embedded.url) as client:
        yield client


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, scipy.sparse.csr_array])
def test_an_array_goes_in_and_a_typed_result_comes_out(client, wrap, capsys):
    found = client.cluster(wrap(SMALL), n_clusters=3, true_labels=SMALL_TRUTH, progress=True)
    assert accuracy(SMALL_TRUTH, found.labels) == found.scores.accuracy == 1
    assert found.outlier_scores.shape == found.confidence.shape == (len(SMALL),)
    assert client.array(found.job_id, "U").shape == (len(SMALL), found.rank)
    assert client.trace(found.job_id)[-1].duality_gap == found.duality_gap
    np.testing.assert_array_equal(client.predict(found.job_id, SMALL)[0], found.labels)
    assert f"gap {found.duality_gap:.1e}" in capsys.readouterr().err


def test_one_upload_serves_several_jobs(client):
    dataset = client.upload(SMALL.T, samples="columns")
    results = [client.cluster(dataset, n_clusters=k) for k in (2, 3)]
    assert [each.n_clusters for each in results] == [2, 3]
    assert next(client.jobs("succeeded")).id == results[1].job_id
    for each in results:
        client.delete(each.job_id)
    client.delete_dataset(dataset.id)
    with pytest.raises(ServiceError, match="No such dataset"):
        client.submit(dataset)


def test_the_servers_words_are_raised(client):
    with pytest.raises(ServiceError, match="mu must be a finite number") as refused:
        client.cluster(SMALL, mu=-1)
    assert (refused.value.status, refused.value.code) == (422, "invalid_option")
    with pytest.raises(ServiceError, match=r"time_limit of 0\.3 seconds"):
        client.cluster(STUBBORN, **ENDLESS, time_limit=0.3)
    job = client.submit(STUBBORN, **ENDLESS)
    with pytest.raises(TimeoutError, match=job.id):
        client.wait(job.id, timeout=0.1)
    client.cancel(job.id)
    with pytest.raises(ServiceError, match="was cancelled"):
        client.wait(job.id)


@contextmanager
def losing_two_answers(upstream):
    """A proxy that passes each POST on, but drops the first answer and spoils the second."""
    answers = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            answer = upstream.post(self.path, content=body, headers=dict(self.headers))
            answers.append(answer)
            if len(answers) > 1:
                self.send_response(502 if len(answers) == 2 else answer.status_code)
                self.end_headers()
                self.wfile.write(answer.content)

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}", answers
        proxy.shutdown()


def test_a_submission_whose_answer_is_lost_makes_one_job(embedded, client):
    before = stored(embedded)["jobs"]
    with losing_two_answers(embedded.http) as (url, answers), Client(url) as unlucky:
        job = unlucky.submit(SMALL)
    assert [answer.json()["id"] for answer in answers] == [job.id] * 3
    assert client.wait(job.id).converged
    assert stored(embedded)["jobs"] == before + 1
