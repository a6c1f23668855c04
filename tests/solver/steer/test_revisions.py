from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ladmap._schema.options import Options
from solver import InputError, cluster
from solver.explain.scoring import accuracy
from solver.synthetic import noisy_subspaces
from tests.helpers import assert_nested, examples, names_of, run_job

X, TRUTH, _ = noisy_subspaces([40] * 5, 40, 3, 0.02)


@pytest.fixture(scope="module")
def first():
    return cluster(X, n_clusters=5)


def member(found, name, place=0):
    return int(np.flatnonzero(names_of(found) == name)[place])


def test_merging_naming_and_splitting_touch_nothing_else(first):
    before = names_of(first)
    merged = first.revise(merge=[["3", "1"]], names={"0": "Alice"})
    expected = np.where(before == "1", "3", np.where(before == "0", "Alice", before))
    np.testing.assert_array_equal(names_of(merged), expected)
    assert merged.subspaces[merged.cluster_names.index("3")].dimension == 6
    for count in (2, "auto"):
        split = merged.revise(split={"3": count})
        assert sorted(split.cluster_names) == ["2", "3.1", "3.2", "4", "Alice"]
        assert accuracy(TRUTH, split.labels) == 1
        np.testing.assert_array_equal(names_of(split)[expected != "3"], expected[expected != "3"])
        np.testing.assert_array_equal(split.predict(1.5 * X, names=True)[0], names_of(split))
    np.testing.assert_array_equal(names_of(first), before)


def test_edits_last_when_more_answers_arrive(first):
    edited = first.revise(merge=[["1", "2"]], names={"0": "Alice"}, split={"4": 2})
    before = names_of(edited)
    answers = {
        member(edited, "1"): "pair",
        member(edited, "3"): "Bob",
        member(edited, "Alice"): "Alice",
    }
    later = edited.revise(answers)
    renamed = np.where(before == "1", "pair", np.where(before == "3", "Bob", before))
    np.testing.assert_array_equal(names_of(later), renamed)
    contested = later.revise({(stranger := member(later, "Alice", 5)): "Bob"})
    assert np.flatnonzero(names_of(contested) != renamed).tolist() == [stranger]


def test_renaming_a_class_renames_its_labels_and_forgetting_them_all_goes_back(first):
    renamed = first.revise({0: "cat"}).revise(names={"cat": "lynx"})
    assert renamed.options["known_labels"] == {"0": "lynx"}
    forgotten = renamed.revise({0: None})
    assert "known_labels" not in forgotten.options
    np.testing.assert_array_equal(names_of(forgotten), names_of(first))


def test_more_classes_than_clusters_raise_the_count():
    found = cluster(X, n_clusters=2).revise(
        {int(np.argmax(each == TRUTH)): each for each in range(5)}
    )
    assert np.mean(names_of(found) == TRUTH.astype(str)) == 1


def test_a_level_keeps_the_tree_and_the_names_given(first):
    named = first.revise(names={"0": "Alice"})
    for place, level in enumerate(named.levels):
        moved = named.revise(level=level.n_clusters)
        np.testing.assert_array_equal(moved.labels, named.level_labels[:, place])
        np.testing.assert_array_equal(moved.level_labels, named.level_labels)
        assert [each.chosen for each in moved.levels].index(True) == place
        is_pure = (
            np.mean(named.labels[moved.labels == moved.labels[named.labels == 0][0]] == 0) > 0.8
        )
        assert ("Alice" if is_pure else "Alice + others") in names_of(moved)[named.labels == 0]


def test_a_named_level_outlasts_an_answer_at_a_finer_one(first):
    named = first.revise(names={name: f"kind {name}" for name in first.cluster_names})
    finer = named.revise(level=named.levels[-1].n_clusters)
    back = finer.revise({0: names_of(finer)[0]}).revise(level=5)
    np.testing.assert_array_equal(names_of(back), names_of(named))


def test_a_released_sample_goes_back_to_its_like(first):
    moved = first.revise(assign={"1": [stray := member(first, "0")]})
    released = moved.revise(release=[stray])
    assert (names_of(moved)[stray], names_of(released)[stray]) == ("1", "0")


