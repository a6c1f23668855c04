import hashlib
import io
import json
import zipfile

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from ladmap import InputError, cluster, load
from solver.explain.scoring import accuracy
from solver.fit import Fit
from solver.synthetic import noisy_subspaces, regions, scene, topic_corpus
from tests import draws
from tests.helpers import SMALL, SMALL_TRUTH, examples, npy

LOOSE = noisy_subspaces([40] * 3, 12, 3, 0.15).X
GAPS = np.where(np.random.default_rng(0).random(SMALL.shape) < 0.1, np.nan, SMALL)
GAPS[5] = np.nan
TYPES = np.arange(150) % 3
KINDS = {
    "tight": (SMALL, {}),
    "loose": (LOOSE, {"allow_noise": True}),
    "missing values": (GAPS, {}),
    "known labels": (LOOSE, {"known_labels": {0: "a", 119: "b"}}),
    "a published solver": (SMALL, {"mu": 0.5, "solver": "adm", "affine": True}),
    "a scene": (scene(regions("fields", 12, 3), 8, 0.02).X, {"grid": (12, 12), "spatial": 3}),
    "a table": (draws.customers(120)[0], {}),
    "counts in batches": (
        draws.annotated(draws.cells(TYPES, np.arange(150) // 75), run=np.arange(150) // 75),
        {"batch": "run"},
    ),
    "documents": (topic_corpus(150, 6000, 3).X, {}),
    "distances": (draws.rings(100)[0], {}),
    "views": (draws.views(90)[0], {}),
}


def assert_alike(loaded, found, X):
    for name in ("labels", "level_labels", "confidence", "outlier_scores", "eigenvalues"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(found, name))
    for name in (
        "names",
        "cluster_names",
        "options",
        "warnings",
        "markers",
        "candidates",
        "columns",
    ):
        assert getattr(loaded, name) == getattr(found, name), name
    for theirs, ours in zip(loaded.predict(X), found.predict(X), strict=True):
        np.testing.assert_array_equal(theirs, ours)
    assert loaded.questions() == found.questions()


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_fit_is_the_one_that_was_saved(kind, tmp_path):
    X, options = KINDS[kind]
    found, path = cluster(X, n_clusters=3, **options), tmp_path / "x.ladmap"
    found.save(path)
    assert_alike(loaded := load(path), found, X)
    assert loaded.solution.trace == found.solution.trace
    np.testing.assert_array_equal(loaded.solution.U, found.solution.U)
    assert abs(loaded.repaired - found.repaired).max() == 0

    name = next(each for each in found.cluster_names if each.isdecimal())
    edits = {"known_labels": {found.questions()[0].sample: "Ann"}, "split": {name: 2}}
    (theirs := loaded.revise(**edits)).save(path)
    assert_alike(load(path), theirs, X)
    np.testing.assert_array_equal(theirs.labels, (ours := found.revise(**edits)).labels)
    assert theirs.cluster_names == ours.cluster_names
    np.testing.assert_allclose(theirs.predict(X)[1], ours.predict(X)[1], atol=1e-7)


@pytest.mark.parametrize("scale", [1, -1, 300, 1e5, 0.5, 0.1, 1e200])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_the_matrix_comes_back_exactly(scale, form, tmp_path):
    X = np.rint(np.abs(30 * SMALL)) * scale
    cluster(form(X), n_clusters=3, treat_as="points", repair=False).save(tmp_path / "x")
    back = load(tmp_path / "x").repaired
    assert scipy.sparse.issparse(back) == (form is not np.asarray)
    assert abs(back - form(X)).max() == 0


def test_real_counts_make_a_small_file(data, tmp_path):
    cluster(scipy.sparse.load_npz(data / "counts/five_lines.npz")).save(tmp_path / "x")
    assert (tmp_path / "x").stat().st_size < 5e6


@pytest.fixture(scope="module")
def saved():
    return b"".join(cluster(SMALL, n_clusters=3)._fit.model_file().pieces())


def repacked(saved, changes, *, signed=True):
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | changes
    members = {name: content for name, content in members.items() if content is not None}
    if signed:
        own = members.keys() - {"ladmap.json", "checksums.json"}
        members["checksums.json"] = json.dumps(
            {x: hashlib.sha256(members[x]).hexdigest() for x in own}
        )
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def opened(content, limit=None):
    return Fit.load(io.BytesIO(content), limit)


def test_it_is_plain_arrays_and_json_and_may_be_packed_again(saved):
    with np.load(io.BytesIO(saved), allow_pickle=False) as members:
        assert json.loads(members["ladmap.json"])["version"] == 1
        np.testing.assert_array_equal(members["dataset/matrix"], SMALL)
    assert accuracy(SMALL_TRUTH, opened(repacked(saved, {})).labels) == 1


def far_links(saved):
    with np.load(io.BytesIO(np.load(io.BytesIO(saved))["network.npz"])) as network:
        np.savez(file := io.BytesIO(), **{**network, "ends": network["ends"] + np.int64(10**6)})
    return file.getvalue()


@pytest.mark.parametrize(
    ("changes", "signed", "cause"),
    [
        ({"labels.npy": npy(SMALL_TRUTH[::-1])}, False, "'labels.npy' has been altered"),
        ({"labels.npy": None}, False, "'labels.npy' has been added to it or taken out"),
        ({"extra.npy": npy([1])}, False, "'extra.npy' has been added"),
        ({"ladmap.json": '{"version": 3}'}, True, "version 3, from a newer ladmap"),
        ({"ladmap.json": "{}"}, True, "no format version"),
        ({"ladmap.json": "[1"}, True, "damaged"),
        ({"ladmap.json": None}, True, "not a model file"),
        ({"labels.npy": npy(np.array([{}] * 75))}, True, "could be a pickle"),
        (
            {"U.npy": npy(np.zeros((75, 9))).replace(b"(75, 9), }   ", b"(75, 9999), }")},
            True,
            "size that it declares",
        ),
        ({"labels.npy": npy(SMALL_TRUTH[1:])}, True, "labels does not suit"),
        ({"labels.npy": npy(SMALL_TRUTH + 1)}, True, "labels does not suit"),
        ({"bases.npy": npy(np.eye(3))}, True, "cannot be decoded"),
        ({"summary.json": b"{}"}, True, "cannot be decoded"),
        ({"model.npz": None}, True, "cannot be decoded"),
    ],
)
def test_an_altered_or_newer_file_is_refused_with_the_cause(saved, changes, signed, cause):
    with pytest.raises(InputError, match=cause):
        opened(repacked(saved, changes, signed=signed))


def test_indices_outside_the_graph_are_refused_before_scipy_follows_them(saved):
    with pytest.raises(InputError, match="network does not suit"):
        opened(repacked(saved, {"network.npz": far_links(saved)}))


def test_a_file_that_unpacks_too_far_is_refused_at_either_depth(saved):
    np.savez_compressed(inner := io.BytesIO(), zeros=np.zeros(10**6))
    for changes in ({"U.npy": npy(np.zeros(10**6))}, {"network.npz": inner.getvalue()}):
        content = repacked(saved, changes)
        assert len(content) < 10**5
        with pytest.raises(InputError, match=r"too large: it unpacks to 7\.\d+ MiB"):
            opened(content, 2**20)


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", npy(SMALL), b"\x80\x04N."])
def test_another_kind_of_file_is_called_that(content):
    with pytest.raises(InputError, match="not a model file"):
        opened(content)


@given(share=st.floats(0.01, 0.9999))
def test_a_cut_file_is_called_cut(saved, share):
    with pytest.raises(InputError, match="cut short"):
        opened(saved[: int(share * len(saved))])


@examples(120)
@given(place=st.integers(0, 10**6) | st.integers(-1500, -1), bit=st.integers(0, 7))
def test_a_flipped_bit_is_refused_or_is_in_no_part_that_is_used(saved, place, bit):
    content = bytearray(saved)
    content[place % len(saved)] ^= 1 << bit
    try:
        fit = opened(bytes(content))
    except InputError:
        return
    whole = opened(saved)
    assert (fit.streams, fit.dataset) == (whole.streams, whole.dataset)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    (found := cluster(SMALL, n_clusters=3)).save(path := tmp_path / "x.ladmap")
    before = path.read_bytes()
    monkeypatch.setattr("solver.fit.model_file._extension", lambda stream: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        found.save(path)
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], before)
