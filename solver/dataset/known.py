"""Known labels as users give them, and as a class for each sample's index."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ladmap._errors import InputError, LabelsError
from ladmap._schema.options import LONGEST_CLUSTER_NAME
from ladmap._text import one_spelling, quoted


def as_name(value: Any, error: type[InputError]) -> str:
    """A number is its text, so 3, 3.0 and "3" are one name."""
    value = value.item() if isinstance(value, np.generic) else value
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if not isinstance(value, str | int | float):
        raise error(f"A name must be a text or a number, not {quoted(value)}.")
    name = str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()
    if not 0 < len(name) <= LONGEST_CLUSTER_NAME:
        raise error(
            f"A name has 1 to {LONGEST_CLUSTER_NAME} characters, and {quoted(name)} has "
            f"{len(name)}."
        )
    if any(each == "\0" or "\ud800" <= each <= "\udfff" for each in name):
        raise error(f"The name {name!a:.80} holds a character that cannot be stored.")
    return name


def _class_of(value: Any) -> str | None:
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    is_blank = isinstance(value, str | bytes) and not value.strip()
    is_na = value is None or type(value).__name__ in ("NAType", "NaTType")
    return None if is_nan or is_blank or is_na else as_name(value, LabelsError)


def parse_known(given: Any, n_samples: int, names: Sequence[str] | None) -> dict[int, str | None]:
    """Read a mapping, in which None forgets a label, or a list with None for unknown."""
    if isinstance(given, Mapping):
        return _from_mapping(given, n_samples, names)
    if hasattr(given, "shape"):
        given = np.asarray(given, object).ravel().tolist()
    if not isinstance(given, list | tuple):
        raise LabelsError("known_labels must map samples to classes, or list one for each sample.")
    if len(given) != n_samples:
        raise LabelsError(
            f"The list of known labels has {len(given)} entries for {n_samples} samples. Give one "
            "for each, with null for unknown, or else map the known samples to their classes."
        )
    classes = [*map(_class_of, given)]
    # Without any other mark for unknown, -1 is one, as in scikit-learn.
    unknown = None if None in classes else "-1"
    return {sample: name for sample, name in enumerate(classes) if name != unknown}


def _from_mapping(
    given: Mapping[Any, Any], n_samples: int, names: Sequence[str] | None
) -> dict[int, str | None]:
    places, uses = {name: i for i, name in enumerate(names or ())}, Counter(names or ())
    known: dict[int, str | None] = {}
    spellings = one_spelling((key for key in given if isinstance(key, str)), places)
    for written, value in given.items():
        key = spellings.get(written, written)
        if isinstance(key, str) and uses[key] == 1:
            sample = places[key]
        elif (text := str(key)).isdecimal() and len(text) < 20 and int(text) < n_samples:
            sample = int(text)
        elif uses[key] > 1:
            raise LabelsError(
                f"{uses[key]} samples are named {quoted(key)}. Give its index from 0."
            )
        else:
            ways = "its name or " * bool(names) + f"its index, from 0 to {n_samples - 1}"
            raise LabelsError(f"There is no sample {quoted(key)}. Give {ways}.")
        if known.setdefault(sample, name := _class_of(value)) != name:
            raise LabelsError(
                f"Sample {sample} is given two classes, by its name and by its index."
            )
    return known


def as_option(known: Mapping[int, str], names: Sequence[str] | None) -> dict[str, dict[str, str]]:
    """Return the option `known_labels` that `parse_known` reads back as the same labels."""
    uses = Counter(names or ())
    keys = (names[i] if names and uses[names[i]] == 1 else str(i) for i in known)
    return {"known_labels": dict(zip(keys, known.values(), strict=True))} if known else {}


def first_known(given: Any, n_samples: int, names: Sequence[str] | None) -> dict[int, str]:
    """Read the known labels of a first job, which has none to forget."""
    known = parse_known(given, n_samples, names)
    return {sample: name for sample, name in known.items() if name is not None}
