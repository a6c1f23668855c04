"""Tables, counts, distances, batches and views, in forms that invite a confident wrong answer."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from benchmarks.accuracy.kinds.draws import Draw, centres_apart, labels, patterns


def blocks(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    truth = labels(rng, 2 + seed % 5, 8, 60)
    same = (truth[:, None] == truth).astype(float)
    X = [same, 1 - same, same - np.eye(len(same)), 0.1 + 0.8 * same][seed % 4]
    return X, truth, {}


def repeated_distances(seed: int) -> Draw:
    rng, k = np.random.default_rng(seed), 3 + seed % 3
    sizes = np.r_[rng.integers(60, 160), rng.integers(15, 30, k - 1)]
    truth = rng.permutation(np.repeat(np.arange(k), sizes))
    spreads = 0.4 * (np.arange(k) > (seed % 4 == 3))
    points = centres_apart(rng, k, 5, 6)[truth] + spreads[truth, None] * rng.normal(
        size=(len(truth), 5)
    )
    X = squareform(pdist(points, ["euclidean", "cityblock"][seed % 2]))
    return X, truth, {"treat_as": "distances"} if seed % 5 else {}


def deep_type(seed: int) -> Draw:
    rng, k, width = np.random.default_rng(seed), 2 + seed % 3, 300 + 100 * (seed % 4)
    truth = labels(rng, k, 50, 110)
    logs = rng.normal(0, 1, width) + rng.normal(0, 1.5, (k, width)) * (rng.random((k, width)) < 0.2)
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    depths = rng.lognormal(7, 0.3, len(truth)) * np.where(truth == 0, 4 + seed % 7, 1)
    means = shares[truth] * depths[:, None] * rng.gamma(5, 0.2, (len(truth), width))
    return rng.poisson(means), truth, {}


def shifted_batch(seed: int) -> Draw:
    rng, k, width = np.random.default_rng(seed), 3 + seed % 3, 6 + 4 * (seed % 4)
    truth, count = labels(rng, k, 45, 90), 2 + (seed % 5 > 2)
    batch = rng.integers(count, size=len(truth))
    if seed % 4 == 3:  # The last batch lacks a group.
        batch[(truth == 0) & (batch == count - 1)] = 0
    X = centres_apart(rng, k, width, 9)[truth] + rng.normal(0, 3 + seed % 8, (count, width))[batch]
    return X + rng.normal(size=X.shape), truth, {"batch": batch}


def scarcely_shared_views(seed: int) -> Draw:
    rng, k = np.random.default_rng(seed), 3 + seed % 2
    truth, views = labels(rng, k, 40, 70), {}
    side = rng.integers(2, size=len(truth))
    for label in range(k):
        side[np.flatnonzero(truth == label)[: rng.integers(2, 4 + seed % 8)]] = 2
    for place, name in enumerate("ab"):
        width = int(rng.integers(6, 16))
        X = centres_apart(rng, k, width, 9)[truth] + rng.normal(size=(len(truth), width))
        if place and seed % 3 == 2:
            X = squareform(pdist(X))
            X[:, side == 0] = np.nan
        X[side == 1 - place] = np.nan
        views[name] = X
    return views, truth, {}


def skewed_money(seed: int) -> Draw:
    rng, k, width = np.random.default_rng(seed), 3 + seed % 3, 3 + seed % 4
    truth = labels(rng, k, 50, 110)
    logs = 3 * patterns(rng, k, width, 1 + (width > 3))[truth] + rng.uniform(1, 5, width)
    X = np.exp(logs + rng.normal(0, 0.5, logs.shape))
    X[:, 0] = np.ceil(X[:, 0])
    return pd.DataFrame(X.round(2)).add_prefix("amount "), truth, {}


def fluorescence(seed: int) -> Draw:
    rng, k, width = np.random.default_rng(seed), 3 + seed % 4, 5 + 2 * (seed % 4)
    truth = labels(rng, k, 60, 160)
    lit = patterns(rng, k, width, 2)[truth] * rng.uniform(2000, 20_000, width)
    return lit * rng.lognormal(0, 0.7, lit.shape) + rng.normal(20, 60, lit.shape), truth, {}


def survey_codes(seed: int) -> Draw:
    rng, k, width = np.random.default_rng(seed), 2 + seed % 3, (10, 14, 20, 60)[seed % 4]
    truth = labels(rng, k, 60, 100)
    means = 1.8 + 2.4 * patterns(rng, k, width, 4)[truth]
    X = np.rint(means + rng.normal(0, 0.7, means.shape)).clip(1, 5)
    codes = [(98, 99), (99,), (-9, -8), (999,), (8, 9)][seed % 5]
    X = np.where(rng.random(X.shape) < 0.02 + 0.01 * (seed % 6), rng.choice(codes, X.shape), X)
    return pd.DataFrame(X.astype(int)).add_prefix("q"), truth, {}


def date_line(seed: int) -> Draw:
    rng, k = np.random.default_rng(seed), 3 + seed % 3
    truth, centres = labels(rng, k, 40, 80), centres_apart(rng, k, 2, 9)
    centres = (centres - centres[0]) * (1 + seed % 3) + [rng.uniform(-40, 40), 180]
    places = centres[truth] + rng.normal(size=(len(truth), 2))
    places[:, 1] = places[:, 1] % 360 if seed % 2 else (places[:, 1] + 180) % 360 - 180
    places[:, 1] = (places[:, 1] + 180) % 360 if seed % 2 else places[:, 1]
    titles = [["latitude", "longitude"], ["Lat", "Lon"], ["pickup_lat", "pickup_lng"]][seed % 3]
    return pd.DataFrame(places, columns=titles), truth, {}


def tags_in_cells(seed: int) -> Draw:
    rng, k, own = np.random.default_rng(seed), 2 + seed % 4, 4 + seed % 3
    truth, mark = labels(rng, k, 40, 80), ["|", ";", ", "][seed % 3]
    tags = [
        mark.join(f"tag{label * own + x}" for x in rng.permutation(own)[: rng.integers(2, 5)])
        for label in truth
    ]
    table = pd.DataFrame({"film": [f"F{i}" for i in range(len(truth))], "genres": tags})
    numbers = {"minutes": rng.integers(85, 140, len(truth)), "rating": rng.normal(6, 1, len(truth))}
    return table.assign(**numbers), truth, {}


def one_count_of_88(seed: int) -> Draw:
    """Among so many rare genes, one has a single high count that looks like a survey's code."""
    rng, k, width = np.random.default_rng(seed), 3 + seed % 3, 500 + 200 * (seed % 4)
    truth = labels(rng, k, 45, 80)
    logs = rng.normal(0, 2, width) + rng.normal(0, 1.2, (k, width)) * (rng.random((k, width)) < 0.2)
    means = np.exp(logs)[truth] * rng.lognormal(0, 0.6, (len(truth), 1))
    X = rng.poisson(means * rng.gamma(3, 1 / 3, means.shape))
    rare = np.flatnonzero((X.max(axis=0) > 1) & (X.max(axis=0) < 8))
    X[rng.integers(len(X)), rng.choice(rare)] = (88, 99, 77, 98)[seed % 4]
    return X, truth, {}


