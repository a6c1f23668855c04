"""Every pass of a job, as another worker would get it."""

import io
import pickle

import numpy as np
import pytest

from solver.library import load
from solver.streams import parts
from tests.solver.test_tall_jobs import KINDS, tall
from worker.parcels import packed, unpacked


def sent(value):
    return unpacked(io.BytesIO(packed(value)))


def elsewhere(each, source, stretches, beat):
    for stretch in stretches:
        yield from map(sent, sent(each).on_parts(source, [stretch], beat))


@pytest.mark.parametrize("kind", KINDS)
def test_a_pass_and_its_results_travel_unchanged(kind):
    def job():
        return tall(KINDS[kind][0], **KINDS[kind][1]).revise(split={"0": 2})

    with parts.passes_run_by(elsewhere):
        shared = job()
    alone = job()
    assert shared.objective == alone.objective
    np.testing.assert_array_equal(shared.outlier_scores, alone.outlier_scores)
    np.testing.assert_array_equal(shared.labels, alone.labels)


@pytest.mark.parametrize("value", [print, load, np.save, io.BytesIO])
def test_a_parcel_names_no_function_and_no_other_class(value):
    with pytest.raises(pickle.UnpicklingError, match="may not hold"):
        sent(value)
