import json

import numpy as np
import pytest

from ladmap import load
from tests.released.releases import HERE

PATHS = sorted(HERE.glob("models/*.ladmap"))
assert PATHS, "without fixtures, the test of the promise would be skipped"


def assert_it_predicts_as_it_did_and_can_be_revised(path):
    found, then = load(path), json.loads(path.with_suffix(".json").read_text())
    assert (found.labels.tolist(), found.cluster_names) == (then["labels"], then["cluster_names"])
    labels, residuals = found.predict(then["new"])
    assert labels.tolist() == then["predicted"]
    # Features are float32, and each kind of processor rounds those in its own way.
    tolerance = 1e-6 if found.options["features"] == "raw" else 1e-3
    np.testing.assert_allclose(residuals, then["residuals"], rtol=tolerance)
    assert "Bob" in found.revise({found.questions()[0].sample: "Bob"}).cluster_names


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


@pytest.mark.filterwarnings("ignore:The new samples are unlike")
@each_of([path for path in PATHS if "encoded" not in path.stem])
def test_an_earlier_model_file_still_works(path):
    assert_it_predicts_as_it_did_and_can_be_revised(path)


@each_of([path for path in PATHS if "encoded" in path.stem])
def test_an_earlier_model_file_of_an_encoder_still_works(path, encoders):
    assert_it_predicts_as_it_did_and_can_be_revised(path)
