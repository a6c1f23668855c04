import numpy as np
import pytest
from sklearn.decomposition import TruncatedSVD
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from solver import LowRankSubspaceClustering, cluster
from solver.explain.scoring import accuracy
from tests.helpers import SMALL, SMALL_TRUTH


@pytest.mark.filterwarnings("ignore::UserWarning")  # The checks' data are not subspaces.
@parametrize_with_checks([LowRankSubspaceClustering(n_clusters=2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_it_works_in_a_pipeline():
    pipeline = make_pipeline(TruncatedSVD(12, random_state=0), LowRankSubspaceClustering(3))
    labels = pipeline.fit_predict(SMALL)
    assert accuracy(SMALL_TRUTH, labels) == 1
    np.testing.assert_array_equal(pipeline.predict(SMALL * 2), labels)


def test_it_is_the_same_code_as_cluster():
    fitted, found = LowRankSubspaceClustering().fit(SMALL), cluster(SMALL)
    np.testing.assert_array_equal(fitted.labels_, found.labels)
    assert (fitted.n_clusters_, fitted.mu_) == (3, found.solution.mu)
