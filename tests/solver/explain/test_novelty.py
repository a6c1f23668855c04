"""Which new samples are unusual, and files that are unlike the fitted one."""

import numpy as np
import pandas as pd
import pytest

from ladmap import InputError, cluster
from solver.synthetic import noisy_subspaces
from tests import draws


def test_few_ordinary_samples_and_most_of_a_new_kind_become_noise():
    shares = []
    for seed in range(8):
        X, truth, _ = noisy_subspaces([120] * 4, 20 + 15 * seed, 2 + seed % 3, 0.02, seed=seed)
        is_fitted = (truth < 3) & (np.arange(len(X)) % 3 > 0)
        found = cluster(X[is_fitted], n_clusters=3, allow_noise=True)
        with pytest.warns(UserWarning, match="more unusual"):
            labels, novelty = found.predict(X[truth == 3])[0], found.novelty(X[truth == 3])
        np.testing.assert_array_equal(labels < 0, novelty > 0.95)
        ordinary = found.predict(X[~is_fitted & (truth < 3)])[0]
        shares.append([np.mean(ordinary < 0), np.mean(labels < 0)])
    ordinary, new = np.mean(shares, axis=0)
    assert (ordinary < 0.08, new > 0.95) == (True, True)


def test_a_giant_is_novel_though_it_lies_in_a_subspace():
    rng = np.random.default_rng(0)
    sizes = rng.normal([[40, 18, 190, 3700], [48, 15, 217, 5000]] * 60, [2, 1, 6, 400])
    table = pd.DataFrame(sizes, columns=["bill", "depth", "flipper", "mass"])
    assert cluster(table, n_clusters=2).novelty(table[:1].assign(mass=380_000)) > 0.99


def test_logarithms_after_counts_and_absent_genes_are_warned_of():
    counts = pd.DataFrame(draws.cells(np.arange(90) % 3).toarray()).add_prefix("gene")
    found = cluster(counts, n_clusters=3)
    with pytest.warns(UserWarning, match="unlike the fitted ones as a whole"):
        found.predict(np.log1p(counts))
    with pytest.warns(UserWarning, match="lack"):
        labels = found.predict(counts.iloc[:, counts.shape[1] // 25 :])[0]
    np.testing.assert_array_equal(labels, found.labels)
    with pytest.raises(InputError):
        found.predict(counts.iloc[:, ::2])
