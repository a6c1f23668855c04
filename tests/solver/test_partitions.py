import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from solver.algebra.partitions import adjusted_rand, normalized_mutual_information


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=30))
def test_the_quick_measures_of_agreement_are_scikit_learns(pairs):
    first, second = np.transpose(pairs)
    assert adjusted_rand(first, second) == pytest.approx(adjusted_rand_score(first, second))
    expected = normalized_mutual_info_score(first, second)
    assert normalized_mutual_information(first, second) == pytest.approx(expected, abs=1e-9)
