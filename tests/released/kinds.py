"""Small data of each kind for which a fit stores something of its own."""

import numpy as np
import pandas as pd

from tests import described, draws
from tests.helpers import SMALL

BATCH = np.arange(len(SMALL)) % 2
IN_BATCHES = SMALL + 2 * BATCH[:, None]
WITH_NOISE = np.vstack([SMALL, np.random.default_rng(0).standard_normal((6, 16))])
PICTURES = described.textures(18, (12, 12))[0].reshape(18, -1).round(2)
SERIES = described.events(15, 48)[0].round(2)
TEXTS = described.texts(30)[0]
DISTANCES = draws.rings(40)[0].round(3)


def with_holes():
    """A tenth of the entries are missing, and so is all of one sample."""
    X = np.where(np.random.default_rng(0).random(SMALL.shape) < 0.1, np.nan, SMALL)
    X[5] = np.nan
    return X


def survey(n=90):
    """Its columns have a code for "no answer", an angle that passes north, and long tails."""
    rng, truth = np.random.default_rng(0), np.arange(n) % 3
    rating = 1 + truth + rng.integers(3, size=n)
    rating[::10] = 99
    columns = {
        "rating": rating,
        "heading": (rng.normal(70 * truth, 8) % 360).round(),
        "income": rng.lognormal(6 + 2 * truth, 0.5).round(),
        "savings": rng.lognormal(9 - 2 * truth, 0.5).round(),
    }
    return pd.DataFrame(columns)


def new_samples(fitted):
    """Return a few samples that are like the fitted ones, as a list of rows or of texts."""
    if isinstance(fitted, list):
        return [f"{text} unheard" for text in fitted[:11]]
    return (1.5 * fitted[:11]).round(4).tolist()
