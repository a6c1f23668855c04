""".npz, .mat and HDF5 files."""

import gzip
import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from app.errors import Problem
from app.runtime.settings import Settings
from benchmarks import datasets
from tests.app.readers.reading import read, refused
from tests.app.readers.writers import saved, zipped

X = np.random.default_rng(0).random((6, 4))
LABELS = np.array([5, 5, 7, 7, 9, 9])


def mat(variables, **how):
    return saved(scipy.io.savemat, variables, **how)


def mat_v73(fill):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as content:
        fill(content)
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def cell(*items):
    cells = np.empty(len(items), object)
    cells[:] = items
    return cells


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        (saved(np.savez, fea=X, gnd=LABELS), "fea"),
        (saved(np.savez_compressed, X), "arr_0"),
        (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(X)), "sparse"),
        (saved(scipy.sparse.save_npz, scipy.sparse.coo_matrix(X)), "sparse"),
        (mat({"fea": X}, format="4"), "fea"),
        (mat({"fea": X, "note": "text", "k": 3}, do_compression=True), "fea"),
        (mat({"S": scipy.sparse.csc_array(X)}), "S"),
        (mat({"obj": {"inner": {"X": X}, "cids": LABELS}}), "obj.inner.X"),
        (mat({"views": cell(LABELS, X)}), "views{2}"),
        (gzip.compress(mat({"fea": X})), "fea"),
        (mat_v73(lambda file: file.create_dataset("s/fea", data=X.T)), "s.fea"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_plain_choice_is_taken_and_named(content, variable):
    samples, found = read(content)
    np.testing.assert_array_equal(samples, X)
    assert found.variable == variable


def test_a_sparse_matrix_of_version_7_3():
    def fill(file):
        sparse, group = scipy.sparse.csc_array(X), file.create_group("S")
        group.attrs["MATLAB_sparse"] = len(X)
        group["data"], group["ir"], group["jc"] = sparse.data, sparse.indices, sparse.indptr

    np.testing.assert_array_equal(read(mat_v73(fill))[0], X)


def test_plain_hdf5_keeps_its_axes():
    with h5py.File(file := io.BytesIO(), "w") as content:
        content["X"] = X
    np.testing.assert_array_equal(read(file.getvalue())[0], X)


def test_several_matrices_are_listed_until_one_is_named():
    content = mat({"train": X, "test": X[:3], "gnd": LABELS})
    problem = refused(content, r"'train' \(6 x 4\), 'test' \(3 x 4\)", apart=True)
    assert [each["name"] for each in problem.extra["candidates"]] == ["train", "test"]
    refused(content, "no variable 'tset'. It holds 'train'", variable="tset")
    np.testing.assert_array_equal(read(content, variable="test")[0], X[:3])


@pytest.mark.parametrize("labels", [LABELS, cell(*"aabbcc")], ids=["numbers", "cell of text"])
@pytest.mark.slow
def test_labels_come_from_the_same_file(labels):
    content = mat({"fea": X, "gnd": labels})
    found = read(content, labels_variable="gnd", apart=True)[1]
    assert found.labels.codes.tolist() == [0, 0, 1, 1, 2, 2]
    refused(content, "6 true labels for 4 samples", labels_variable="gnd", samples="columns")


def test_labels_that_fit_the_other_axis_bring_a_warning():
    content = mat({"X": X.T, "y": LABELS})
    assert "give samples=columns" in " ".join(read(content)[1].warnings)
    assert "transposed" not in " ".join(read(content, samples="columns")[1].warnings)


def zeros():
    return np.zeros((17_000, 17_000), np.uint8)


def link(file):
    file["X"] = h5py.ExternalLink("other.h5", "/X")


def raw_storage(file):
    file.create_dataset("X", (2, 2), "f8", external=[("other.bin", 0, 32)])


def loop(file):
    group = file.create_group("a")
    group["again"] = group


def stray_index():
    parts = {"data": [1.0], "indices": [10**8], "indptr": [0, 1, 1], "shape": [2, 2]}
    return saved(np.savez, format=b"csr", **parts)


HUGE = scipy.sparse.coo_array(([1.0], ([0], [0])), (2 * 10**9, 10))
HOSTILE = {
    "gzip bomb": (lambda: gzip.compress(b"\n" * 2**24) * 64, "expands to over"),
    "npz bomb": (lambda: saved(np.savez_compressed, zeros()), "expands to over"),
    "mat bomb": (lambda: mat({"X": zeros()}, do_compression=True), "expands to over"),
    "huge sparse npz": (lambda: saved(scipy.sparse.save_npz, HUGE), "2000000000 x 10"),
    "huge sparse mat": (lambda: mat({"X": HUGE}), "2000000000 x 10"),
    "huge hdf5": (lambda: mat_v73(lambda f: f.create_dataset("X", (10**6, 10**6), "f8")), "TiB"),
    "link": (lambda: mat_v73(link), "such links are never followed"),
    "external storage": (lambda: mat_v73(raw_storage), "links are never followed"),
    "loop": (lambda: mat_v73(loop), "in a loop"),
    "stray index": (stray_index, "corrupt"),
    "truncated mat": (lambda: mat({"X": X})[:-50], "truncated or corrupt"),
    "pickle in npz": (lambda: saved(np.savez, X.astype(object)), "never unpickled"),
    "workbook": (lambda: zipped({"[Content_Types].xml": ""}), "no workbook.*CSV"),
    "no matrix": (lambda: mat({"a": 1, "b": "text"}), "no numeric matrix"),
}


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.slow
def test_a_hostile_file_is_refused(name):
    make, cause = HOSTILE[name]
    refused(make(), cause, apart=True)


@pytest.mark.slow
def test_one_wrong_byte_in_a_mat_is_survived():
    statuses = set()
    for position in (128, 144, 163, 176, 177):
        content = bytearray(mat({"X": X}))
        content[position] = 0x7F
        with pytest.raises(Problem, match=r"corrupt|limit|no numeric") as caught:
            read(bytes(content), apart=True)
        statuses.add(caught.value.status)
    assert statuses <= {413, 422}


def test_the_reader_is_held_to_its_time_and_memory():
    refused(mat({"X": X}), "took over", apart=True, settings=Settings(reader_seconds=0.01))
    large = saved(scipy.sparse.save_npz, scipy.sparse.coo_array((5 * 10**8, 10)))
    small = Settings(reader_memory_bytes="1GiB")
    refused(large, "needs over 1 GiB of memory", apart=True, settings=small)


@pytest.mark.parametrize(
    ("file", "name", "options"),
    [
        ("yaleb10", "yaleb10", {"samples": "columns", "labels_variable": "obj.cids"}),
        ("YaleB_32x32", "YaleB 38", {"labels_variable": "gnd"}),
        ("ORL_32x32", "ORL", {}),
        ("COIL20", "COIL20", {}),
        ("USPS", "USPS test", {"samples": "columns", "variable": "Test_DAT"}),
        ("pendigits", "pendigits", {"samples": "columns"}),
        ("tr45_sparse", "tr45", {"labels_variable": "y"}),
    ],
)
def test_public_files_are_read_as_they_are(data, file, name, options):
    samples, _ = read((data / f"{file}.mat").read_bytes(), **options)
    np.testing.assert_array_equal(samples, datasets.load(data, name)[0])


def test_public_files_that_need_a_choice_say_so(data):
    cells = (data / "cells_v73.mat").read_bytes()
    assert [view["name"] for view in read(cells)[1].views] == ["X{1}", "X{2}"]
    samples, found = read(cells, variable="X{1}", labels_variable="Y")
    assert len(samples) == len(found.labels.codes)
    motion = (data / "hopkins155" / "cars1_truth.mat").read_bytes()
    refused(motion, "'x'")
    assert read(motion, variable="x", sample_axes="1", labels_variable="s")[0].shape == (307, 60)
