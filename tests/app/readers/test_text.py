import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from app.errors import Problem
from tests.app.readers.reading import read, refused
from tests.helpers import examples

X = np.array([[1.5, -2.25, 1300.0], [0.125, 5.0, -6.5], [7.75, 8.5, 0.001], [-1.0, 0.0, 2.5]])
CLEAN = "1.5,-2.25,1300\n0.125,5,-6.5\n7.75,8.5,1e-3\n-1,0,2.5\n"
NAMES = ["Zoë", "b, c", "#3", "=1+1"]
FRAME = pd.DataFrame(X)
NAMED = pd.DataFrame(X, NAMES, ["größe", "b", "c"])

SAVED_AS = {
    "clean": (CLEAN, ""),
    "tabs": (CLEAN.replace(",", "\t"), ""),
    "aligned": ("  " + CLEAN.replace(",", "   ").replace("\n", "\n  "), ""),
    "comma and space": (CLEAN.replace(",", ", "), ""),
    "CRLF": (CLEAN.replace("\n", "\r\n"), ""),
    "CR": (CLEAN.replace("\n", "\r"), ""),
    "BOM": (CLEAN.encode("utf-8-sig"), ""),
    "UTF-16": (CLEAN.encode("utf-16"), ""),
    "UTF-16, no BOM": (CLEAN.encode("utf-16-be"), "utf_16_be"),
    "code page": (NAMED.to_csv().encode("cp1252"), "cp1252"),
    "gzip": (gzip.compress(CLEAN.encode()), ""),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), "commas as decimal"),
    "quoted decimal commas": (FRAME.to_csv(decimal=","), "commas as decimal"),
    "thousands": (CLEAN.replace("1300", '"1,300.0"'), "thousands"),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";"), ""),
    "quotes": (NAMED.to_csv(quoting=1), "header"),
    "minus sign": (CLEAN.replace("-", "\u2212"), ""),
    "header": ("a,b,c\n" + CLEAN, "Took row 1 as the header"),
    "title": ("Run 7, March\n\na,b,c\n" + CLEAN, "Run 7"),
    "title that could be one of texts": ("Lab notes\n" + CLEAN, "Lab notes"),
    "padded title": ("Results,,\n,,\n" + CLEAN, "Results"),
    "units": ("a,b,c\nkg,m,s\n" + CLEAN, "kg m s"),
    "comments": ("# made, today\n" + CLEAN.replace("\n7", "\n% note\n7"), "2 comment row"),
    "empty rows": (CLEAN.replace("\n7", "\n\n,,\n7") + "\n\n", "2 empty row"),
    "footer": (CLEAN + "\nEnd of report\n", "closing text"),
    "trailing separators": (CLEAN.replace("\n", ",\n"), "empty cells after column 3"),
    "leading separators": ("," + CLEAN.replace("\n", "\n,"), "empty column"),
    "pandas": (FRAME.to_csv(), "column 1 as row names"),
    "pandas, no index": (FRAME.to_csv(index=False), "row 1 as the header"),
    "pandas, filtered": (FRAME.set_axis([8, 2, 31, 5]).to_csv(), "column 1 as row names"),
    "pandas, named index": (FRAME.rename_axis("id").to_csv(), "column 1 as row names"),
    "pandas, printed": (NAMED.set_axis(list("wxyz")).to_string(), "column 1 as row names"),
    "R": (
        '"a" "b" "c"\n' + FRAME.set_axis(list("1234")).to_csv(sep=" ", header=False),
        "row names",
    ),
    "names last": (FRAME.assign(who=NAMES).to_csv(index=False), "column 4, which is text"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_table_as_people_save_it_gives_the_clean_matrix(name):
    content, warning = SAVED_AS[name]
    samples, found = read(content)
    np.testing.assert_array_equal(samples, X)
    assert warning in " ".join(found.warnings) if warning else not found.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_names_come_back(encoding):
    assert read(NAMED.to_csv().encode(encoding), apart=True)[1].names == NAMES


def test_tabs_keep_a_name_that_ends_in_a_number_whole():
    names = [f"site {place}" for place in range(len(X))]
    samples, found = read(NAMED.set_axis(names).rename_axis("name").to_csv(sep="\t"))
    np.testing.assert_array_equal(samples, X)
    assert found.names == names


@examples(100)
@given(
    names=st.lists(st.text("aZ éüßñ€Š\u2019°µ", min_size=1, max_size=6), min_size=2, max_size=4),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
def test_unicode_and_western_names_keep_their_spelling(names, encoding):
    names = [f"n{name}{place}" for place, name in enumerate(names)]
    content = "".join(f"{name},1.5,2\n" for name in names).encode(encoding)
    # A few pairs of Western letters are also one letter of UTF-8.
    assume(encoding != "cp1252" or "\ufffd" in content.decode(errors="replace"))
    assert read(content)[1].names == names


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "gb18030"])
def test_another_code_page_gives_the_numbers_and_a_warning(encoding):
    samples, found = read(
        NAMED.set_axis(["Ёж", "Щи", "Юг", "Яд"]).to_csv(header=False).encode(encoding)
    )
    np.testing.assert_array_equal(samples, X)
    assert "give encoding" in found.warnings[0]
    assert found.codes == ["encoding", "row_names"]


@pytest.mark.parametrize(("encoding", "shift"), [("utf-8", 0), ("utf-8", 1), ("cp1252", 0)])
def test_the_first_accent_may_come_late_and_across_two_pieces(encoding, shift):
    content = "#" * (2**21 - 2 - shift) + "\néé,1.5,2\nb,3.5,4\n"
    assert read(content.encode(encoding))[1].names == ["éé", "b"]


