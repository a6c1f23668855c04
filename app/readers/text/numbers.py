"""Numbers as they are written, with either decimal mark."""

import math
import re
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal["point", "comma"]


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|(?P<grouped>[1-9][0-9]{{0,2}}(?:[{group} '\u2019\xa0\u202f][0-9]{{3}})+)"
    fraction = r"(?:\.[0-9]*)?" if mark == "." else r"(?:,[0-9]+)?"
    return re.compile(rf"[+-]?(?:(?:{whole}){fraction}|[{mark}][0-9]+)(?:[eEdD][+-]?[0-9]+)?")


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_GROUPING = " '\u2019\xa0\u202f"
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", _GROUPING + ","),
    "comma": str.maketrans("dD,", "ee.", _GROUPING + "."),
}
_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING = re.compile(
    r"|[-?.]|--|n/?a|<na>|null|none|[+-]?(nan|inf|infinity)|#(n/a|div/0!|value!|ref!|num!|name\?)",
    re.IGNORECASE,
)
_HOLE = re.compile(r"|\?|n/?a|#n/a|<na>|null|[+-]?nan", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[-+]?[$€£(] ?[-+]?[0-9][0-9.,]*\)?|[-+]?[0-9][0-9.,]* ?[%$€£]")


def parse(cell: str, mark: Mark) -> float | None:
    cell = cell.replace("\u2212", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return _TRUTH.get(cell.lower())
    value = float(cell.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def is_grouped(cell: str, mark: Mark) -> bool:
    """Whether the number is written with thousands separators."""
    match = _PATTERNS[mark].fullmatch(cell.lstrip("\u2212"))
    return bool(match and match["grouped"])


def is_number(cell: str) -> bool:
    return parse(cell, "point") is not None or parse(cell, "comma") is not None


def is_whole(cell: str) -> bool:
    return cell.removeprefix("-").isdecimal()


def is_value(cell: str) -> bool:
    """A number, or what stands where a number was meant: never a name."""
    return is_number(cell) or bool(_MISSING.fullmatch(cell) or _WITH_UNIT.fullmatch(cell))


def is_hole(cell: str) -> bool:
    """What plainly means "missing". A dash could as well mean 0, and an error code a fault."""
    return bool(_HOLE.fullmatch(cell))
