import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import datasets
from ladmap import InputError, cluster, load
from solver.dataset.pixels import find_pixels
from solver.explain.scoring import accuracy
from solver.features.filters import Filters
from solver.features.wavelets import Wavelets
from solver.synthetic import noisy_subspaces
from tests import described, draws
from tests.helpers import examples


def flat(pictures):
    return pictures.reshape(len(pictures), -1)


def tried(found):
    return [each.features for each in found.features_tried]


@pytest.mark.parametrize("seed", range(6))
def test_pictures_are_clustered_by_what_they_show(seed):
    shape = [(24, 24), (20, 30), (33, 28)][seed % 3]
    pictures, truth = described.textures(shape=shape, seed=seed)
    found = cluster(flat(pictures), n_clusters=3, image_shape=shape)
    assert (found.options["features"], tried(found)) == ("wavelets", ["wavelets", "raw"])
    assert accuracy(truth, found.labels) > 0.97
    new, classes = described.textures(shape=shape, seed=seed + 10)
    new[np.random.default_rng(0).random(new.shape) < 0.1] = np.nan
    assert accuracy(np.r_[truth, classes], np.r_[found.labels, found.predict(new)[0]]) > 0.97


@pytest.mark.parametrize("seed", range(6))
def test_series_are_clustered_by_the_shapes_in_them(seed):
    X, truth = described.events(length=[96, 128, 301][seed % 3], seed=seed)
    found = cluster(X, n_clusters=3)
    assert found.options["features"] == "filters"
    assert (
        accuracy(truth, found.labels)
        > 0.95
        > accuracy(truth, cluster(X, n_clusters=3, features="raw").labels)
    )


@pytest.mark.parametrize("kind", ["bump", "swing"])
@pytest.mark.parametrize("seed", range(5))
def test_series_may_be_padded_and_new_ones_padded_further(kind, seed):
    X, truth = described.padded(kind, longest=100 + 20 * seed, seed=seed)
    found = cluster(X, n_clusters=3)
    assert accuracy(truth, found.labels) >= 0.95
    found = cluster(X, n_clusters=3, features="filters")
    assert accuracy(truth, found.labels) >= 0.95
    wider = np.pad(X, ((0, 0), (0, 7)), constant_values=np.nan)
    assert np.array_equal(found.predict(wider)[0], found.labels)


@examples(30)
@given(
    st.integers(0, 999),
    st.integers(10, 30),
    st.integers(0, 8),
    st.sampled_from(["grey", "interleaved", "planes", "by column"]),
)
def test_flat_pictures_are_folded_back(seed, height, more, layout):
    pictures = described.blobs(20, (height, height + more), 1 if layout == "grey" else 3, seed)
    axes = {"planes": (0, 3, 1, 2), "by column": (0, 3, 2, 1)}.get(layout, (0, 1, 2, 3))
    X = flat(pictures.transpose(axes))
    for shape in (None, f"{height},{height + more}"):
        pixels = find_pixels(X.shape[1:], X, shape, by_column=layout == "by column")
        assert np.array_equal(X[:, pixels], pictures)


@pytest.mark.parametrize("seed", range(4))
def test_other_data_has_no_rival(seed):
    rng, bands = np.random.default_rng(seed), np.linspace(0, 1, 120)
    peaks = np.exp(-(((bands - rng.choice([0.3, 0.5, 0.7], (90, 1))) / 0.05) ** 2))
    spectra = (1 + 3 * bands + 0.4 * peaks) * rng.uniform(0.5, 2, (90, 1))
    subspaces = noisy_subspaces([30] * 3, [64, 100, 256, 300][seed], 3, 0.05, seed=seed)[0]
    for X in (
        spectra,
        subspaces,
        draws.cells(np.arange(90) % 3, seed=seed),
        draws.customers(seed=seed)[0],
        draws.views(seed=seed)[0],
    ):
        found = cluster(X, n_clusters=3)
        assert (found.options["features"], tried(found)) == ("raw", [])


def test_a_given_mu_means_the_raw_numbers_and_a_results_options_repeat_it():
    X = described.events()[0]
    assert cluster(X, mu=0.1, n_clusters=3).options["features"] == "raw"
    for data in (X, flat(described.textures()[0])):
        found = cluster(data)
        again = cluster(data, **found.options)
        assert found.options["features"] != "raw"
        assert np.array_equal(again.labels, found.labels)
        assert again.objective == pytest.approx(found.objective)


