"""Write a model file for each kind of stored step, with what it predicts.

`record` runs this file on a released commit, with the start of the files' paths as its argument.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

from ladmap import cluster
from tests import described, draws
from tests.helpers import SMALL, run_job
from tests.released import kinds


def _fit(X, like=None, n_clusters=3, **options):
    """Return the result, and the samples that it is asked to predict."""
    return cluster(X, n_clusters=n_clusters, **options), X if like is None else like


def _points():
    spiked = SMALL.copy()
    spiked[::7, 3] = 40
    edits = {"known_labels": {0: "Ann"}, "assign": {"few": [1, 2]}}
    return {
        "revised": (cluster(SMALL, n_clusters=3).revise(**edits), SMALL),
        "landmarks": (run_job(SMALL, {"n_clusters": 3}, max_nodes=45), SMALL),
        "missing": _fit(kinds.with_holes(), kinds.with_holes()[6:]),
        "repaired": _fit(spiked * np.r_[1000, np.ones(15)]),
        "noise": _fit(kinds.WITH_NOISE, kinds.WITH_NOISE[::-1], allow_noise=True),
        "lrr-l1": _fit(SMALL, model="lrr-l1"),
        "ensc": _fit(SMALL, model="ensc"),
    }


def _forms():
    survey = kinds.survey()
    sites = pd.DataFrame(kinds.IN_BATCHES).add_prefix("x").assign(site=kinds.BATCH)
    cells = draws.cells(np.arange(36) % 3, np.arange(36) // 18)[:, :90]
    is_linked = (kinds.DISTANCES > 0) & (kinds.DISTANCES < 0.8)
    views = {name: x[:, :12].round(3) for name, x in draws.views(40)[0].items()}
    views["reach"] = kinds.DISTANCES.copy()
    views["reach"][-1] = np.nan
    views["table"] = np.tile(survey.to_numpy()[:40, 2:], 2) * [1, 1e-3, 1e3, 1e-6]
    return {
        "recoded": _fit(survey, survey.to_numpy()),
        "batches": _fit(sites, sites.to_numpy(), batch="site"),
        "counts": _fit(cells, cells.toarray(), treat_as="counts", batch=np.arange(36) // 18),
        "distances": _fit(kinds.DISTANCES, n_clusters=2, treat_as="distances"),
        "graph": _fit(scipy.sparse.csr_array(is_linked * 1.0), is_linked * 1.0, 2),
        "views": _fit(views, np.hstack([*views.values()])),
    }


def _features():
    padded = described.padded("bump", 9, 24)[0].round(2)
    return {
        "pictures": _fit(kinds.PICTURES, image_shape="12,12"),
        "series": _fit(kinds.SERIES),
        "padded": _fit(padded, features="filters"),
        "texts": _fit(kinds.TEXTS, features="raw"),
        "encoded-texts": _fit(kinds.TEXTS[:12], features="encoder"),
        "encoded-pictures": _fit(kinds.PICTURES[:9], image_shape="12,12", features="encoder"),
    }


def write(prefix):
    for kind, (found, like) in (_points() | _forms() | _features()).items():
        found.save(f"{prefix}-{kind}.ladmap")
        new = kinds.new_samples(like)
        labels, residuals = found.predict(new)
        answers = {
            "new": new,
            "predicted": labels.tolist(),
            "residuals": residuals.tolist(),
            "labels": found.labels.tolist(),
            "cluster_names": found.cluster_names,
        }
        Path(f"{prefix}-{kind}.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    write(sys.argv[1])
