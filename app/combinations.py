"""The settings of an experiment: each combination of the options that are lists."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from app.errors import Problem
from ladmap._schema.options import JobOptions
from ladmap._text import quoted


class Combination(NamedTuple):
    """`asked` has only the options that were given, as they were understood."""

    asked: dict[str, Any]
    options: JobOptions


def _is_swept(name: str, value: Any) -> bool:
    """A list of batches is one value, and so are a height and a width."""
    return isinstance(value, list) and name not in ("batch", "image_shape")


def combine(given: Mapping[str, Any], n_datasets: int, most_jobs: int) -> list[Combination]:
    """List the combinations.

    The options are sorted by name, so that their order makes no difference.
    """
    if unknown := [name for name in given if name not in JobOptions.model_fields]:
        known = ", ".join(JobOptions.model_fields)
        raise Problem(
            422, "unknown_option", f"Unknown option {quoted(unknown[0])}. The options are: {known}."
        )
    lists = {name: x if _is_swept(name, x) else [x] for name, x in sorted(given.items())}
    if empty := [name for name, values in lists.items() if not values]:
        raise Problem(422, "invalid_option", f"{empty[0]} is an empty list, which makes no job.")
    if (count := n_datasets * math.prod(map(len, lists.values()))) > most_jobs:
        raise Problem(
            422,
            "experiment_too_large",
            f"The experiment has {count} jobs, and the limit is {most_jobs} "
            "(LADMAP_MAX_EXPERIMENT_JOBS). Split it.",
        )
    parsed = [JobOptions.parse(dict(zip(lists, x, strict=True))) for x in product(*lists.values())]
    return [Combination(each.model_dump(include=set(lists)), each) for each in parsed]
