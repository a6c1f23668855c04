"""Icons, mail and long tables as people have them, from the file to the clusters."""

from pathlib import Path

import numpy as np
import pytest

from solver.explain.scoring import accuracy
from tests.as_people_have_them import KINDS


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_clusters_are_right_with_their_count(ladmap, no_encoders, kind, seed):
    content, options, truth = kind(seed)
    Path("data").write_bytes(content)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    ladmap("cluster", "data", "-k", "3", "-o", "found.npz", *flags)
    assert accuracy(truth, np.load("found.npz")["labels"]) > 0.92
