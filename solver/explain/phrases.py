"""A marker in words, and in the units of the data."""

import math
import re

from solver.table.metadata import EncodedColumn

# A title may end in a unit: any in brackets, or one of these after an underscore or a space.
_UNIT = re.compile(
    r"(.+?)(?: ?[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]"
    r"|[_ ](mg|g|kg|lbs?|mm|cm|km|ml|ms|kwh|mph|hz|usd|eur|gbp|years|months|days|hours|%))",
    re.IGNORECASE,
)
_STEP = re.compile(r"[-+]?\d[\d.:T -]*")
_MOST_DIGITS = 8


def of_number(name: str, mean: float, rest: float) -> str:
    """As in "Body mass 5,076 g, against 3,710"."""
    own, other = _figures(mean, rest)
    if _STEP.fullmatch(name):
        return f"At {name}: {own}, against {other}"
    title, unit = f"Feature {name}" if name.startswith("#") else name, ""
    if parts := _UNIT.fullmatch(title):
        title, unit = parts[1], f" {parts[2] or parts[3]}"
    colon = "" if title[-1:].isalpha() else ":"
    return f"{_readable(title)}{colon} {own}{unit}, against {other}"


def of_category(column: EncodedColumn, value: str, share: float, rest: float) -> str:
    """As in "Island is Biscoe in 100%, against 20%"."""
    verb = "has" if column.separator else "is"
    return f"{_readable(column.name)} {verb} {value} {_shares(share, rest)}"


def of_word(word: str, share: float, rest: float) -> str:
    return f"“{word}” {_shares(share, rest)}"


def _readable(title: str) -> str:
    """A title with capitals, such as pH or a gene's name, keeps its case."""
    title = title.replace("_", " ").strip() or title
    return title[0].upper() + title[1:] if title.islower() else title


def _shares(share: float, rest: float) -> str:
    return f"in {_percent(share)}, against {_percent(rest)}"


def _percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _figures(mean: float, rest: float) -> list[str]:
    """Give both three digits, or as many as tell them apart."""
    largest = max(abs(mean), abs(rest)) or 1
    size = math.floor(math.log10(largest))
    apart = math.floor(math.log10(abs(mean / 2 - rest / 2) * 2 or largest))
    digits = min(max(3, size - apart + 2), _MOST_DIGITS)
    if not -4 <= size < 15:
        return [f"{x:.{digits}g}" for x in (mean, rest)]
    return [f"{x:z,.{max(0, digits - size - 1)}f}" for x in (mean, rest)]
