"""JSON that every parser takes. Python would write NaN and Infinity, which PostgreSQL refuses."""

import json
import math
import sys
from typing import Any


def strict_json(value: Any) -> str:
    """NaN becomes null, an infinity the largest number, and an array a list."""
    try:
        return json.dumps(value, allow_nan=False, default=lambda array: array.tolist())
    except ValueError:
        return json.dumps(_finite(value))


def _finite(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_finite, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else math.copysign(sys.float_info.max, value)
    return value
