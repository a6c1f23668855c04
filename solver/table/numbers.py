"""Numbers as they are written, with either decimal mark."""

import math
import re
from typing import Literal, TypeAlias

from solver.notices import Notice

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
_PLAINLY_MISSING = re.compile(r"|\?|n/?a|#n/a|<na>|null|[+-]?nan", re.IGNORECASE)
_CURRENCY = r"(?:(?:US|[ACR]|NZ|HK)?\$|[€£¥₹₩₽₺₪฿]|(?:USD|EUR|GBP|CHF|JPY)(?=\s|$))"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+\u2212]?)(?P<before>{_CURRENCY})?\s*(?P<open>\(?)\s*(?P<inside>{_CURRENCY})?\s*"
    rf"(?P<number>[-+\u2212]?[0-9.,](?:[0-9.,'\u2019\s]*[0-9])?(?:[eE][-+]?\d+)?)"
    rf"\s*(?P<unit>%|{_CURRENCY})?"
    rf"(?P<close>\)?)\s*(?P<after>%|{_CURRENCY})?"
)
_LIMIT = re.compile(r"(?:(?P<below><=?|\u2264)|>=?|\u2265)\s*(?P<number>\S+)")


def parse(cell: str, mark: Mark) -> float | None:
    cell = cell.replace("\u2212", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return _TRUTH.get(cell.lower())
    value = float(cell.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def bare(cell: str) -> tuple[str, float]:
    """An amount without its currency, percent sign or brackets, and what to divide that by."""
    match = _AMOUNT.fullmatch(cell) if len(cell) < 60 else None
    if not match or bool(match["open"]) != bool(match["close"]):
        return cell, 1
    if not any(match.group("before", "open", "inside", "unit", "after")):
        return cell, 1
    is_negative = match["open"] or match["sign"] in ("-", "\u2212")
    return match["number"], (-1 if is_negative else 1) * (100 if "%" in cell else 1)


def parse_amount(cell: str, mark: Mark) -> float | None:
    number, divisor = bare(cell)
    return None if (value := parse(number, mark)) is None else value / divisor


def parse_limit(cell: str, mark: Mark) -> float | None:
    """Read a value beyond what could be measured: <0.3 is half that limit, and >50 is 50."""
    if not (match := _LIMIT.fullmatch(cell)) or (value := parse(match["number"], mark)) is None:
        return None
    return value / 2 if match["below"] and value > 0 else value


def limit_warning(cell: str, where: str, value: float) -> Notice:
    return Notice(
        "number_format",
        f"Read detection limits as numbers: {cell[:60]!r} in {where} is {value:.15g}. A value "
        "below a limit is taken as half of it, and one above a limit as the limit.",
    )


def is_limit(cell: str) -> bool:
    return bool((match := _LIMIT.fullmatch(cell)) and is_number(match["number"]))


def is_amount(cell: str) -> bool:
    """A number, with or without such signs."""
    return is_number(bare(cell)[0])


def is_grouped(cell: str, mark: Mark) -> bool:
    """Return whether the number is written with thousands separators."""
    match = _PATTERNS[mark].fullmatch(cell.lstrip("\u2212"))
    return bool(match and match["grouped"])


def is_number(cell: str) -> bool:
    return parse(cell, "point") is not None or parse(cell, "comma") is not None


def is_whole(cell: str) -> bool:
    return cell.removeprefix("-").isdecimal()


def is_value(cell: str) -> bool:
    """A number, or what stands where a number was meant: never a name."""
    return is_amount(cell) or bool(_MISSING.fullmatch(cell)) or is_limit(cell)


def is_missing(cell: str) -> bool:
    """What plainly means "missing". A dash could as well mean 0, and an error code a fault."""
    return bool(_PLAINLY_MISSING.fullmatch(cell))
