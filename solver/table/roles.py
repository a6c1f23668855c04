"""What a column of text cells is."""

import re
from collections.abc import Sequence

from ladmap._schema.datasets import Role
from solver.table.numbers import is_amount, is_missing, is_value
from solver.table.words import words_of

ID_TITLE = re.compile(
    r"(?i:|unnamed: 0|#|(.*[ _.-])?(id|index|uuid|barcode)|idx|row|name|sample)|.*[a-z](ID|Id)"
)
COUNTER_TITLE = re.compile(
    r"(?i)(sample|record|row|case|serial|subject|specimen|obs\w*)[ _.-]?(number|no\.?|nr|num|#)"
)
COORDINATE_TITLE = re.compile(r"(?i)[xyzij]|col(umn)?")
LABELS_TITLE = re.compile(r"labels?|class|target|cluster|gnd", re.IGNORECASE)
DATE_TITLE = re.compile(r"(?i)(.*[ _.-])?(date|datetime|timestamp)|(created|updated)[ _]at")
_REMARK_TITLE = re.compile(r"(?i)(.*[ _.-])?(remark|comment|note|description|text|title)s?")
TEXT_TITLE = re.compile(
    rf"{_REMARK_TITLE.pattern}|(sentence|review|message|tweet|question|abstract|headline|prompt)s?"
    "|body|content|query"
)
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?(z|utc|[+-]\d\d:?\d\d))?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    r"\d{4}([-/.])\d\d?\2\d\d?|\d{4}-\d\d|\d\d?([-/.])\d\d?\3(\d\d){1,2}"
    rf"|(\d\d?[ -])?{_MONTH}[ -](\d\d?,? )?(\d\d){{1,2}}"
)
_DATE = re.compile(rf"(?i)({_DAY})([t ,]+{_TIME})?|{_TIME}")
_VECTOR = re.compile(r"(?s)(?:array\()?[\[({]\s*[-+.\dnN][^\])}]*[\])}](?:, dtype=\w+)?\)?")
# Spark prints its size, its indices and its values.
SPARSE_VECTOR = re.compile(r"\(\d{1,9}, ?\[[\d, ]*\], ?\[[-+.\deE, ]*\]\)")
# With more values than this, or fewer than two samples to a value, a column is no category.
_MOST_CATEGORIES = 100
_WORDS_IN_PROSE, _WORDS_IN_TEXTS = 5, 2.5
_LOOKED_AT = 200
_SEPARATORS, _USES_OF_A_TAG = "|;,", 5


def is_vector(cell: str) -> bool:
    if SPARSE_VECTOR.fullmatch(cell):
        return True
    return bool(_VECTOR.fullmatch(cell)) and not is_amount(cell) and is_value(items_of(cell)[0])


def items_of(vector: str) -> list[str]:
    inside = re.split(r"[\])}]", vector.removeprefix("array(")[1:], maxsplit=1)[0]
    return re.split(r"[\s,;]+", inside.strip().rstrip(","))


def holds_text(cells: Sequence[str]) -> bool:
    """A column of numbers stays one with a few bad cells, so that those are reported."""
    if amounts := sum(map(is_amount, cells)):
        return sum(not is_value(cell) for cell in cells) > amounts
    return not all(is_value(cell) and cell[:1] not in (">", "\u2265") for cell in cells)


def tags_of(cell: str, separator: str) -> list[str]:
    """Split a cell, which may be written as a list in brackets."""
    parts = cell.removeprefix("[").removesuffix("]").split(separator)
    return [tag for part in parts if (tag := part.strip().strip("'\""))]


def separator_in(cells: Sequence[str | None]) -> str:
    """Return what stands between the tags, if the cells are lists from one small vocabulary."""
    given = [cell for cell in cells if cell and not is_missing(cell)]
    some = given[:: 1 + len(given) // (5 * _LOOKED_AT)]
    for separator in _SEPARATORS:
        if 5 * sum(separator in cell for cell in some) < len(some):
            continue
        lists = {tuple(tags_of(cell, separator)) for cell in some}
        tags = {tag for own in lists for tag in own}
        uses = sum(cell.count(separator) + 1 for cell in some)
        are_short = all(len(tag.split()) < _WORDS_IN_PROSE for tag in tags)
        # In "Smith, John", each place has words of its own.
        firsts, lasts = ({own[place] for own in lists if own} for place in (0, -1))
        are_mixed = 4 * len(firsts & lasts) > len(tags) and not all(map(is_value, tags))
        if are_short and are_mixed and len(tags) < min(2 * len(lists), uses / _USES_OF_A_TAG):
            return separator
    return ""


def is_prose(title: str, cells: Sequence[str | None]) -> bool:
    """Return whether the cells are free text, by their title or by having several words each."""
    given = [cell for cell in cells if cell]
    some = given[:: 1 + len(given) // _LOOKED_AT]
    phrases = [cell[:200] for cell in some if " " in cell or not cell.isascii()]
    # Neither the 1e of 1e-9 nor a NaN is a word.
    words = sum(not (x[0].isdigit() or is_value(x)) for cell in phrases for x in words_of(cell))
    return bool(some and (TEXT_TITLE.fullmatch(title) or words >= _WORDS_IN_TEXTS * len(some)))


def role_of(title: str, cells: Sequence[str | None]) -> Role:
    """Return the role of a column that does not hold numbers."""
    given = [cell for cell in cells if cell and not is_missing(cell)]
    some, distinct = given[:: 1 + len(given) // _LOOKED_AT], len(set(given))
    if 2 * sum(map(is_vector, some)) > len(some):
        return "vector"
    if 2 * sum(bool(_DATE.fullmatch(cell)) for cell in some) > len(some):
        return "date"
    if separator_in(cells):
        return "category"
    if ID_TITLE.fullmatch(title):
        return "id" if 2 * distinct > len(cells) else "text"
    words = sum(len(cell.split()) for cell in some)
    if not given or _REMARK_TITLE.fullmatch(title) or words >= _WORDS_IN_PROSE * len(some):
        return "text"
    if distinct == len(cells) > 1:
        return "id"
    return "category" if distinct <= min(_MOST_CATEGORIES, max(2, len(given) / 2)) else "text"
