"""The other models, and tables for papers, through the service."""

import io
import re
import subprocess
from statistics import fmean, stdev

import numpy as np
import pytest
import scipy.sparse
from click.testing import CliRunner
from scipy.io import loadmat

from app.cli import main
from ladmap import Client, load
from solver.algebra.linalg import unit_rows
from solver.synthetic import noisy_subspaces
from tests.helpers import (
    SMALL,
    SMALL_TRUTH,
    array,
    cancel,
    get,
    npy,
    post,
    refusal,
    result,
    revise,
    running,
    stored,
    submit,
    trace,
)

SERVICES = ("team",)
AWKWARD = r"[a_b] 50% & #1 $x$ {\end{tabular}} ~^|<b>*é*ü 猫 Ж\input{x}"


def download(service, job_id, name):
    return io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/{name}").raise_for_status().content)


@pytest.mark.parametrize("model", ["lrr-l1", "lsr", "ssc", "ensc", "rpca"])
def test_a_model_is_an_ordinary_job(service, model, tmp_path):
    found = result(service, job_id := submit(service, model=model, n_clusters=3))
    assert (sorted(found["cluster_sizes"]), found["converged"]) == ([20, 25, 30], True)
    assert trace(service, job_id)[-1]["duality_gap"] == found["duality_gap"]
    E, bundle = array(service, job_id, "E"), np.load(download(service, job_id, "result.npz"))
    if model in ("ssc", "ensc"):
        Z = scipy.sparse.load_npz(download(service, job_id, "arrays/Z.npz"))
        assert Z.nnz == found["nonzeros"] == len(bundle["Z_data"])
        assert (loadmat(download(service, job_id, "result.mat"), spmatrix=False)["Z"] != Z).nnz == 0
        assert (Client(service.url).array(job_id, "Z") != Z).nnz == 0
        assert "Z.npz" in refusal(service.http.get(f"/v1/jobs/{job_id}/arrays/U.npy"), 404)
    else:
        Z = (bundle["U"] * bundle["s"]) @ bundle["V"].T
        assert "U diag(s)" in refusal(service.http.get(f"/v1/jobs/{job_id}/arrays/Z.npz"), 404)
    X = SMALL if model == "rpca" else unit_rows(SMALL)
    np.testing.assert_allclose(X - E, bundle["repaired"] if model == "rpca" else Z.T @ X, atol=1e-9)
    predicted = post(service, f"/v1/jobs/{job_id}/predict", SMALL).json()
    assert predicted["labels"] == found["labels"]
    split = revise(service, job_id, split={"0": 2}).json()["id"]
    assert result(service, split)["n_clusters"] == 4
    (tmp_path / "x.ladmap").write_bytes(download(service, split, "model.ladmap").read())
    assert abs(load(tmp_path / "x.ladmap").solution.Z - Z).max() == 0
    assert model.encode() in download(service, job_id, "report.html").read()
    assert len(get(service, job_id, "/pictures/affinity")["labels"]) == len(SMALL)


def test_what_does_not_apply_or_fit_is_refused_and_a_solve_can_be_cancelled(service):
    before = stored(service)
    assert "solver=adm" in refusal(post(service, "/v1/jobs", SMALL, model="ssc", solver="adm"), 422)
    scipy.sparse.save_npz(file := io.BytesIO(), scipy.sparse.eye_array(60_000, format="csr"))
    assert "GiB" in refusal(post(service, "/v1/jobs", file.getvalue(), model="rpca"), 422)
    assert stored(service) == before
    noise = np.random.default_rng(0).standard_normal((300, 200))
    job_id = submit(service, noise, model="lrr-l1", n_clusters=2, tol=1e-12, max_iter=100_000)
    assert cancel(service, running(service, job_id)).json()["status"] == "cancelled"


def compiled(table, folder, require):
    (folder / "table.tex").write_text(table)
    paper = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (folder / "paper.tex").write_text(paper)
    command = [require("pdflatex"), "-halt-on-error", "-no-shell-escape", "-draftmode", "paper.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout


def test_a_table_says_so_when_seeds_have_been_deleted(embedded):
    dataset = post(embedded, "/v1/datasets", SMALL, true_labels=SMALL_TRUTH.tolist()).json()
    body = {"dataset_ids": [dataset["id"]], "options": {"seed": [0, 1, 2], "n_clusters": 3}}
    made = embedded.http.post("/v1/experiments", json=body).json()
    for job_id in Client(embedded.url).wait_for_experiment(made["id"]).job_ids[1:]:
        embedded.http.delete(f"/v1/jobs/{job_id}")
    table = embedded.http.get(f"/v1/experiments/{made['id']}/table.md").text
    assert ("| 100.0 (1 of 3) |" in table, "**" in table) == (True, False)


def test_an_experiment_over_seeds_gives_tables_for_a_paper(service, require, tmp_path):
    X, truth, _ = noisy_subspaces([25] * 3, 8, 3, 0.3)
    ids = [
        post(service, "/v1/datasets", x, name=name, true_labels=y.tolist()).json()["id"]
        for name, x, y in ((AWKWARD, X, truth), ("clean", SMALL, SMALL_TRUTH))
    ]
    options = {"model": ["ssc", "lsr"], "seed": [0, 1, 2], "n_clusters": 3}
    made = service.http.post("/v1/experiments", json={"dataset_ids": ids, "options": options})
    found, path = (
        Client(service.url).wait_for_experiment(made.json()["id"]),
        made.headers["location"],
    )
    assert (len(found.summary), len(found.over_seeds)) == (6, 4)
    for cell in found.over_seeds:
        own = [
            row
            for row in found.rows
            if (row.options["model"], row.dataset.id) == (cell.options["model"], cell.dataset_id)
        ]
        seconds, ari = [row.seconds for row in own], [row.scores.ari for row in own]
        assert (cell.n_succeeded, "seed" in cell.options) == (3, False)
        assert (cell.seconds.mean, cell.seconds.std) == pytest.approx(
            (fmean(seconds), stdev(seconds))
        )
        assert cell.ari.mean == pytest.approx(fmean(ari))
    lines = service.http.get(f"{path}/table.md").text.splitlines()[2:6]
    header, _, *rows = ([x.strip() for x in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines)
    assert (header[2:], [row[0][:5] for row in rows]) == (["clean", "Mean"], ["ssc (", "lsr ("])
    assert "<b>" not in header[1]
    means = [cell.accuracy.mean for cell in found.over_seeds if cell.dataset == AWKWARD]
    assert [row[1].startswith("**") for row in rows] == [x == max(means) for x in means]
    table = service.http.get(f"{path}/table.tex").text
    assert r"\textbf{100.0 $\pm$ 0.0}" in table
    compiled(table, tmp_path, require)


def test_the_command_writes_the_tables_of_files_with_equal_names(require, tmp_path):
    files = [tmp_path / str(place) / "a_b.npy" for place in range(6)]
    for place, file in enumerate(files):
        file.parent.mkdir()
        file.write_bytes(npy(SMALL[: 70 if place else 2]))
    for name in ("t.md", "t.tex"):
        flags = ["--model", "lsr,ssc", "--n-clusters", "3", "-o", tmp_path / name]
        run = CliRunner().invoke(main, ["cluster", *map(str, [*files, *flags])])
        assert "2 of the 12 jobs did not succeed" in run.output
    table = (tmp_path / "t.md").read_text()
    assert (table.count(r"a\_b.npy"), table.count("n/a"), "Accuracy" in table) == (6, 2, False)
    compiled((tmp_path / "t.tex").read_text(), tmp_path, require)
