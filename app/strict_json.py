"""JSON that every parser takes. Python would write NaN and Infinity, which PostgreSQL refuses."""

import json
import math
import re
import sys
from typing import Any

from ladmap._text import storable

_UNSTORABLE = re.compile(r"(?i)\\u(0000|d[89a-f])|[\ud800-\udfff]")


def strict_json(value: Any) -> str:
    """NaN becomes null, an infinity the largest number, and an array a list."""
    try:
        return json.dumps(value, allow_nan=False, default=lambda array: array.tolist())
    except ValueError:
        return json.dumps(_finite(value))


def storable_json(content: str | bytes, **how: Any) -> Any:
    """Parse JSON, whose escapes can spell text that no database or UTF-8 holds."""
    if not isinstance(content, str):
        content = bytes(content).decode(json.detect_encoding(content), "surrogatepass")
    value = json.loads(content, **how)
    return _storable(value) if _UNSTORABLE.search(content) else value


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return {storable(key): _storable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [*map(_storable, value)]
    return storable(value) if isinstance(value, str) else value


def _finite(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_finite, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else math.copysign(sys.float_info.max, value)
    return value
