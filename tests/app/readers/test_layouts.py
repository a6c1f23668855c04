"""Tables whose rows are not the samples: long ones, pairs, and a gene in each row."""

import csv
import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from ladmap import cluster
from solver.explain.scoring import accuracy
from tests.app.readers import writers as w
from tests.app.readers.reading import read, refused
from tests.as_people_have_them import channel_columns, irregular_visits

SEEDS = pytest.mark.parametrize("seed", range(20))
WRITERS = [
    lambda table: table.to_csv(index=False),
    lambda table: table.to_csv(index=False, header=False, sep="\t"),
    lambda table: table.to_parquet(),
    lambda table: table.to_json(orient="records", lines=True),
    lambda table: w.saved(table.to_excel, index=False),
]


def sales(seed):
    rng = np.random.default_rng(seed)
    shops = [f"shop {i}" for i in rng.permutation(12 + seed)]
    months = pd.date_range("2021-01-01", periods=5 + seed % 7, freq="MS").astype(str)
    wide = pd.DataFrame(rng.uniform(1, 9, (len(shops), len(months))).round(2), shops, months)
    long = wide.stack().rename_axis(["shop", "month"]).reset_index(name="sales")
    return long.sample(frac=1, random_state=seed, ignore_index=True), wide


def network(seed, size=20):
    rng, truth = np.random.default_rng(seed), np.arange(size * (2 + seed % 3)) // size
    chances = np.where(truth[:, None] == truth, 0.5, 0.01)
    ends = rng.permutation(np.argwhere(np.triu(rng.random(chances.shape) < chances, 1)))
    return pd.DataFrame(np.char.add("n", ends.astype(str)), columns=["source", "target"]), truth


@SEEDS
def test_a_long_table_is_pivoted(seed):
    long, wide = sales(seed)
    X, found = read(WRITERS[seed % 5](long), layout="long")
    assert found.names == long["shop"].unique().tolist()
    assert found.feature_names == wide.columns.tolist()
    np.testing.assert_allclose(X, wide.loc[found.names])
    assert any("layout=long" in each for each in read(long.to_csv(index=False))[1].warnings)
    assert "layout" not in str(read(long.to_csv(index=False), layout="wide")[1].warnings)


def as_report(table, separator):
    """With a title, a row of units, a total and a remark."""
    rows = [["Sales, by month"], [], [*table], ["", "", "EUR"], *table.to_numpy().tolist()]
    rows += [["Total", "", table["sales"].sum()], [], ["Source: the tills"]]
    if separator is None:
        rows = [row + [""] * (3 - len(row)) for row in rows]
        return w.saved(pd.DataFrame(rows).to_excel, index=False, header=False)
    csv.writer(file := io.StringIO(), delimiter=separator).writerows(rows)
    return file.getvalue()


@pytest.mark.parametrize("separator", [",", ";", "\t", None])
@pytest.mark.parametrize("seed", range(3))
def test_a_long_table_may_have_a_title_units_and_a_total(seed, separator):
    long, wide = sales(seed)
    X, found = read(as_report(long, separator), layout="long")
    assert (sorted(found.names), found.feature_names) == (sorted(wide.index), [*wide])
    np.testing.assert_allclose(X, wide.loc[found.names])
    assert set(found.codes) == {"skipped_rows", "header"}


@pytest.mark.parametrize("twin", ["café\xa01", "cafe\u0301 1"])
def test_names_that_look_the_same_are_one_sample(twin):
    X, found = read(f"café 1,x,1\n{twin},y,2\nb\xa02,x,3\nb\xa02,y,4\n", layout="long")
    assert (X.tolist(), found.names[1]) == ([[1, 2], [3, 4]], "b\xa02")
    assert read(f"café 1,b\nc,{twin}\n", layout="pairs", header=False)[0].shape == (3, 3)