def test_the_certificate_is_about_the_features_and_the_repairs_about_the_pixels(tmp_path):
    pictures, truth = described.textures()
    X, rng = flat(pictures).copy(), np.random.default_rng(0)
    X[holes := rng.random(X.shape) < 0.1] = np.nan
    X[~holes & (rng.random(X.shape) < 0.005)] = 500
    X[7] = np.nan
    cluster(X, n_clusters=3, features="wavelets", image_shape="24x24").save(tmp_path / "m")
    found, kept = load(tmp_path / "m"), np.arange(len(X)) != 7
    assert found.labels[7] == -1
    assert accuracy(truth[kept], found.labels[kept]) > 0.97
    assert np.abs(found.repaired - flat(pictures))[kept].max() < 3
    F, Z = (
        found.features[kept],
        (found.solution.U * found.solution.s @ found.solution.V.T)[np.ix_(kept, kept)],
    )
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    objective = found.solution.s.sum() + found.mu * np.linalg.norm(F - Z.T @ F, axis=1).sum()
    assert objective == pytest.approx(found.objective, rel=1e-6)


def two_ways(seed):
    """The grain's direction is plain to wavelets, and the brighter half to pixels."""
    pictures, direction = described.textures(150, seed=seed)
    side = np.arange(150) // 3 % 3
    pictures += 0.5 * np.cos(np.linspace(0, 3, 24) + 2.1 * side[:, None])[:, None, :]
    return flat(pictures), {"wavelets": direction, "raw": side}


@pytest.mark.parametrize("seed", range(4))
def test_known_labels_overturn_the_choice_in_a_job_and_in_a_revision(seed):
    X, classes = two_ways(seed)
    first = cluster(X, n_clusters=3, image_shape="24,24")
    (other,) = classes.keys() - {first.options["features"]}
    known = {i: f"class {classes[other][i]}" for i in range(18)}
    job, revised = (
        cluster(X, n_clusters=3, image_shape="24,24", known_labels=known),
        first.revise(known),
    )
    assert job.options["features"] == revised.options["features"] == other
    assert np.array_equal(job.labels, revised.labels)
    assert accuracy(classes[other], revised.labels) > 0.95
    assert revised.solution.objective == revised.objective
    assert revised.revise(dict.fromkeys(known)).options["features"] == first.options["features"]
    named = first.revise(names={"0": "mine"}).revise(known)
    assert named.options["features"] == first.options["features"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": "wavelets"}, "do not look like any.*image_shape"),
        ({"features": "encoder"}, "texts or pictures"),
        ({"image_shape": "7,7"}, "a sample has 64 features"),
        ({"image_shape": "8"}, "a height and a width"),
        ({"features": "wavelets", "image_shape": "2,32"}, "4 pixels each way"),
        ({"features": "filters", "image_shape": "8,8"}, "are pictures"),
        ({"features": "filters", "treat_as": "table"}, "treat_as=table"),
        ({"features": "sift"}, "features must be"),
    ],
)
def test_features_that_cannot_apply_are_refused_with_the_reason(options, cause):
    with pytest.raises(InputError, match=cause):
        cluster(np.random.default_rng(0).standard_normal((40, 64)), **options)


@examples(20)
@given(st.integers(0, 999), st.integers(-250, 250), st.integers(1, 40))
def test_features_hold_in_any_units_and_for_any_count(seed, power, n):
    X, wavelets = (
        np.random.default_rng(seed).standard_normal((n, 144)),
        Wavelets(np.arange(144).reshape(12, 12, 1)),
    )
    scaled = X * 10.0**power
    np.testing.assert_allclose(wavelets.apply(scaled), wavelets.apply(X), atol=1e-4)
    ours, theirs = (Filters.fit(each, stretches=False).apply(each) for each in (X, scaled))
    assert np.abs(ours - theirs).max() < 0.02
    assert (
        len(
            cluster(
                scaled,
                features=["wavelets", "filters"][seed % 2],
                image_shape=[(12, 12), None][seed % 2],
            ).labels
        )
        == n
    )


def test_each_angle_answers_to_its_own_stripes():
    (rows, columns), wavelets = np.indices((32, 32)), Wavelets(np.arange(1024).reshape(32, 32, 1))
    for angle in range(8):
        turns = np.where(columns < 16, angle, angle + 2) * np.pi / 8
        picture = np.cos(3 * np.pi / 8 * (columns * np.cos(turns) + rows * np.sin(turns)))
        maps = wavelets.apply(picture.reshape(1, -1)).reshape(3, 8, 8, 8)[1, :, :, 3:5]
        left, right = maps[:, 1].mean(axis=1), maps[:, 6].mean(axis=1)
        assert left[angle] > 2 * right[angle]
        assert right[(angle + 2) % 8] > 2 * left[(angle + 2) % 8]


def test_wavelets_do_not_sort_a_part_of_the_faces_by_their_lighting(data):
    X, truth = datasets.load(data, "yaleb10")
    for seed in range(6):
        kept = np.random.default_rng(seed).permutation(len(X)) >= len(X) // 5
        found = cluster(X[kept], n_clusters=10, seed=seed)
        assert [each.features for each in found.features_tried] == ["wavelets", "raw"]
        assert accuracy(truth[kept], found.labels) > 0.7
