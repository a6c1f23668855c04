import csv
import io
import struct
import zlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests import described
from tests.app.readers import writers as w
from tests.app.readers.reading import read, refused
from tests.described import encoded, zipped
from tests.helpers import examples

AWKWARD = [
    "# no comment, but a text",
    'She said "no", twice; then left',
    "",
    "Total",
    "=SUM(A1) is a formula",
    "12",
    "NA",
    "日本語のテキストです",
]
TEXTS = [*described.texts(30)[0], *AWKWARD, "The last one, with a comma"]
TABLE = pd.DataFrame({"id": range(len(TEXTS)), "text": TEXTS, "label": np.arange(len(TEXTS)) % 3})
FILES = {
    "csv": TABLE.to_csv(index=False),
    "tsv": TABLE.to_csv(index=False, sep="\t"),
    "semicolons": TABLE.to_csv(sep=";").encode("utf-16"),
    "jsonl": TABLE.to_json(orient="records", lines=True),
    "parquet": w.saved(TABLE.to_parquet),
    "xlsx": w.saved(lambda file: TABLE.replace(r"^=", "", regex=True).to_excel(file, index=False)),
}


@pytest.mark.parametrize("format", FILES)
def test_a_table_of_texts_is_read_whole(format):
    wanted = [each.removeprefix("=") for each in TEXTS] if format == "xlsx" else TEXTS
    for options in ({}, {"categories": "all"}, {"text_column": "text", "labels_variable": "label"}):
        _, found = read(FILES[format], **options)
        assert found.texts == wanted
        assert "garlic" in found.feature_names
    assert found.labels.codes.tolist() == TABLE["label"].tolist()
    refused(FILES[format], "text_column names 'body'", text_column="body")


@pytest.mark.parametrize(
    "content",
    ["\n".join(TEXTS), "\r\n".join(["text", *TEXTS, "", ""]), TABLE[["text"]].to_csv(index=False)],
)
def test_each_line_or_cell_of_a_single_column_is_a_text(content):
    assert read(content)[1].texts == TEXTS


@pytest.mark.parametrize("seed", range(5))
def test_lines_of_equally_many_words_or_commas_are_texts_too(seed):
    rng, words = np.random.default_rng(seed), " ".join(described.TOPICS).split()
    even = [" ".join(rng.choice(words, 6)) for _ in range(40)]
    clauses = [f"Well, {line}." for line in even]
    for lines in (
        even,
        clauses,
        *(described.texts(topics=x, seed=seed)[0] for x in (described.CHINESE, described.HINDI)),
    ):
        assert read("\n".join(lines))[1].texts == lines


@pytest.mark.parametrize("title", ["text", "Customer feedback"])
@pytest.mark.parametrize("above", ["", "Reviews\n\n"])
def test_texts_may_have_any_title_and_a_caption(title, above):
    table = TABLE.rename(columns={"text": title})
    assert read(above + table.to_csv(index=False), labels_variable="label")[1].texts == TEXTS
    assert read(above + table[[title]].to_csv(sep="\t"))[1].texts == TEXTS


def test_a_table_of_words_or_with_other_columns_stays_a_table():
    rng = np.random.default_rng(0)
    kinds = pd.DataFrame({x: rng.choice([f"{x}one", f"{x}two", f"{x}three"], 39) for x in "abcd"})
    for content in (
        kinds.assign(x=rng.random(39)).to_csv(sep=" ", index=False),
        kinds.to_csv(index=False),
        TABLE.assign(x=rng.random(39)).to_csv(index=False),
    ):
        assert read(content, categories="all")[1].texts is None
    two = TABLE[["text"]].assign(comment=TEXTS[::-1]).to_csv(index=False)
    refused(two, "name their column in text_column")
    assert read(two, text_column="comment")[1].texts == TEXTS[::-1]


@examples(40)
@given(
    st.lists(st.text(st.sampled_from('ab é字,;|"#\n\t1'), max_size=80), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
)
def test_any_quoted_cell_comes_back(cells, delimiter):
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(
        [("id", "text"), *enumerate(cells)]
    )
    assert read(file.getvalue(), text_column="text")[1].texts == [each.strip() for each in cells]


def test_a_zip_of_text_files_and_one_of_tables():
    files = {f"{'ab'[i % 2]}/{i}.txt": text.encode() for i, text in enumerate(TEXTS)}
    files |= {"a/100.txt": "café crème, déjà vu".encode("cp1252"), "README.txt": b"About these"}
    _, found = read(zipped(files), labels_variable="folder")
    assert found.texts == [*TEXTS[::2], "café crème, déjà vu", *TEXTS[1::2]]
    assert (found.names[1], found.labels.names) == ("a/2.txt", ["a", "b"])
    refused(zipped(files | {"b/odd.txt": b"\0\1\2binary"}), "'b/odd.txt' is not text")
    refused(zipped({f"{i}.txt": b"1 2\n3 4" for i in range(5)}), "several files")


def test_photos_may_mix_sizes_colours_depths_and_rotations():
    photo, exif = described.photos()[0][1], Image.Exif()
    exif[0x0112] = 6
    files = {
        "1.jpg": encoded(photo),
        "2.jpg": encoded(photo.transpose(Image.Transpose.ROTATE_90), exif=exif),
        "3.png": encoded(photo.resize((2 * photo.width, 2 * photo.height)).convert("RGBA"), "PNG"),
        "4.jpg": encoded(photo.convert("CMYK")),
        "5.png": encoded(photo.convert("L"), "PNG"),
        "6.png": encoded(Image.fromarray(np.asarray(photo.convert("L")) * np.uint16(257)), "PNG"),
    }
    X, found = read(zipped(files), apart=True)
    assert (found.shape, found.photos.shape) == ([6, 32, 32, 3], (6, 112, 112, 3))
    assert np.abs(X[1:4] - X[0]).mean(axis=1).max() < 3
    assert np.corrcoef(X[4:])[0, 1] > 0.999


def test_a_broken_picture_is_named_and_a_huge_one_is_refused_undecoded():
    files = {f"{i}.jpg": encoded(each) for i, each in enumerate(described.photos(4)[0])}
    refused(zipped(files | {"cut.jpg": files["1.jpg"][:900]}), "'cut.jpg' is corrupt")
    refused(zipped(files | {"no.png": b"a page"}), "'no.png' is corrupt")
    small = encoded(Image.new("L", (4, 4)), "PNG")
    header = b"IHDR" + struct.pack(">II", 40_000, 30_000) + small[24:29]
    huge = small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]
    problem = refused(zipped(files | {"huge.png": huge}), "'huge.png' has 40000 x 30000 pixels")
    assert problem.status == 413


@pytest.mark.parametrize(
    "above", ["sep=,\n", "# Exported in May\n# by the shop\n", "Sales\n,\n", "Sales, by item\n\n"]
)
def test_lines_above_a_table_do_not_make_texts_of_its_rows(above):
    wordy = pd.DataFrame({"kind": ["the plain old sort", "a fine new sort of it"] * 10})
    table = wordy.assign(x=np.arange(20) ** 2 / 7, y=np.cos(range(20))).to_csv(index=False)
    np.testing.assert_array_equal(read(above + table)[0], read(table)[0])
    _, found = read(above + FILES["csv"], labels_variable="label")
    assert found.texts == TEXTS
    assert ("skipped_rows" in found.codes) == (above != "sep=,\n")
