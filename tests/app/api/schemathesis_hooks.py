"""Schemathesis loads this into its own process."""

import io

import numpy as np
import schemathesis

_matrix = io.BytesIO()
np.save(_matrix, np.random.default_rng(0).standard_normal((8, 3)))


@schemathesis.hook
def before_call(context, case, kwargs):
    """Made-up bytes would cost a reader's process each, and no option would reach a worker."""
    if case.path == "/v1/jobs" and isinstance(case.body, dict) and "file" in case.body:
        case.body["file"] = _matrix.getvalue()
