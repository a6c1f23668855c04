"""True and known labels in text, as people save them."""

import io

import pytest

from app.errors import Problem
from app.readers.intake import read_known, read_labels
from app.runtime.settings import Settings
from solver.dataset import first_known

LABELS = ["café", "#1", "big cat, old", "café", "#1", "big cat, old"]
NAMES = [f"sample {i}" for i in range(6)]
LINES = "\n".join(LABELS) + "\n"
QUOTED = [f'"{label}"' for label in LABELS]
ENCODINGS = pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])


def true(text, encoding="utf-8", grid=(6,)):
    labels = read_labels(io.BytesIO(text.encode(encoding)), [*grid], Settings())
    return [labels.names[code] if code >= 0 else None for code in labels.codes]


def known(text, encoding="utf-8"):
    return first_known(read_known(io.BytesIO(text.encode(encoding)), 6, Settings()), 6, NAMES)


@ENCODINGS
@pytest.mark.parametrize(
    "text",
    [
        LINES,
        LINES.replace("\n", "\r\n") + "\r\n",
        LINES.replace("big cat", "big\xa0cat", 1),
        "species\n" + LINES,
        "\n".join(['"label"', *QUOTED]),
        ",".join(QUOTED),
        ";".join(LABELS[:2] + QUOTED[2:]),
    ],
)
def test_true_labels_are_read_as_they_were_written(text, encoding):
    assert true(text, encoding) == LABELS


def test_true_labels_may_be_missing_or_form_a_map():
    assert true("a\n\nb\nNA\nb\n\n") == ["a", None, "b", None, "b", None]
    for text in ("1 2 1\n2 2 1\n", "1,2,1,\n2,2,1,\n", "1;2;1;2;2;1"):
        assert true(text, grid=(2, 3)) == [*"121221"]


def test_a_class_of_one_is_not_taken_for_a_title():
    assert true("a\nb\nb\nb\nc\nc\n\n") == [*"abbbcc"]
    for text in ("a\nb\nb\nb\nc\nc\nd\n", "1\n2\n2\n2\n3\n3\n3\n"):
        with pytest.raises(Problem, match="7 true labels for 6 samples"):
            true(text)


@ENCODINGS
@pytest.mark.parametrize(
    "text",
    [
        "café\n\n#1\nNA\n\n\n",
        "class\ncafé\n\n#1\n\n\n\n",
        "café,,#1,,,\n",
        "0\tcafé\n2\t#1\n",
        "sep=;\nsample 0;café\nsample\xa02;#1\n",
        "My picks,\n\nname,kind\nsample 0,café\nsample 1,\nsample 2,#1\n",
        "sample,label,cluster\nsample 0,0,café\nsample 1,-1,\nsample 2,1,#1\n",
    ],
)
def test_known_labels_are_read_as_they_were_written(text, encoding):
    assert known(text, encoding) == {0: "café", 2: "#1"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,a,x\n1,b,y\n", "one column"),
        ("0,a\n0,b\n", "two classes"),
        ('0,a\n1,"b\n', "Row 2 opens"),
    ],
)
def test_a_bad_table_of_known_labels_is_refused(text, cause):
    with pytest.raises(Problem, match=cause) as caught:
        known(text)
    assert caught.value.code == "invalid_labels"
