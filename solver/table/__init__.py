"""The roles of a table's columns, for DataFrames and for the service's readers of files."""

from solver.table.assembly import MOST_VALUES, assemble, with_ids
from solver.table.fields import (
    Field,
    Place,
    has_lost_digits,
    of_numbers,
    of_values,
    spark_vector,
    text_of,
)
from solver.table.layouts import Lines
from solver.table.matching import match_features
from solver.table.numbers import (
    Mark,
    bare,
    is_amount,
    is_grouped,
    is_missing,
    is_number,
    is_value,
    is_whole,
    limit_warning,
    parse,
    parse_amount,
    parse_limit,
)
from solver.table.roles import (
    ID_TITLE,
    LABELS_TITLE,
    TEXT_TITLE,
    holds_text,
    is_prose,
    is_vector,
    role_of,
    separator_in,
)
from solver.table.selection import ALL, ColumnSelection, is_all
from solver.table.standing import bodies_of, standing_in, standing_notices
from solver.table.views import check_views, genes_among, side_by_side
from solver.table.words import count_words, words_of

__all__ = [
    "ALL",
    "ID_TITLE",
    "LABELS_TITLE",
    "MOST_VALUES",
    "TEXT_TITLE",
    "ColumnSelection",
    "Field",
    "Lines",
    "Mark",
    "Place",
    "assemble",
    "bare",
    "bodies_of",
    "check_views",
    "count_words",
    "genes_among",
    "has_lost_digits",
    "holds_text",
    "is_all",
    "is_amount",
    "is_grouped",
    "is_missing",
    "is_number",
    "is_prose",
    "is_value",
    "is_vector",
    "is_whole",
    "limit_warning",
    "match_features",
    "of_numbers",
    "of_values",
    "parse",
    "parse_amount",
    "parse_limit",
    "role_of",
    "separator_in",
    "side_by_side",
    "spark_vector",
    "standing_in",
    "standing_notices",
    "text_of",
    "with_ids",
    "words_of",
]
