"""What the formats' own programs do with a file."""

import gzip
import io
import os
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.app.readers import writers as w
from tests.app.readers.reading import read, refused

X = np.arange(1.0, 61).reshape(12, 5) ** 2 % 97


def edited(content, edit):
    with h5py.File(file := io.BytesIO(content), "r+") as root:
        edit(root)
    return file.getvalue()


def hdf5(stored=X, userblock_size=0, **attributes):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=userblock_size) as root:
        root.create_dataset("data/X", data=stored).attrs.update(attributes)
    return file.getvalue()


def test_markers_are_among_the_stored_numbers_which_are_then_unpacked():
    stored = np.array([[-9999, 2, -1], [4, -2, 6]], np.int16)
    attributes = {"_FillValue": -9999, "missing_value": [-1, -2], "scale_factor": 0.5}
    found = read(hdf5(stored, add_offset=[10.0], **attributes))[0]
    np.testing.assert_array_equal(found, [[np.nan, 11, np.nan], [12, np.nan, 13]])
    single = np.array([[1e20, 1], [2, 3]], np.float32)
    assert np.isnan(read(hdf5(single, missing_value=1e20))[0][0, 0])
    signed = np.array([[-1, -2], [1, 2]], np.int8)
    found = read(hdf5(signed, _Unsigned="true", _FillValue=np.int8(-1)))[0]
    np.testing.assert_array_equal(found, [[np.nan, 254], [1, 2]])


@pytest.mark.parametrize("size", [512, 1024, 2**16])
def test_a_user_block_is_passed_over(size):
    np.testing.assert_array_equal(read(hdf5(userblock_size=size))[0], X)


def test_links_are_followed_inside_the_file_alone():
    def link(root):
        targets = {"alias": "/data/X", "data/up": "/", "nowhere": "/gone", "self": "/self"}
        root.update({name: h5py.SoftLink(path) for name, path in targets.items()})

    def lead_out(root):
        root["a"], root["z/out"] = h5py.SoftLink("/z/out"), h5py.ExternalLink("other.h5", "/X")

    for options in ({}, {"variable": "alias"}):
        np.testing.assert_array_equal(read(edited(hdf5(), link), **options)[0], X)
    refused(edited(hdf5(), lead_out), "'z/out' is a link to another file")


def test_a_data_frame_among_the_embeddings_is_a_matrix():
    def add(root):
        frame = root.create_group("obsm/scores")
        frame.attrs.update({"column-order": ["b", "a", "note"], "_index": "_index"})
        frame.update(a=X[:, 0], b=X[:, 1], note=w.names(X), _index=w.names(X))

    content = edited(w.h5ad(X), add)
    np.testing.assert_array_equal(read(content)[0], X)
    samples, found = read(content, variable="scores")
    np.testing.assert_array_equal(samples, X[:, [1, 0]])
    assert (found.feature_names, found.names) == (["b", "a"], w.names(X))


@pytest.mark.parametrize(
    ("content", "place"),
    [(w.tenx(X), "matrix/features/feature_type"), (w.h5ad(X, "csc"), "var/feature_types")],
    ids=["10x", "h5ad"],
)
def test_genes_are_not_mixed_with_other_features(content, place):
    types = ["Antibody Capture", "Gene Expression", "Peaks", "Gene Expression", "Peaks"]
    samples, found = read(edited(content, lambda root: root.update({place: types})))
    np.testing.assert_array_equal(samples, X[:, [1, 3]])
    assert "left out 1 of 'Antibody Capture', 2 of 'Peaks'" in found.warnings[-1]


def test_an_envi_scene_is_unpacked_and_calibrated():
    cube, gains, offsets = X.reshape(3, 4, 5).astype(np.int16), [1, 2, 3, 4, 0.5], [0, 1, 0, 1, 9]
    declared = {"data gain values": gains, "data offset values": offsets, "data ignore value": 1}
    files = w.envi_files(cube, metadata=declared | {"file compression": 1})
    files["scene.img"] = gzip.compress(files["scene.img"])
    expected = np.where(X == 1, np.nan, X * gains + offsets)
    np.testing.assert_array_equal(read(w.zipped(files))[0], expected)
    refused(
        w.zipped(w.envi_files(cube, metadata={"data gain values": [1, 2]})), "must be 5 numbers"
    )


ARFF = (
    "@relation r\n@attribute a real % metres\n@attribute b real\n@attribute y {u,'v %',5%}\n@data\n"
)


@pytest.mark.parametrize(
    "rows",
    [
        "1\t2\tu\t{0.5}\n3,\t4 ,'v %' % a remark, {2}\n5,6,5%,{1}%another\n",
        "{0\t1,1 2}, {0.5}\n{0 3, 1\t4,2 'v %'} % a remark\n{0 5,1 6,2 5%} {1}\n",
    ],
    ids=["dense", "sparse"],
)
def test_arff_rows_may_have_weights_tabs_and_comments(rows):
    samples, found = read(ARFF + rows, labels_variable="y")
    np.testing.assert_array_equal(samples, [[1, 2], [3, 4], [5, 6]])
    assert [found.labels.names[code] for code in found.labels.codes] == ["u", "v %", "5%"]
    assert "1 row(s) have a weight other than 1" in found.warnings[-1]


PARTLY = pd.DataFrame({"a": [1.5, 3, 5], "b": [2.5, 7, 6], "y": ["u", None, "v"]})


@pytest.mark.parametrize(
    "content",
    [
        PARTLY.to_csv(index=False),
        PARTLY.to_csv(index=False, na_rep="NA"),
        PARTLY.to_parquet(),
        PARTLY.assign(y=[1, None, 2]).to_parquet(),
        PARTLY.to_json(orient="records", lines=True),
        ARFF + "1,2,u\n3,4,?\n5,6,5%\n",
        w.saved(np.savez, X=X[:3], y=[1, np.nan, 2]),
    ],
    ids=["empty", "NA", "parquet", "parquet numbers", "jsonl", "arff", "npz"],
)
def test_a_missing_true_label_is_no_class(content):
    found = read(content, labels_variable="y")[1]
    assert (found.labels.codes[1], len(found.labels.names)) == (-1, 2)
    assert "1 sample(s) have no true label" in found.warnings[-1]


def test_an_endless_line_is_refused_before_it_is_parsed():
    content = gzip.compress(b"1," * 2**19, 1) * 2048 + np.random.default_rng(0).bytes(2**23)
    assert refused(content, "a line of over 64 MiB").status == 413


@pytest.mark.parametrize("name", ["stamp", "index", "inside", "period"])
@pytest.mark.slow
def test_times_in_parquet_are_no_features_and_need_no_pandas(name, tmp_path, monkeypatch):
    table, stamps = pd.DataFrame(X, columns=[*"abcde"]), pd.date_range(0, periods=12, freq="7ns")
    inside = pa.StructArray.from_arrays([pa.array(stamps)], ["at"])
    content = {
        "stamp": lambda: table.assign(seen=stamps, took=stamps - stamps[0]).to_parquet(),
        "index": lambda: table.set_index(stamps).to_parquet(),
        "inside": lambda: w.saved(partial(pq.write_table, pa.table({**table, "seen": inside}))),
        "period": table.assign(month=pd.period_range("2020-01", periods=12, freq="M")).to_parquet,
    }[name]()
    np.testing.assert_array_equal(read(content)[0], X)
    (tmp_path / "pandas.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    matrix, found = read(content, apart=True)
    np.testing.assert_array_equal(matrix, X)
    assert len(set(found.names or ())) == 12 * (name == "index")