def test_a_cluster_with_no_parts_is_left_whole_and_says_so(first):
    found = first.revise(split={"0": "auto"})
    assert (found.cluster_names, found.warning_codes) == (first.cluster_names, ["not_split"])


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({}, "changes nothing"),
        ({"merge": [["2", "9"]]}, "no cluster '9'"),
        ({"merge": ["2", "3"]}, "lists of two"),
        ({"merge": [["2", "3"], ["3", "4"]]}, "'3' is in two edits"),
        ({"merge": [["2", "3"]], "split": {"2": 2}}, "'2' is in two edits"),
        ({"merge": [["2", "3"]], "names": {"3": "x"}}, "'3' is in two edits"),
        ({"merge": [["cat", "dog"]]}, "known as 'cat' and as 'dog'"),
        ({"merge": [["2", "dog"]]}, "must come first"),
        ({"split": {"cat": 2}}, "a class is one cluster"),
        ({"split": {"2": 1}}, "a count from 2"),
        ({"split": {"2": 41}}, "too few samples"),
        ({"names": {"2": "3"}}, "'3' would be used twice"),
        ({"names": {"2": "x", "3": "x"}}, "'x' would be used twice"),
        ({"names": {"2": "x" * 201}}, "has 201"),
        ({"level": 77}, "No level has 77"),
        ({"level": 5, "names": {"2": "x"}}, "Send it first"),
    ],
)
def test_edits_that_cannot_be_made_are_refused_with_their_cause(first, edits, cause):
    with pytest.raises(InputError, match=cause):
        first.revise({member(first, "0"): "cat", member(first, "1"): "dog"}).revise(**edits)


@cache
def start(kind):
    blurred = noisy_subspaces([25] * 4, 12, 3, 0.3).X
    if kind == "noise points, copies and an empty sample":
        odd = np.random.default_rng(0).normal(0, X.std(), (9, 40))
        return cluster(np.r_[odd, X[:80], X[:10], np.full((1, 40), np.nan)], allow_noise=True)
    options = Options(n_clusters=4, mu=1e-6 if kind == "no graph" else "auto")
    return run_job(blurred, options, max_nodes=12 if kind == "few nodes" else 5000)


@examples(25)
@pytest.mark.parametrize(
    "kind", ["plain", "few nodes", "no graph", "noise points, copies and an empty sample"]
)
@given(data=st.data())
def test_any_conversation_keeps_the_promises(kind, data):
    found, known = start(kind), {}
    words = st.sampled_from(["a", "b", "c", "0", "1", "1.1", "0 (unnamed)"])
    for _ in range(5):
        name = st.sampled_from(found.cluster_names)
        edits = data.draw(
            st.one_of(
                st.fixed_dictionaries(
                    {"level": st.sampled_from([x.n_clusters for x in found.levels])}
                ),
                st.fixed_dictionaries(
                    {},
                    optional={
                        "known_labels": st.dictionaries(
                            st.integers(0, 20), st.none() | words, max_size=5
                        ),
                        "merge": st.lists(st.lists(name, min_size=2, max_size=2), max_size=1),
                        "split": st.dictionaries(name, st.just(2), max_size=1),
                        "names": st.dictionaries(name, words, max_size=2),
                    },
                ),
            )
        )
        before, renames = found, edits.get("names", {})
        with suppress(InputError):
            found = found.revise(**edits)
            known = {i: renames.get(x, x) for i, x in known.items()} | edits.get("known_labels", {})
            known = {i: x for i, x in known.items() if x is not None}
        names = names_of(found)
        assert {i: names[i] for i in known} == known
        assert len(set(found.cluster_names)) == found.n_clusters == found.labels.max() + 1
        assert_nested(found.levels, found.level_labels, found.labels, most=12)
        assert not {each.sample for each in found.questions(3)} & set(known)
        assert 0 <= found.confidence.min() <= found.confidence.max() <= 1
        if not (edits.get("known_labels") or "level" in edits):
            touched = [*renames, *edits.get("split", ()), *np.ravel(edits.get("merge", []))]
            others = np.array([each not in touched for each in names_of(before)])
            np.testing.assert_array_equal(names[others], names_of(before)[others])


@pytest.mark.parametrize("max_nodes", [5000, 300])
def test_clusters_that_are_apart_in_the_graph_are_apart_on_the_map(max_nodes):
    many, truth, _ = noisy_subspaces([150] * 5, 40, 3, 0.02)
    found = run_job(many, Options(n_clusters=5), max_nodes=max_nodes)
    points = found._fit.layout()
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(many))
    alike = truth[:, None] == truth
    assert distances[~alike].min() > 3 * np.median(distances.min(axis=1)) > 0
    assert (truth[distances.argmin(axis=1)] == truth).all()
