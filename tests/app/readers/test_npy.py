import gzip
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import Problem
from solver.streams.matrices import MatrixFile, as_uploaded
from solver.streams.npy import npy_header
from tests.app.readers.reading import read, refused
from tests.helpers import npy

X = np.arange(12).reshape(4, 3) % 7


@given(
    kind=st.sampled_from("?bBhHiIqQefdg"),
    byte_order=st.sampled_from("<>"),
    order=st.sampled_from("CF"),
    version=st.sampled_from([(1, 0), (2, 0), (3, 0)]),
)
def test_every_real_type_order_and_version_is_read(kind, byte_order, order, version):
    saved = np.array(X, np.dtype(kind).newbyteorder(byte_order), order=order)
    np.testing.assert_array_equal(read(npy(saved, version=version))[0], saved)
    np.testing.assert_array_equal(read(npy(saved, version=version), samples="columns")[0], saved.T)


@pytest.mark.parametrize("order", "CF")
def test_infinity_is_located(order):
    large = np.zeros((700, 400), order=order)
    large[650, 390] = -np.inf
    refused(npy(large), "infinity at row 650, column 390")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(X * 1j), "complex"),
        (npy(X.astype(object)), "never unpickled"),
        (npy(X.astype(str)), "text"),
        (npy(X.astype("M8[s]")), "datetime"),
        (npy(np.zeros((2, 2), "f8,f8")), "structured"),
        (npy(np.ones(5)), "1-D"),
        (npy(np.ones((0, 5))), "empty"),
        (npy(X)[:-8], "truncated"),
        (npy(X)[:20], "header is truncated"),
        (npy(X) + npy(X), "more than one array"),
        (npy_header(float, (10**9, 10**9)) + bytes(64), "claims 8000000000000000000 bytes"),
        (npy_header(float, (-2, -4)) + bytes(64), "damaged"),
        (pickle.dumps(X), "pickle"),
        (b"", "empty"),
        (bytes(range(256)), "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    refused(content, cause)


@given(position=st.integers(6, 127), byte=st.integers(0, 255))
def test_a_damaged_header_never_crashes_the_reader(position, byte):
    content = bytearray(npy(X))
    content[position] = byte
    try:
        outcome = read(bytes(content))[0].size
    except Problem as problem:
        outcome = problem.status
    assert outcome in (X.size, 422)


def test_a_gzipped_npy_is_read():
    np.testing.assert_array_equal(read(gzip.compress(npy(X)))[0], X)


def test_a_stack_asks_for_its_sample_axes_and_then_works():
    stack = np.arange(60.0).reshape(3, 4, 5)
    refused(npy(stack), "3 x 4 x 5.*sample_axes=2 gives 5.*sample_axes=0,1 gives 12")
    np.testing.assert_array_equal(read(npy(stack), sample_axes="2")[0][1], stack[:, :, 1].ravel())
    np.testing.assert_array_equal(read(npy(stack), sample_axes="0,1")[0][6], stack[1, 2])
    for axes in ("3", "0,0", "0,1,2"):
        refused(npy(stack), "distinct axes from 0 to 2", sample_axes=axes)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("entries", [5, 10_000])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((7, 3), [0]), ((4, 9), [1]), ((2, 3, 4), [2]), ((5, 3, 4), [0, 1]), ((2, 3, 4), [2, 0])],
)
def test_blocks_go_back_into_the_layout_of_the_upload(shape, axes, entries, order, monkeypatch):
    monkeypatch.setattr("solver.streams.matrices.PRODUCT_ENTRIES", entries)
    monkeypatch.setattr("solver.streams.matrices._SCATTERED_ENTRIES", entries)
    original = np.asarray(np.random.default_rng(0).random(shape), order=order)
    matrix = MatrixFile(io.BytesIO(npy(original)), axes)
    samples = np.moveaxis(original, axes, range(len(axes)))
    np.testing.assert_array_equal(matrix.whole().ravel(), samples.ravel())
    assert (len(list(matrix.blocks())) > 1) == (entries == 5)
    restored = np.load(io.BytesIO(b"".join(as_uploaded(matrix.blocks(), shape, axes))))
    np.testing.assert_array_equal(restored, original)


def test_an_option_for_another_format_is_not_ignored():
    refused(npy(X), "variable does not apply", variable="X")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", ["<i2", ">i4", "<f4", ">f8"])
def test_the_missing_value_becomes_nan(kind, order):
    saved = np.array([[1, -9999, 3], [4, 5, -9999]], kind, order=order)
    found, metadata = read(npy(saved), missing=-9999)
    np.testing.assert_array_equal(found, [[1, np.nan, 3], [4, 5, np.nan]])
    assert metadata.warnings[0].startswith("2 of the 6 entries are missing")
