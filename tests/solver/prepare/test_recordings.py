"""The option window: one recording, in which rhythms take turns."""

import numpy as np
import pytest

import ladmap
from ladmap import InputError, cluster
from solver.explain.scoring import accuracy


def recording(seed, channels=3, slowness=1, turns=(0, 1, 2, 0, 2, 1), noise=0.2):
    """The rhythms follow from the seed, and their phases from the turns too."""
    rng, phases = np.random.default_rng(seed), np.random.default_rng([seed, *turns])
    periods = slowness * np.array([13, 21, 34]) * rng.uniform(0.9, 1.1, 3)
    mixing, time = rng.standard_normal((3, 4, channels)), np.arange(200 * slowness)
    parts = []
    for kind in turns:
        angles = np.outer(2 * np.pi * (time / periods[kind] + phases.random()), [1, 2])
        parts.append((np.c_[np.sin(angles), np.cos(angles)] * [1, 0.4, 1, 0.4]) @ mixing[kind])
    X = np.vstack(parts)
    return X + noise * phases.standard_normal(X.shape), np.repeat(turns, len(time))


@pytest.mark.parametrize(
    ("seed", "channels", "slowness"), [(0, 1, 1), (1, 3, 1), (2, 30, 1), (3, 2, 3)]
)
def test_each_moment_gets_its_rhythm_whatever_the_channels_units(seed, channels, slowness):
    X, truth = recording(seed, channels, slowness)
    found = cluster(100 + X * 10.0 ** np.arange(channels).clip(0, 5), window="auto", n_clusters=3)
    assert accuracy(truth, found.labels) > 0.92


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.03), (1, 0.2), (2, 0.4)])
def test_rhythms_that_repeat_exactly_are_counted_and_not_parted_by_phase(seed, noise):
    truth = np.repeat([0, 1, 2, 1], 200)
    angles = np.cumsum(2 * np.pi / np.array([10, 16, 25])[truth])
    X = np.c_[np.sin(angles), np.cos(2 * angles)]
    X += np.random.default_rng(seed).normal(0, noise, X.shape)
    assert accuracy(truth, cluster(X, window="auto").labels) > 0.92


def test_one_rhythm_is_one_cluster():
    assert cluster(recording(1, turns=(0, 0, 0))[0], window="auto").n_clusters == 1


def test_a_further_recording_is_predicted_followed_and_may_have_holes(tmp_path):
    X, truth = recording(4)
    X[::17, 0], X[300] = np.nan, np.nan
    cluster(X, window=30, spatial="auto", n_clusters=3).save(tmp_path / "m.ladmap")
    found = ladmap.load(tmp_path / "m.ladmap")
    assert (found.options["window"], found.options["spatial"], found.labels.min()) == (30, 1, 0)
    labels = np.array([np.bincount(found.labels[truth == kind]).argmax() for kind in range(3)])
    later, later_truth = recording(4, turns=(2, 1, 0))
    assert np.mean(found.predict(later)[0] == labels[later_truth]) > 0.92
    refit = cluster(later, window=30, n_clusters=3, follows=found)
    assert np.mean(np.array(refit.cluster_ids)[refit.labels] == labels[later_truth]) > 0.92
    with pytest.raises(InputError, match="window is 30 moments long, and the recording has only 9"):
        found.predict(later[:9])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 1}, "window must be"),
        ({"window": 1200}, "needs a longer recording"),
        ({"window": 9, "spatial": 5}, "cannot go with spatial=5"),
        ({"window": 9, "treat_as": "counts"}, "cannot go with treat_as=counts"),
        ({"window": 9, "grid": (30, 40)}, "cannot go with a scene"),
    ],
)
def test_a_window_that_cannot_apply_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        cluster(recording(0)[0], **options)


@pytest.mark.parametrize("X", [np.zeros((30, 2)), np.ones((3, 1)), 1e200 * np.eye(40)[:, :2]])
def test_a_recording_with_no_rhythm_gets_a_label_for_each_moment(X):
    assert cluster(X, window="auto").labels.shape == (len(X),)
