"""Seeded data of the kinds that people have, with their true labels."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.spatial.distance import pdist, squareform


def customers(n=200, seed=0):
    """Groups 0 and 1 differ in their numbers, and 2 and 3 only in their categories."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.arange(n) % 4)
    centres = np.array([[0, 5, 0], [5, 0, 0], [0, 0, 5], [0, 0, 5]])[truth]
    numbers = (centres + rng.standard_normal((n, 3)) + 9) * [1000, 1, 0.01]
    table = pd.DataFrame(numbers.round(5), columns=["spend", "visits", "rate"])
    table.insert(0, "id", [f"c{i}" for i in range(n)])
    for name in ("plan", "channel", "region", "device"):
        codes = np.where(rng.random(n) < 0.93, truth, rng.integers(4, size=n))
        table[name] = [f"{name} {code}" for code in codes]
    table["joined"] = pd.date_range("2024-01-13", periods=n).astype(str)
    table["remark"] = rng.choice(["", "called, no answer"], n)
    return table, truth


def cells(types, batches=None, seed=0):
    """Overdispersed counts of 500 genes at uneven depths. Type t is high in genes 25 t onwards."""
    rng, types = np.random.default_rng(seed), np.asarray(types)
    logs = rng.normal(0, 1, 500) + 1.6 * (np.arange(500) // 25 == types[:, None])
    if batches is not None:
        logs += rng.normal(0, 0.6, (max(batches) + 1, 500))[batches]
    means = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    means *= 600 * 10 ** rng.random((len(types), 1))
    return scipy.sparse.csr_array(rng.poisson(means * rng.gamma(5, 0.2, means.shape)).astype(float))


def annotated(X, **obs):
    """What is used of an AnnData."""
    genes = pd.DataFrame(index=[f"gene{j}" for j in range(X.shape[1])])
    cell_names = [f"cell{i}" for i in range(X.shape[0])]
    return SimpleNamespace(X=X, obs=pd.DataFrame(obs, index=cell_names), var=genes)


def rings(n=200, metric="euclidean", seed=0):
    """The distances between points on two rings."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.arange(n) % 2)
    angles = np.argsort(np.argsort(truth, kind="stable")) * 4 * np.pi / n
    points = np.c_[np.cos(angles), np.sin(angles)] * (1 + truth[:, None])
    return squareform(pdist(points + rng.normal(0, 0.03, (n, 2)), metric)), truth


def views(n=180, seed=0):
    """Each of three views confuses two of the three groups."""
    rng = np.random.default_rng(seed)
    truth, found = rng.permutation(np.arange(n) % 3), {}
    for blind, (name, width) in enumerate({"shape": 20, "colour": 30, "words": 15}.items()):
        centres = rng.standard_normal((3, width)) * 1.5
        centres[blind] = centres[blind - 1]
        found[name] = (centres[truth] + rng.standard_normal((n, width))) * 100.0**blind
    return found, truth
