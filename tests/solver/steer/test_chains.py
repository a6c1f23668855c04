"""Long random chains of edits, against a plain model of what each promises."""

import functools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ladmap import InputError, cluster, load
from solver.synthetic import noisy_subspaces
from tests.helpers import examples, names_of

X, TRUTH, _ = noisy_subspaces([24] * 5, 30, 3, 0.05)
CLASSES = ["Ann", "Bob", "1", "2", "5", "2.1"]


@functools.cache
def first(n_clusters):
    return cluster(X, n_clusters=n_clusters)


def ids_of(found):
    return np.array(found.cluster_ids)[found.labels]


def any_edit(rng, found, known):
    names, samples = found.cluster_names, rng.permutation(len(X))[: rng.integers(1, 6)].tolist()
    one, other = (names[i] for i in rng.integers(len(names), size=2))
    name = CLASSES[rng.integers(len(CLASSES))]
    edits = [
        {"known_labels": dict.fromkeys(samples[:2], name)},
        {"known_labels": dict.fromkeys([*known][:2], None)},
        {"assign": {name: samples}},
        {"names": {one: f"name {rng.integers(99)}"}},
        {"merge": [[one, other]]},
        {"split": {one: 2}},
        {"level": found.levels[rng.integers(len(found.levels))].n_clusters},
    ]
    return edits[rng.integers(len(edits))]


@settings(examples(10))
@given(st.integers(0, 2**32), st.sampled_from(["auto", 3]))
def test_every_edit_keeps_its_promise_and_those_before_it(seed, n_clusters):
    rng, found, known, moved = np.random.default_rng(seed), first(n_clusters), {}, {}
    for _ in range(25):
        before, old, edit = found, names_of(found), any_edit(rng, found, known)
        try:
            found = found.revise(**edit)
        except InputError:
            continue
        new, touched = names_of(found), None
        match edit:
            case {"known_labels": answers}:
                known = {i: x for i, x in (known | answers).items() if x}
                moved = {i: x for i, x in moved.items() if not answers.get(i)}
            case {"assign": assign}:
                ((name, touched),) = assign.items()
                assert set(new[touched]) == {name}
                known = {i: x for i, x in known.items() if i not in touched or x == name}
                moved |= {i: ids_of(found)[i] for i in touched}
            case {"names": names}:
                known, touched = {i: names.get(x, x) for i, x in known.items()}, []
                old = np.array([names.get(x, x) for x in old])
            case {"merge": [[kept, gone]]}:
                touched = np.flatnonzero(old == gone)
                assert set(new[touched]) == {kept}
                moved = {i: ids_of(found)[i] if i in touched else x for i, x in moved.items()}
            case {"split": split}:
                touched = np.flatnonzero(np.isin(old, [*split]))
                moved = {i: x for i, x in moved.items() if i not in touched}
        if touched is not None:
            assert np.delete(new, touched).tolist() == np.delete(old, touched).tolist(), edit
            np.testing.assert_array_equal(*(np.delete(ids_of(x), touched) for x in (found, before)))
        assert {i: new[i] for i in known} == known, edit
        assert {i: ids_of(found)[i] for i in moved} == moved, edit
        assert len({*found.cluster_names}) == len({*found.cluster_ids}) == found.n_clusters
        assert min(found.cluster_sizes) > 0


def test_names_come_back_with_their_level_even_from_a_file(tmp_path):
    named = first("auto").revise(names={x: f"kind {x}" for x in first("auto").cluster_names})
    for level in {each.n_clusters for each in named.levels} - {named.n_clusters}:
        named.revise(level=level).save(tmp_path / "moved.ladmap")
        back = load(tmp_path / "moved.ladmap").revise(level=named.n_clusters)
        assert names_of(back).tolist() == names_of(named).tolist()
        assert back.cluster_ids == named.cluster_ids


def test_a_new_class_dissolves_no_untouched_cluster_if_the_job_counted():
    found = first("auto")
    one, other = np.flatnonzero(found.labels == 0)[:2]
    after = found.revise({one: "Ann", other: "Bob"})
    assert after.n_clusters == found.n_clusters + 1
    rest = found.labels > 0
    assert names_of(after)[rest].tolist() == names_of(found)[rest].tolist()