def test_names_in_quotes_may_hold_a_comma_between_spaces():
    content = '"Doe, A" "Doe, B"\n"Doe, B" "Roe, C"\n"Roe, C" "Doe, A"\n'
    assert read(content, layout="pairs")[1].names == ["Doe, A", "Doe, B", "Roe, C"]


def test_absent_entries_are_missing_among_measurements_and_zero_among_counts():
    long, _ = sales(3)
    X, found = read(long[1:].to_csv(index=False), layout="long")
    assert (found.n_missing, np.isnan(X).sum()) == (1, 1)
    baskets = "basket,item\n" + "".join(f"b{i // 2},item{i % 7}\n" for i in [*range(40), 0])
    X, found = read(baskets, layout="long", as_stored=True)
    assert (X.shape, X.sum(), X.max(), found.n_stored) == ((20, 7), 41, 2, 40)


def test_columns_are_chosen_in_their_order_and_labels_are_the_samples():
    long, wide = sales(0)
    table = long.assign(kind=long["shop"].str[-1], unit="kg").iloc[:, ::-1].to_csv(index=False)
    refused(table, "name them in use_columns", layout="long")
    refused(table, "must hold numbers", layout="long", use_columns="sales,month,shop")
    X, found = read(table, layout="long", use_columns="shop,month,sales", labels_variable="kind")
    np.testing.assert_allclose(X, wide.loc[found.names])
    assert [found.labels.names[x] for x in found.labels.codes] == [x[-1] for x in found.names]
    refused("a,x,1\nb,x,2\n,y,3\n", "Row 3, column 1", layout="long")
    refused(w.saved(np.save, X), "layout does not apply", layout="long")


@SEEDS
def test_pairs_are_a_sparse_graph(seed):
    edges, truth = network(seed)
    X, found = read(WRITERS[seed % 5](edges), layout="pairs", as_stored=True)
    assert scipy.sparse.issparse(X)
    assert (X.nnz, (X != X.T).nnz) == (2 * len(edges), 0)
    assert found.names == found.feature_names == pd.unique(edges.to_numpy().ravel()).tolist()
    fitted = cluster(edges, layout="pairs", n_clusters=truth.max() + 1)
    assert accuracy(truth[[int(name[1:]) for name in fitted.names]], fitted.labels) >= 0.95
    try:
        message = str(read(edges.to_csv(index=False))[1].warnings)
    except Exception as error:
        message = str(error)
    assert "layout=pairs" in message


@pytest.mark.parametrize("share", [1, 0.8, 0.15])
def test_pairs_with_distances(share):
    rng, truth = np.random.default_rng(0), np.arange(90) % 3
    points = rng.normal(size=(90, 3)) + 9 * np.eye(3)[truth]
    first, second = np.triu_indices(90, 1)
    away = np.linalg.norm(points[first] - points[second], axis=1)
    kept = rng.random(len(away)) < share if share > 0.5 else away < np.quantile(away, share)
    found = cluster(pd.DataFrame({"a": first, "b": second, "km": away})[kept], layout="pairs")
    assert found.options["treat_as"] == "distances"
    assert accuracy(truth[[*map(int, found.names)]], found.labels) > 0.95


def test_new_samples_come_in_the_same_layout(ladmap):
    edges, _ = network(0)
    edges.to_csv("old.txt", sep=" ", index=False, header=False)
    Path("new.txt").write_text("x n1\nx n2\nn3 x\ny n31\ny n32\n")
    ladmap("cluster", "old.txt", "--layout", "pairs", "-k", "2", "-o", "x.ladmap")
    ladmap("predict", "x.ladmap", "new.txt", "-o", "new.csv")
    assert pd.read_csv("new.csv", index_col=0)["label"].nunique() == 2
    refusal = ladmap("cluster", "old.txt", "--layout", "pairs", "--annotate", "y.txt", code=2)
    assert "samples are not its rows" in refusal.stderr
    long, _ = sales(9)
    found = cluster(long, layout="long", n_clusters=2)
    is_first = long["shop"] == found.names[0]
    assert found.predict(long[is_first][::-1])[0].tolist() == [found.labels[0]]


