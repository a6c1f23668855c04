import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ladmap
from solver.synthetic import noisy_subspaces
from tests.helpers import SMALL, SMALL_TRUTH, examples, names_of


def subspaces(seed):
    return noisy_subspaces([90] * 5, 30, 3, 0.03, seed)[:2]


def blobs(seed):
    rng, truth = np.random.default_rng(seed), np.arange(450) % 5
    return 6 * np.eye(12)[truth] + 10 + rng.standard_normal((450, 12)) / 2, truth


@examples(6)
@given(st.sampled_from([subspaces, blobs]), st.integers(0, 999))
def test_with_rows_added_and_all_shuffled_every_sample_keeps_its_name(kind, seed):
    X, order = kind(seed)[0], np.random.default_rng(seed).permutation(450)
    first = ladmap.cluster(X[:410]).revise(names={"2": "third"})
    second = ladmap.cluster(X[order], follows=first)
    np.testing.assert_array_equal(names_of(second)[np.argsort(order)][:410], names_of(first))
    assert dict(second.changes) == {"kept": first.cluster_names, "new": [], "gone": []}
    ids = [dict(zip(x.cluster_names, x.cluster_ids, strict=True)) for x in (first, second)]
    assert ids[0] == ids[1]


@examples(6)
@given(st.sampled_from([subspaces, blobs]), st.integers(0, 999), st.sampled_from([0, 0.15]))
def test_a_new_kind_takes_no_name_of_one_that_is_gone_though_all_drift(kind, seed, drift):
    (X, truth), rng = kind(seed), np.random.default_rng(seed)
    is_early = rng.random(450) < 0.5
    early, late = is_early & (truth != 4), ~is_early & (truth != 0)
    first = ladmap.cluster(X[early], n_clusters=4)
    moved = X[late] + drift * X.std(axis=0) * rng.standard_normal(X.shape[1])
    second = ladmap.cluster(moved, n_clusters=4, follows=first)
    name_of = dict(zip(truth[early], names_of(first), strict=True)) | {4: "4"}
    assert np.mean(names_of(second) == [name_of[each] for each in truth[late]]) > 0.97
    assert (second.changes.new, second.changes.gone) == (["4"], [name_of[0]])


def test_an_id_is_never_given_again_and_a_model_file_passes_all_on(tmp_path):
    first = ladmap.cluster(SMALL, n_clusters=3).revise(names={"0": "zero"})
    last = names_of(first) == "2"
    ladmap.cluster(SMALL[~last], n_clusters=2, follows=first).save(tmp_path / "second.ladmap")
    third = ladmap.cluster(SMALL[::-1], n_clusters=3, follows=tmp_path / "second.ladmap")
    assert dict(third.changes) == {"kept": ["zero", "1"], "new": ["3"], "gone": []}
    assert third._fit.given_names == ["zero"]
    np.testing.assert_array_equal(third.predict(SMALL, names=True)[0], names_of(third)[::-1])
    sample = int(np.argmax(names_of(first) == "1"))
    guided = ladmap.cluster(SMALL, n_clusters=3, known_labels={sample: "one"}, follows=first)
    assert guided.changes.kept == ["zero", "one", "2"]


def test_a_tables_columns_may_move_and_have_other_categories_but_not_change():
    table = pd.DataFrame({"a": 9.0 * SMALL_TRUTH + SMALL[:, 0], "b": SMALL[:, 1]})
    table["site"] = np.array(["north", "south", "east"])[SMALL_TRUTH]
    first, later = ladmap.cluster(table, n_clusters=3), table[["site", "b", "a"]][::-1].copy()
    later["site"] = later["site"].replace({"north": "east", "south": "west"})
    second = ladmap.cluster(later, n_clusters=3, follows=first)
    np.testing.assert_array_equal(
        *(x[SMALL_TRUTH == 2] for x in (names_of(first), names_of(second)[::-1]))
    )
    with pytest.raises(ladmap.InputError, match="lacks the feature 'b'"):
        ladmap.cluster(table.rename(columns={"b": "c"}), follows=first)
    with pytest.raises(ladmap.InputError, match="not int"):
        ladmap.cluster(table, follows=3)
