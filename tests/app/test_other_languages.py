"""The clients for Octave and R, as a service with keys serves them, in the real programs."""

import json
import os
import subprocess

import httpx
import numpy as np
import pytest

from ladmap import cluster
from tests.helpers import SMALL, SMALL_TRUTH, administer

CLASS = 'Müller "$(x)" \\'
# Each prints what it has found as JSON. The key and the address come from the environment.
OCTAVE = r"""
X = dlmread('X.csv'); known = repmat({''}, 75, 1); known{1} = 'Müller "$(x)" \';
[out.labels, out.certificate, trace] = ladmap_cluster(X, 'n_clusters', 3, 'model', 'ssc');
out.gaps = trace.duality_gap;
[out.sparse, ~, ~, result] = ladmap_cluster(sparse(X'), 'samples', 'columns', 'mu', 0.3, ...
  'normalize', true, 'n_clusters', 3, 'known_labels', known, 'true_labels', out.labels, ...
  'progress', false);
out.names = result.cluster_names; out.accuracy = result.scores.accuracy;
X(2, :) = NaN; out.holed = ladmap_cluster(X, 'known_labels', [7; NaN(74, 1)]);
out.errors = {};
for bad = {{'model', 'ssc', 'solver', 'adm'}, {'key', 'wrong'}, {'mu', 1e300}, {'mu'}}
  try, ladmap_cluster(X, bad{1}{:}); catch e, out.errors{end + 1} = e.message; end
end
disp(jsonencode(out))
"""
R = r"""
source("ladmap_cluster.R")
X <- as.matrix(read.csv("X.csv", header = FALSE))
fit <- ladmap_cluster(X, n_clusters = 3, model = "ssc")
out <- list(labels = fit$labels, certificate = fit$certificate, gaps = fit$trace$duality_gap)
known <- c('Müller "$(x)" \\', rep(NA, 74))
fit <- ladmap_cluster(Matrix::Matrix(t(X), sparse = TRUE), samples = "columns", mu = 0.3,
  normalize = TRUE, n_clusters = 3, known_labels = known, true_labels = factor(out$labels),
  progress = FALSE)
out <- c(out, list(sparse = fit$labels, names = fit$result$cluster_names))
out$accuracy <- fit$result$scores$accuracy
stopifnot(identical(ladmap_cluster(data.frame(X), n_clusters = 3)$labels, out$labels))
X[2, ] <- NA
holes <- suppressWarnings(ladmap_cluster(Matrix::Matrix(X, sparse = TRUE), n_clusters = 3))
stopifnot(holes$result$repairs$missing_entries == ncol(X), holes$labels[2] == 0)
out$holed <- ladmap_cluster(X, known_labels = c(7, rep(NA, 74)))$labels
bad <- list(list(model = "ssc", solver = "adm"), list(key = "wrong"), list(mu = 1e300), list(3))
out$errors <- sapply(bad, function(options) {
  tryCatch(do.call(ladmap_cluster, c(list(X), options)), ladmap_error = conditionMessage)
})
cat(jsonlite::toJSON(out, auto_unbox = TRUE, digits = NA))
"""


@pytest.mark.parametrize(
    ("program", "suffix", "script"),
    [("octave-cli", "m", OCTAVE), ("Rscript", "R", R)],
    ids=["Octave", "R"],
)
def test_it_clusters_and_raises_the_service_s_messages(
    keyed, require, tmp_path, program, suffix, script
):
    name = f"ladmap_cluster.{suffix}"
    served = httpx.get(f"{keyed.url}/clients/{name}", trust_env=False).raise_for_status()
    (tmp_path / name).write_bytes(served.content)
    (tmp_path / f"trial.{suffix}").write_text(script)
    np.savetxt(tmp_path / "X.csv", SMALL, delimiter=",")
    (scratch := tmp_path / "a folder; é").mkdir()
    key = administer(keyed, "keys", "create")
    own = {"LADMAP_URL": keyed.url, "LADMAP_API_KEY": key, "no_proxy": "*", "LANG": "C.UTF-8"}
    own |= {"TMPDIR": str(scratch)} if suffix == "m" else {}
    command = [require(program), f"trial.{suffix}"]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | own, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    found, expected = json.loads(run.stdout), cluster(SMALL, n_clusters=3, model="ssc")
    assert found["labels"] == found["sparse"] == (expected.labels + 1).tolist()
    assert found["certificate"]["objective"] == pytest.approx(expected.objective)
    assert found["gaps"] == pytest.approx([row.duality_gap for row in expected.solution.trace])
    assert (found["names"][0], found["accuracy"]) == (CLASS, 1)
    assert (found["holed"][1], max(found["holed"])) == (0, SMALL_TRUTH.max() + 1)
    causes = "solver=adm solves only", "key", "out of all proportion", "name"
    assert [x in text for x, text in zip(causes, found["errors"], strict=True)] == [True] * 4
    assert "ladmap: 100% succeeded" in run.stderr
    assert "have no known entry" in run.stderr
    assert not [*scratch.iterdir()]