def mixed_table(seed: int) -> Draw:
    """Some categories follow the groups. The others, which do not, cut each into islands."""
    rng, k, width = np.random.default_rng(seed), 2 + seed % 4, 3 + seed % 4
    truth = labels(rng, k, 70, 160)
    numbers = centres_apart(rng, k, width, 6)[truth] + rng.normal(size=(len(truth), width))
    table = pd.DataFrame((numbers + 20) * 10.0 ** rng.integers(-1, 3, width)).add_prefix("size ")
    for name in ("island", "diet")[: 1 + seed % 2]:
        codes = np.where(rng.random(len(truth)) < 0.9, truth, rng.integers(k, size=len(truth)))
        table[name] = [f"{name} {code}" for code in codes]
    for name in ("sex", "year", "site")[: 1 + seed % 3]:
        table[name] = [
            f"{name} {code}" for code in rng.integers(2 + len(name) % 2, size=len(truth))
        ]
    return table, truth, {}


def late_prices(seed: int) -> Draw:
    """The prices in three or four sectors span orders of magnitude, and some begin late."""
    rng, k, days = np.random.default_rng(seed), 3 + seed % 2, 200 + 55 * (seed % 4)
    truth = labels(rng, k, 22, 45)
    steps = rng.normal(0, 0.02, (k, days))[truth] + rng.normal(0, 0.006, (len(truth), days))
    X = np.exp(steps.cumsum(axis=1) + rng.normal(0, 2 + seed % 2, (len(truth), 1)))
    starts = rng.integers(days // 2, size=len(truth)) * (rng.random(len(truth)) < 0.3)
    X[np.arange(days) < starts[:, None] * (seed % 4 > 0)] = np.nan
    return X, truth, {}