def test_with_samples_in_columns_the_header_names_them():
    samples, found = read(NAMED.to_csv(), samples="columns")
    np.testing.assert_array_equal(samples, X.T)
    assert found.names == ["größe", "b", "c"]


def test_the_encoding_can_be_given():
    content = "żółw,1.5,2\nłoś,3.5,4\n".encode("cp1250")
    assert read(content, encoding="cp1250")[1].names == ["żółw", "łoś"]
    refused(content, "encoding must be", encoding="zlib")


def test_a_column_can_hold_the_true_labels():
    content = NAMED.assign(label=[3, 3, 1, 3]).to_csv()
    assert "give labels_variable=label" in " ".join(read(content)[1].warnings)
    samples, found = read(content, labels_variable="label")
    np.testing.assert_array_equal(samples, X)
    assert found.labels.codes.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace(",-6.5", ""), "Row 2, column 3 is absent"),
        (CLEAN.replace(",1300", ""), "Row 1, column 3 is absent"),
        (CLEAN.replace("-6.5", "-6.5,9"), "Row 2, column 4 is '9'"),
        (CLEAN.replace("8.5", "8.5x"), "Row 3, column 2 is '8.5x'"),
        (CLEAN.replace("8.5", "1_0"), "Row 3, column 2 is '1_0'"),
        (CLEAN.replace("8.5", "1e999"), "Row 3, column 2"),
        (CLEAN.replace("1.5", "oops"), "Row 1, column 1 is 'oops'"),
        (CLEAN.replace("7.75", "#DIV/0!"), "Row 3, column 1 is '#DIV/0!'"),
        (CLEAN.replace("8.5", "-inf"), "Row 3, column 2 is '-inf'"),
        (CLEAN.replace("\n7", "\nsecond part\n7"), "Row 3, column 1"),
        (CLEAN.replace("\n", "kg\n").replace("kg", "", 3), "Row 4, column 3 is '2.5kg'"),
        ("a,b,c,d\n" + CLEAN, "Row 2, column 4 is absent"),
        ("1,5;2,5\n3,5;4.5\n", "Row 2, column 2 .* decimal mark is the comma"),
        ("just some words\n", "no numbers"),
    ],
)
def test_a_bad_cell_is_located(content, cause):
    refused(content, cause)


@pytest.mark.parametrize(
    ("content", "option", "readings"),
    [
        ("0,1\n5,7\n2,9\n5,1\n", "header", {True: (3, 2), False: (4, 2)}),
        ("400,410,420\n" + FRAME.to_csv(index=False, header=False), "header", {True: (4, 3)}),
        (FRAME.to_csv(header=False), "index", {True: (4, 3), False: (4, 4)}),
    ],
)
def test_what_is_ambiguous_is_asked(content, option, readings):
    refused(content, f"[Rr]ow 1.*{option}=true or {option}=false")
    for answer, shape in readings.items():
        assert read(content, **{option: answer})[0].shape == shape


def test_an_ambiguous_decimal_mark_is_asked():
    content = "1,234\t5,678\n9,876\t1,000\n"
    refused(content, "Row 1, column 1 is '1,234'")
    assert read(content, decimal="comma")[0][0, 0] == 1.234
    assert read(content, decimal="point")[0][0, 0] == 1234


MATRICES = st.sampled_from([st.integers(0, 9), st.floats(-1e4, 1e4)]).flatmap(
    lambda cells: arrays(
        float, array_shapes(min_dims=2, max_dims=2, min_side=3, max_side=9), elements=cells
    )
)


@examples(200)
@given(
    matrix=MATRICES,
    whole=st.booleans(),
    header=st.booleans(),
    index=st.booleans(),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
)
@example(
    matrix=np.full((3, 4), 1.6813921656592288e-109),
    whole=False,
    header=True,
    index=True,
    dialect=(" ", "."),
)
def test_what_pandas_writes_is_read_right_or_asked_about(matrix, whole, header, index, dialect):
    matrix = matrix.astype(int) if whole else matrix
    content = pd.DataFrame(matrix).to_csv(
        header=header, index=index, sep=dialect[0], decimal=dialect[1]
    )
    told = {"header": header, "index": index, "decimal": {".": "point", ",": "comma"}[dialect[1]]}
    np.testing.assert_array_equal(read(content, **told)[0], matrix)
    try:
        samples = read(content)[0]
    except Problem as problem:
        if problem.code != "ambiguous_table":
            raise
    else:
        np.testing.assert_array_equal(samples, matrix)


@examples(80)
@given(
    holes=arrays(bool, (6, 4)),
    mark=st.sampled_from(["", "NA", "N/A", "NaN", "nan", "null", "?", "#N/A"]),
    separator=st.sampled_from(",;\t"),
    named=st.booleans(),
)
def test_holes_are_read_wherever_they_are(holes, mark, separator, named):
    holes[3], holes[:, 1] = False, False  # An empty row or column is skipped.
    expected = np.where(holes, np.nan, np.random.default_rng(0).standard_normal((6, 4)).round(4))
    frame = pd.DataFrame(expected, list("uvwxyz"), list("abcd"))
    found, metadata = read(frame.to_csv(sep=separator, na_rep=mark, header=named, index=named))
    np.testing.assert_array_equal(found, expected)
    assert any("are missing" in warning for warning in metadata.warnings) == holes.any()


def test_words_between_spaces_stay_a_table_when_the_header_is_told():
    content = "a b c x\n" + "".join(f"oak{i % 2} elm{i % 3} ash{i % 2} {i}.5\n" for i in range(12))
    assert read(content, header=True)[0].shape == (12, 8)


def test_a_named_number_is_missing_too():
    found = read(CLEAN.replace("8.5", "-9999"), missing=-9999)[0]
    np.testing.assert_array_equal(found, np.where(X == 8.5, np.nan, X))
