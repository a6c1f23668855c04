"""An ENVI scene, from a zip of its header and its data."""

import gzip
import io
import math
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from spectral.io import envi

from app.readers.expansion import unpacked
from app.readers.source import Source
from app.readers.upload import shape_text, unreadable
from app.readers.variables import Variable, choose_among
from app.readers.zipped import members, open_zip
from ladmap._packing import envi_data_of
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.streams.npy import read_entries

# The order in the file of lines (0), samples (1) and bands (2).
_INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
_CALIBRATION = {"data gain values": 1.0, "data offset values": 0.0}


def read_envi(source: Source) -> Array:
    archive = open_zip(source.file)
    name = _header_name(names := members(archive), source.options.variable)
    if (data := envi_data_of(name, names)) is None:
        raise unreadable(f"The zip has {quoted(name)}, but no data file of that name.")
    header = _parse(archive.read(name))
    try:
        layout, order = envi.gen_params(header), _INTERLEAVES[header["interleave"].lower()]
    except (KeyError, ValueError) as error:
        raise unreadable(f"The ENVI header lacks a field, or has a wrong one: {error}.") from None
    shape, dtype = (layout.nrows, layout.ncols, layout.nbands), np.dtype(layout.dtype)
    source.check_size(shape)
    file, needed = archive.open(data), math.prod(shape) * dtype.itemsize
    held = archive.getinfo(data).file_size
    if header.get("file compression", "0").strip() == "1":
        file = unpacked(gzip.open(file), source.file, source.limit, may_be_text=False)  # noqa: SIM115
        held = file.seek(0, io.SEEK_END)
    if held != layout.offset + needed:
        raise unreadable(
            f"The header describes {shape_text(shape)} values of {dtype.name}, which take "
            f"{layout.offset + needed} bytes, but {quoted(data)} has {held}."
        )
    file.seek(layout.offset)
    cube = read_entries(file, dtype, math.prod(shape)).reshape([shape[axis] for axis in order])
    cube = cube.transpose(np.argsort(order))
    is_library = "library" in header.get("file type", "").lower()
    if "data ignore value" in header:
        with np.errstate(over="ignore"):
            ignored = cube == float(header["data ignore value"])
        cube = np.where(ignored, np.float32("nan"), cube) if ignored.any() else cube
    if given := [name for name in _CALIBRATION if name in header]:
        bands = shape[1 if is_library else 2]
        gains, offsets = (_for_each_band(header, *each, bands) for each in _CALIBRATION.items())
        cube = cube * (gains[:, None] if is_library else gains)
        cube += offsets[:, None] if is_library else offsets
        source.warn("number_format", f"Applied the header's {' and '.join(given)}.")
    if bad := sum(float(each) == 0 for each in header.get("bbl", [])):
        source.warn(
            "unused_metadata",
            f"The header marks {bad} band(s) as bad. They were read like the others.",
        )
    if is_library:
        source.name_axis(0, header.get("spectra names", []))
        source.name_axis(1, header.get("wavelength", []))
        return cube[:, :, 0]
    source.name_axis(2, header.get("wavelength", header.get("band names", [])))
    source.found.sample_axes = [0, 1]
    return cube


def _for_each_band(header: dict[str, Any], name: str, default: float, bands: int) -> Array:
    with suppress(ValueError):
        return np.broadcast_to(np.array(header.get(name, default), float), bands)
    raise unreadable(f"The header's {name} must be {bands} numbers, one for each band.")


def _header_name(names: list[str], asked: str | None) -> str:
    headers = [name for name in names if name.lower().endswith(".hdr")]
    chosen = [name for name in headers if asked in (None, name[: -len(".hdr")])]
    if len(chosen) == 1:
        return chosen[0]
    listed = [Variable(name[: -len(".hdr")], (), False, lambda: None) for name in headers]
    code = "unknown_variable" if asked else "variable_required"
    raise choose_among(code, "The zip has the scenes", listed, " Name one in the option variable.")


def _parse(content: bytes) -> dict[str, Any]:
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = io.TextIOWrapper(io.BytesIO(content), "utf-16" if wide else "utf-8-sig", "replace")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder, "scene.hdr")).write_text(text.read().lstrip(), "ascii", "replace")
        try:
            return envi.read_envi_header(str(path))
        except envi.EnviException:
            raise unreadable("The .hdr file is no ENVI header, or is damaged.") from None
