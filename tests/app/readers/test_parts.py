"""A folder of parts gives what one file with all their samples would."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import Problem
from app.readers.parts import tables
from app.readers.parts.intake import read_folder
from app.readers.parts.part import Copying, Part
from app.runtime.settings import Settings
from ladmap._schema.options import UploadOptions
from solver.streams.named import BytesStream
from tests.helpers import SMALL, SMALL_TRUTH, examples, npy


def read(files, **options):
    def store(pieces, size):
        streams["matrix"] = BytesStream(b"".join(pieces))
        assert streams["matrix"].size == size
        return ""

    streams = {}
    parts = [
        Part(x, len(y), lambda start, stop, y=y: y[start:stop]) for x, y in sorted(files.items())
    ]
    copying = Copying("parts", UploadOptions.parse(options), Settings(), store, lambda share: None)
    with read_folder(parts, copying) as upload:
        dataset = upload.dataset.with_streams(streams)
        return dataset, dataset.matrix.whole()


def parquet(table):
    table.to_parquet(file := io.BytesIO(), index=False)
    return file.getvalue()


@examples(40)
@given(
    st.lists(
        st.tuples(st.integers(0, 9), st.sampled_from(["<f4", ">f8", "i2", "u1"]), st.booleans()),
        min_size=1,
        max_size=5,
    ).filter(lambda parts: sum(count for count, *_ in parts) > 1),
    st.booleans(),
)
def test_arrays_of_any_type_and_order_are_joined(layouts, by_column):
    rng = np.random.default_rng(0)
    arrays = [rng.integers(9, size=(count, 6)).astype(dtype) for count, dtype, _ in layouts]
    files = {
        f"{place}.npy": npy(np.array(X.T if by_column else X, order="F" if is_fortran else "C"))
        for place, (X, (*_, is_fortran)) in enumerate(zip(arrays, layouts, strict=True))
    }
    dataset, X = read(files, missing=7, samples="columns" if by_column else "rows")
    whole = np.vstack(arrays)
    np.testing.assert_array_equal(X, np.where(whole == 7, np.nan, whole))
    assert dataset.n_missing == (whole == 7).sum()


def test_what_is_no_part_and_a_surprising_order_are_said():
    files = {"part-2.npy": npy(SMALL[:9]), "part-10.npy": npy(SMALL[9:]), "notes.txt": b"hello"}
    dataset, X = read(files | {"old/": b"", "_SUCCESS": b""})
    np.testing.assert_array_equal(X[-9:], SMALL[:9])
    assert "2 items" in dataset.warnings[0]
    assert "'part-10.npy' comes before 'part-2.npy'" in dataset.warnings[1]
    for name, content in (("z.npy", b""), ("z.npy", npy(SMALL)[:-8]), ("z.parquet", b"PAR1")):
        with pytest.raises(Problem, match=name):
            read(files | {name: content})


@pytest.mark.slow
@pytest.mark.parametrize("is_large", [False, True])
def test_tables_are_joined_with_their_labels(monkeypatch, is_large):
    monkeypatch.setattr(tables, "MOST_ENTRIES", 100 if is_large else 10**6)
    monkeypatch.setattr(tables, "_FIRST_ENTRIES", 1)
    monkeypatch.setattr(tables, "_BATCH_BYTES", 60_000)
    numbers, truth = np.tile(SMALL[:, :4], (20, 1)), np.tile(SMALL_TRUTH, 20)
    numbers[1400, 1] = np.nan
    table = pd.DataFrame(numbers, columns=[*"abcd"]).assign(kind=np.array([*"xyz"])[truth])
    table = table.assign(id=[f"s{i}" for i in table.index], said=[None] * 1499 + ["last"])
    stretches = table[:1100], table[1100:1100], table[1100:][table.columns[::-1]]
    files = {f"00000{place}_0": parquet(part) for place, part in enumerate(stretches)}
    dataset, X = read(files, labels_variable="kind", known_variable="said")
    np.testing.assert_array_equal(X, numbers)
    assert (dataset.feature_names, dataset.n_missing) == ([*"abcd"], 1)
    labels = dataset.true_labels
    assert [labels.names[code] for code in labels.codes] == table["kind"].tolist()
    assert dataset.known_labels == {1499: "last"}
    assert dataset.names == (None if is_large else table["id"].tolist())
    assert any("only the numbers" in each for each in dataset.warnings) == is_large


@pytest.mark.slow
def test_a_table_that_is_unlike_the_others_is_named(monkeypatch):
    table = pd.DataFrame(SMALL[:, :2], columns=["a", "b"]).assign(c=np.array([*"xyz"])[SMALL_TRUTH])
    for other, words in ((table[["a", "c"]], "lacks the column 'b'"), (table.astype(str), "a ")):
        with pytest.raises(Problem, match=f"'1.parquet' is unlike '0.parquet'.*{words}"):
            read({"0.parquet": parquet(table), "1.parquet": parquet(other)})
    monkeypatch.setattr(tables, "MOST_ENTRIES", 100)
    with pytest.raises(Problem, match="Leave out 'c'"):
        read({"0.parquet": parquet(table)}, categories="c")
    monkeypatch.setattr(tables, "_FIRST_ENTRIES", 1)
    lists = {f"{n}.parquet": parquet(pd.DataFrame({"v": list(np.ones((1100, n)))})) for n in (3, 4)}
    with pytest.raises(Problem, match=r"'4\.parquet'.*4 entries, not 3"):
        read(lists)
