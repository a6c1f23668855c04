"""What sets an experiment's rows apart, beyond the options that were asked to differ."""

from collections.abc import Sequence
from typing import Any

from app.combinations import Combination
from ladmap._schema.experiments import Row
from ladmap._schema.jobs import RESOLVED

_SWITCHES = {"normalize": "normalised", "repair": "repaired", "affine": "affine"}


class Choices:
    """An option counts if two settings resolve it differently for one dataset and seed."""

    def __init__(self, combinations: list[Combination], rows: list[Row]) -> None:
        self._asked = [each.asked for each in combinations]
        first = self._asked[0]
        self._swept = {name for each in self._asked for name in each if each[name] != first[name]}
        seen: dict[tuple[Any, ...], set[str]] = {}
        for row in (each for each in rows if each.resolved):
            for name in RESOLVED:
                key = name, row.dataset.id or row.dataset.sha256, row.options.get("seed")
                seen.setdefault(key, set()).add(_in_words(name, row.resolved))
        differing = {name for (name, *_), words in seen.items() if len(words) > 1}
        self._names = [name for name in RESOLVED if name in differing]

    def of(self, rows: Sequence[Row]) -> list[str]:
        """Rows that disagree give each of their choices, as in "knn/steep"."""
        choices = []
        for name in self._names:
            own = [x for x in rows if x.resolved and not self._is_in_title(name, x)]
            words = dict.fromkeys(_in_words(name, row.resolved) for row in own)
            choices.append("/".join(filter(None, words)))
        return [*filter(None, choices)]

    def _is_in_title(self, name: str, row: Row) -> bool:
        return name in self._swept and self._asked[row.setting].get(name) == row.resolved.get(name)


def _in_words(name: str, resolved: dict[str, Any]) -> str:
    """What is off has no words. Neither has refining a blend, which is a part of it."""
    value = resolved.get(name)
    if name == "refine":
        is_usual = bool(value) == (resolved.get("affinity") == "blend")
        return "" if is_usual else "refined" if value else "not refined"
    if name in _SWITCHES:
        return _SWITCHES[name] if value else ""
    if isinstance(value, str):
        return value
    return "" if value is None or (name, value) == ("spatial", 1) else f"{name}={value:g}"
