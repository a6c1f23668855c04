import json
from functools import partial
from pathlib import Path

import h5py
import pandas as pd
import pytest

from solver.explain.scoring import accuracy
from tests import draws
from tests.app.readers import writers as w
from tests.helpers import SMALL, SMALL_TRUTH

TABLE, TRUTH = draws.customers(80)
TABLE.loc[[3, 79], "remark"] = "two\nlines"
ADDED = ["cluster", "confidence", "outlier_score"]
GERMAN = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
FORMATS = {
    "csv": (partial(TABLE.to_csv, index=False), pd.read_csv),
    "txt": (partial(TABLE.to_csv, index=False, **GERMAN), partial(pd.read_csv, **GERMAN)),
    "xlsx": (
        partial(TABLE.to_excel, index=False, startrow=2),
        partial(pd.read_excel, header=2, engine="openpyxl"),
    ),
    "parquet": (TABLE.to_parquet, pd.read_parquet),
    "jsonl": (
        partial(TABLE.to_json, orient="records", lines=True),
        partial(pd.read_json, lines=True),
    ),
}


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_file_comes_back_whole_with_three_more_columns(ladmap, suffix):
    write, read = FORMATS[suffix]
    write(given := f"in.{suffix}")
    flags = "-k", "4", "--categories", "plan,channel,region,device", "--annotate", f"out.{suffix}"
    report = ladmap("cluster", given, *flags).stdout
    assert "a table: numbers standardised" in report
    assert "Plan is plan 1 in" in report
    back = read(f"out.{suffix}")
    pd.testing.assert_frame_equal(back.drop(columns=ADDED), read(given))
    assert accuracy(TRUTH, back["cluster"].to_numpy()) > 0.9
    assert back["confidence"].between(0, 1).all()


def test_rows_that_are_no_samples_stay_and_names_stay_text(ladmap):
    table = pd.DataFrame(SMALL, w.names(SMALL)).add_prefix("f").rename(columns={"f0": "cluster"})
    table.loc["Total"] = table.sum()
    Path("in.csv").write_text("# exported\n" + table.to_csv())
    Path("known.json").write_text(json.dumps({"s0": "=A1, x"}))
    ladmap("cluster", "in.csv", "-k", "3", "--known-labels", "known.json", "--annotate", "out.csv")
    before, after = (Path(name).read_text().splitlines() for name in ("in.csv", "out.csv"))
    assert all(new.startswith(old) for old, new in zip(before, after, strict=True))
    back = pd.read_csv("out.csv", skiprows=1)["ladmap_cluster"]
    assert (back[0], back.isna().sum()) == ("'=A1, x", 1)


def test_cells_get_annotations(ladmap):
    Path("in.h5ad").write_bytes(w.h5ad(SMALL, "csr"))
    ladmap("cluster", "in.h5ad", "-k", "3", "--annotate", "out.h5ad")
    with h5py.File("out.h5ad") as file:
        assert list(file["obs"].attrs["column-order"]) == ADDED
        assert accuracy(SMALL_TRUTH, file["obs/cluster/codes"][()]) == 1
        assert "layers/doubled" in file


def test_the_input_is_never_overwritten_and_other_formats_are_refused(ladmap):
    TABLE.to_csv("in.csv")
    Path("link.csv").symlink_to("in.csv")
    for given, output, cause in (
        ("in.csv", "link.csv", "overwritten"),
        ("in.csv", "out.parquet", "end it in .csv"),
        ("X.npy", "out.csv", "format is npy"),
    ):
        assert cause in ladmap("cluster", given, "--annotate", output, code=2).stderr
