"""The CF conventions of NetCDF-4 and HDF5, for missing entries and packed numbers."""

from typing import Any

import numpy as np

from app.readers.source import Source
from ladmap._text import quoted
from solver.algebra.linalg import Array

_MARKERS, _PACKING = ("_FillValue", "missing_value"), ("scale_factor", "add_offset")


def decoded(values: Array, node: Any, source: Source) -> Array:
    """Apply the attributes as xarray does: first find the missing markers, and then unpack."""
    given = {
        name: np.ravel(node.attrs[name]) for name in (*_MARKERS, *_PACKING) if name in node.attrs
    }
    given = {name: x for name, x in given.items() if x.dtype.kind in "iuf" and x.size}
    if values.dtype.kind not in "iuf":
        return values
    with np.errstate(all="ignore"):
        markers = [each for name in _MARKERS for each in given.get(name, ())]
        is_float = values.dtype.kind == "f"
        is_nan = np.isin(values, np.array(markers, values.dtype) if is_float else markers)
    unsigned = str(np.ravel(node.attrs.get("_Unsigned", "")).astype(str)[0]).lower()
    if not is_float and unsigned in ("true", "false"):
        sign = "u" if unsigned == "true" else "i"
        values = values.view(f"{values.dtype.byteorder}{sign}{values.dtype.itemsize}")
    if not (is_nan.any() or given.keys() & _PACKING):
        return values
    source.warn("number_format", f"Applied the {' and '.join(given)} of {quoted(node.name)}.")
    values = values.astype(np.float64)
    values *= given.get("scale_factor", [1])[0]
    values += given.get("add_offset", [0])[0]
    values[is_nan] = np.nan
    return values
