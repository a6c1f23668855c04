import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits

from ladmap._schema.options import Options
from solver import InputError, LowRankSubspaceClustering, cluster
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import assert_nested, names_of, run_job

X, TRUTH, _ = noisy_subspaces([50] * 4, 40, 3, 0.005)
CLASSES = np.array(["ash", "birch", "cedar", "elm"])[TRUTH]


def firsts(truth, classes, count):
    return [int(i) for each in classes for i in np.flatnonzero(truth == each)[:count]]


def two_ways(seed=0):
    """Person and lighting are both real, and lighting is the stronger."""
    rng = np.random.default_rng(seed)
    person, light = np.divmod(np.arange(360) % 4, 2)
    axes = rng.standard_normal((2, 30))
    return np.c_[0.6 * (2 * person - 1), 1.6 * (2 * light - 1)] @ axes + rng.normal(
        3, 1, (360, 30)
    ), person


def test_labels_say_which_of_two_groupings_was_meant():
    faces, person = two_ways()
    known = {i: person[i] for i in range(12)}
    assert accuracy(person, cluster(faces, n_clusters=2).labels) < 0.6
    assert (
        np.mean(names_of(cluster(faces, n_clusters=2, known_labels=known)) == person.astype(str))
        > 0.95
    )


@pytest.mark.parametrize("n_clusters", [4, "auto"])
def test_classes_that_nobody_named_are_still_found(n_clusters):
    known = {i: CLASSES[i] for i in firsts(TRUTH, [1, 3], 2)}
    found = cluster(X, n_clusters=n_clusters, known_labels=known)
    assert accuracy(TRUTH, found.labels) == 1
    for label, name in enumerate(found.cluster_names):
        truly = CLASSES[found.labels == label][0]
        assert name == (truly if truly in ("birch", "elm") else str(label))
    assert_nested(found.levels, found.level_labels, found.labels)
    again = cluster(X, **found.options)
    assert (again.labels.tolist(), again.cluster_names) == (
        found.labels.tolist(),
        found.cluster_names,
    )


def test_counting_finds_at_least_the_classes_and_a_given_count_must_hold_them():
    known = {i: f"class {i}" for i in range(6)}
    assert sorted(cluster(X, known_labels=known).cluster_names) == sorted(known.values())
    with pytest.raises(InputError, match="name 6 classes, but n_clusters is 4"):
        cluster(X, n_clusters=4, known_labels=known)


def test_a_class_called_by_a_number_is_not_confused_with_a_label():
    found = cluster(X, n_clusters=4, known_labels={0: 1})
    assert (found.cluster_names[0], len(set(found.cluster_names))) == ("1", 4)


def test_every_way_to_give_labels_is_the_same():
    frame, known = pd.DataFrame(X, [f"s{i}" for i in range(200)]), firsts(TRUTH, range(4), 1)
    listed = [CLASSES[i] if i in known else None for i in range(200)]
    ways = [
        cluster(frame, n_clusters=4, known_labels={f"s{i}": CLASSES[i] for i in known}),
        cluster(frame, n_clusters=4, known_labels={str(i): CLASSES[i] for i in known}),
        cluster(frame, n_clusters=4, known_labels=pd.Series(listed, dtype="string")),
        cluster(frame.assign(kind=listed), n_clusters=4, known_variable="kind"),
        LowRankSubspaceClustering(4).fit(X, TRUTH, known_labels=listed).clustering_,
    ]
    for found in ways:
        assert names_of(found).tolist() == CLASSES.tolist()
    assert ways[0].predict(2 * X[:9], names=True)[0].tolist() == CLASSES[:9].tolist()
    assert LowRankSubspaceClustering(4).fit(X, CLASSES).cluster_names_ == [*"0123"]


def test_minus_one_is_unknown_only_where_nothing_else_marks_that():
    marked = np.where(np.arange(200) < 20, TRUTH, -1)
    assert len(cluster(X, n_clusters=4, known_labels=marked).options["known_labels"]) == 20
    assert "-1" in cluster(X, n_clusters=4, known_labels=[-1, *[None] * 199]).cluster_names


def test_a_label_that_the_data_contradict_is_obeyed_and_reported_and_spreads_no_further():
    known = {i: CLASSES[i] for i in firsts(TRUTH, range(4), 4)}
    wrong = firsts(TRUTH, [0], 9)[-1]
    frame = pd.DataFrame(X).assign(y=TRUTH)
    found = cluster(frame, n_clusters=4, known_labels=known | {wrong: "elm"}, labels_variable="y")
    assert np.flatnonzero(names_of(found) != CLASSES).tolist() == [wrong]
    assert (
        f"sample {wrong} as 'elm'." in found.warnings[found.warning_codes.index("doubtful_labels")]
    )
    assert found.scores.accuracy == 1  # The known samples are left out.
    assert found.revise({wrong: None}).warnings == []


@pytest.mark.parametrize("max_nodes", [5000, 200])
def test_answered_questions_beat_the_first_guess(max_nodes):
    digits, truth = (each[::2] for each in load_digits(return_X_y=True))
    found = first = run_job(digits, Options(n_clusters=10, features="raw"), max_nodes=max_nodes)
    asked = []
    for _ in range(4):
        batch = found.questions(10)
        assert len({truth[each.sample] for each in batch}) >= 5
        assert all(each.label == found.labels[each.sample] and each.reason for each in batch)
        asked += [each.sample for each in batch]
        found = found.revise({each.sample: truth[each.sample] for each in batch})
    assert len(set(asked)) == 40
    assert accuracy(truth, found.labels) > accuracy(truth, first.labels) + 0.03
    assert found.solution is first.solution


def test_a_right_answer_is_not_spoiled_where_neighbours_mislead():
    planes, truth, _ = noisy_subspaces([130] * 3, 3, 2, 0.003, 11)
    first = cluster(planes, n_clusters=3)
    found = first.revise({i: truth[i] for i in firsts(truth, range(3), 2)})
    np.testing.assert_array_equal(found.labels, first.labels)


def test_a_pickled_result_can_be_revised():
    found = pickle.loads(pickle.dumps(cluster(X, n_clusters=3)))
    assert found.revise(split={"0": 2}).n_clusters == 4


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({200: "a"}, "no sample '200'"),
        ({"nobody": "a"}, "no sample 'nobody'"),
        ({-1: "a"}, "no sample '-1'"),
        (["a"] * 199, "199 entries for 200"),
        ({0: "a" * 201}, "has 201"),
        ({0: ["a"]}, "a text or a number"),
        ({0: "a\0"}, "cannot be stored"),
        ({0: "a", "0": "b"}, "two classes"),
        ("a", "must map samples"),
    ],
)
def test_bad_labels_are_refused_with_their_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        cluster(X, known_labels=given)


def test_levels_that_would_join_classes_leave_room_for_finer_ones():
    samples, truth, _ = noisy_subspaces([15] * 24, 80, 2, 0.005)
    known = {i: truth[i] for i in firsts(truth, range(24), 1)}
    counts = [
        each.n_clusters for each in cluster(samples, n_clusters=24, known_labels=known).levels
    ]
    assert counts[0] == 24
    assert len(counts) > 2