def counts(seed):
    X = np.random.default_rng(seed).poisson(5, (30 + seed, 8 + seed))
    return pd.DataFrame(X, [f"ENSG{i:011}" for i in range(len(X))]).add_prefix("lib")


@SEEDS
def test_columns_that_describe_the_genes_are_left_out(seed):
    table = counts(seed)
    about = pd.DataFrame({"Chr": "chr1", "Start": 10**6 + table["lib0"], "Strand": "+"})
    parts = [[about.assign(Length=900), table], [table, about[["Chr"]]]][seed % 2]
    whole = pd.concat(parts, axis=1).rename_axis("Geneid").reset_index()
    content = WRITERS[[0, 2, 4][seed % 3]](whole)
    X, found = read(content, samples="columns")
    np.testing.assert_array_equal(X, table.T)
    assert found.names == table.columns.tolist()
    assert any("'Chr'" in each for each in found.warnings)
    assert read(content, samples="columns", drop_columns="Chr,lib1")[0].shape[0] == len(X) - 1


def test_genes_in_rows_get_a_hint_unless_the_samples_are_told():
    content = counts(0).to_csv()
    assert any("samples=columns" in each for each in read(content)[1].warnings)
    for told in ("rows", "columns"):
        assert "samples=" not in str(read(content, samples=told)[1].warnings)


@SEEDS
def test_a_loom_file_gives_its_cells(seed):
    table = counts(seed)
    with h5py.File(file := io.BytesIO(), "w") as loom:
        loom["matrix"], loom["layers/spliced"] = table, 2 * table
        loom["row_attrs/Gene"], loom["col_attrs/CellID"] = [*table.index], [*table]
        loom["col_attrs/ClusterName"] = [f"type {i % 2}" for i in range(table.shape[1])]
    layer = {"variable": "spliced"} if seed % 2 else {}
    X, found = read(file.getvalue(), labels_variable="ClusterName", **layer)
    np.testing.assert_array_equal(X, table.T * (1 + seed % 2))
    assert (found.names, found.feature_names) == ([*table], [*table.index])
    assert found.labels.names == ["type 0", "type 1"]


def test_the_entities_of_an_older_loom_file_are_decoded():
    with h5py.File(file := io.BytesIO(), "w") as loom:
        loom["matrix"], loom.attrs["LOOM_SPEC_VERSION"] = np.eye(3), np.bytes_("2.0.1")
        loom["row_attrs/Gene"] = np.array([b"a", b"b", b"c"])
        loom["col_attrs/CellID"] = np.array([b"M&#252;ller", b"R&D", b"x"])
    assert read(file.getvalue())[1].names == ["Müller", "R&D", "x"]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y"])
def test_visits_are_interpolated_alike_along_dates_in_any_plain_form(form):
    content, options, _ = irregular_visits(1)
    table = pd.read_csv(io.BytesIO(content), parse_dates=["when"])
    X, _ = read(table.to_csv(index=False, date_format=form), **options)
    np.testing.assert_allclose(X, read(content, **options)[0])


def test_dates_that_can_be_read_in_two_ways_are_not_interpolated_along():
    content = "who,when,weight\na,01/02/2025,70.5\na,03/01/2025,71.5\nb,02/05/2025,60.5\n"
    refused(content, "dates such as 2025-03-31", layout="long", absent="interpolated")


def test_channels_are_predicted_by_name_and_their_total_is_skipped():
    content, options, _ = channel_columns(0)
    table = pd.read_csv(io.BytesIO(content))
    total = ",".join(["Total", *map(str, table.iloc[:, 1:].sum())])
    X, _ = read(content + total.encode(), **options)
    np.testing.assert_array_equal(X, read(content, **options)[0])
    found = cluster(table, n_clusters=3, **options)
    reordered = table[["who", "step", *table.columns[:1:-1]]]
    np.testing.assert_array_equal(found.predict(reordered)[0], found.labels)
