"""Telling a file's format from its content, and naming those that are not read."""

import os
import re
import struct
from typing import IO

from app.errors import Problem
from app.readers.upload import unreadable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAGIC = {
    rb"\x93NUMPY": "npy",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]1AY&SY": "bz2",
    rb"\xfd7zXZ\0": "lzma",
    _HDF5: "hdf5",
    rb"PAR1\x15": "parquet",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP": "picture",
    rb"\0.{3}ftyp(hei|hev|mif|msf|avi)": "picture",
    rb"P[1-6][ \r\n]+(#[^\n]*\s+)*\d+ \d+\s": "picture",
}
# The names are those of ffmpeg's readers. Canon's raw photos begin as MP4 does.
_VIDEOS = {
    rb"RIFF.{4}AVI ": "avi",
    rb"\0.{3}(ftyp(?!crx)|moov|mdat|wide)": "mov",
    rb"\x1aE\xdf\xa3": "matroska",
    rb"\0\0\x01\xba": "mpeg",
    rb"FLV\x01": "flv",
    rb"OggS\0": "ogg",
    rb"0&\xb2u\x8ef": "asf",
    rb"YUV4MPEG2 ": "yuv4mpegpipe",
}
_SAVE = "Save the matrix as .npy, .npz, .mat, or CSV or other plain text."
_TO_NPY = "In Python, load it with {}, and save the array as .npy with numpy.save."
_BINARY = {
    rb"\x80[\x02-\x05]": ("a pickle, and those are never loaded", _SAVE),
    rb"%PDF": ("a PDF", _SAVE),
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": ("R data", "In R, use write.csv or Matrix::writeMM."),
    rb"ARROW1|FEA1": ("an Arrow or Feather table", "Save it as Parquet, with to_parquet."),
    rb"CDF[\1\2\5]": ("a classic NetCDF file", _TO_NPY.format("xarray")),
    rb"SQLite format 3": ("a SQLite database", "Export the table as CSV."),
    rb"Octave-1-[LB]": ("in Octave's binary format", "In Octave, use save -v7."),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", "Unpack it, or pack it as a zip."),
    rb".{257}ustar": ("a tar archive", "Unpack it, or pack it as a zip."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "Unpack it with unzstd."),
    rb"\0\0\x08[\1-\4]\0": ("in the IDX format, as MNIST is", _TO_NPY.format("idx2numpy")),
    rb".{344}n[+i]1\0": ("a NIfTI image", _TO_NPY.format("nibabel")),
    rb".{128}DICM": ("a DICOM image", _TO_NPY.format("pydicom")),
    rb"SIMPLE  = ": ("a FITS file", _TO_NPY.format("astropy")),
    rb"NRRD000": ("a NRRD image", _TO_NPY.format("pynrrd")),
    rb"\$FL[23]@|<stata_dta>": ("SPSS or Stata data", "Export it as CSV."),
    rb"ply\r?\nformat ": ("a PLY mesh", _TO_NPY.format("plyfile")),
}
_BANNERS = {
    r"(?i)\A\s*%+ ?MatrixMarket": "mtx",
    r"(?m)^[#%] name: .*\n[#%] type: ": "octave",
    r"(?im)^[ \t]*@(relation|attribute)\s": "arff",
    r"\A\s*#1\.[123][\s,;]*\n[\s,;]*\d+[\t ,;]+\d+": "gct",
}
_LIBSVM_LINE = re.compile(r"[-+\d.,eE]*((^| )(qid|\d+):[-+\w.]+)*( ?#.*)?")
_ANNOUNCED = {
    r"\A\s*ENVI\s*\n": ("an ENVI header, without its data", "Send a zip of both files."),
    r"(?i)\A\s*<(\?xml|!doctype|html)": ("XML or a web page", _SAVE),
    r'\A\s*(\{\s*"|\[\s*[\[{])': ("JSON", "Save it as JSON Lines, with a sample on each line."),
    r"\A%YAML|\A# %ECSV": ("YAML or ECSV", _SAVE),
    r"(?m)\A# \.PCD|^DATA ascii$": ("a PCD point cloud", _TO_NPY.format("open3d")),
    r"\A# vtk DataFile": ("a VTK file", _TO_NPY.format("meshio")),
    r"\AC?OFF\s+\d+ \d+": ("an OFF mesh", _TO_NPY.format("meshio")),
    r"(?i)\Ancols\s+\d+\s+nrows": ("an Esri ASCII grid", "Remove its header lines."),
    r"\A##fileformat=VCF": ("a VCF file", "Export the genotypes with plink --recode A."),
    r"\A##TITLE ?=[\s\S]*##JCAMP": ("a JCAMP-DX spectrum", _TO_NPY.format("jcamp")),
    r"\A!Series_|\A\^(DATABASE|SERIES) =": ("a GEO record", "Keep only its table of numbers."),
    r"(?im)^\*vertices \d": ("a Pajek network", _TO_NPY.format("networkx")),
    r"(?im)^@problemName ": ("a .ts file of time series", _TO_NPY.format("aeon")),
    r"(?i)\A.*\n[ \d]+\n[RCPI][SUHZR][AE] +\d+ +\d+": (
        "a Harwell-Boeing matrix",
        "Load it with scipy.io.hb_read, and save it with scipy.sparse.save_npz.",
    ),
}


def unsupported(what: str, advice: str = _SAVE) -> Problem:
    return Problem(415, "unsupported_format", f"The file is {what}. {advice}")


def sniff(file: IO[bytes]) -> str:
    """Any kind of text is "text" here, as it must be decoded before it can be told apart."""
    file.seek(0)
    head = file.read(520)
    file.seek(0)
    if not head:
        raise unreadable("The file is empty.")
    for magic, name in _MAGIC.items():
        if re.match(magic, head, re.DOTALL):
            return name
    if video_container(head):
        return "video"
    if _has_user_block(file):
        return "mat-v7.3" if head.startswith(b"MATLAB") else "hdf5"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_mat_v4(head):
        return "mat"
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        raise unreadable("The .mat file is truncated or corrupt: its header is incomplete.")
    for magic, refusal in _BINARY.items():
        if re.match(magic, head, re.DOTALL):
            raise unsupported(*refusal)
    return "text"


def video_container(head: bytes) -> str | None:
    return next((name for magic, name in _VIDEOS.items() if re.match(magic, head, re.DOTALL)), None)


def _has_user_block(file: IO[bytes]) -> bool:
    """HDF5 may begin at 512 bytes, or at any double of that."""
    size, found = file.seek(0, os.SEEK_END), False
    for power in range(9, size.bit_length()):
        file.seek(2**power)
        found = found or file.read(len(_HDF5)) == _HDF5
    file.seek(0)
    return found


def _is_json_lines(head: str) -> bool:
    """A document on one line is none, if it holds a matrix or a list of records."""
    first, _, rest = re.sub(r"\A(\s|(#|//|```).*)*", "", head).partition("\n")
    first, is_long = first.rstrip(), not rest and len(head) > 60_000
    if re.match(r"\[\s*[-\d]", first):
        goes_on = rest.lstrip().startswith("[") if rest.strip() else "," in first
        return first.endswith("]") and first.count("[") == 1 and goes_on
    is_whole = re.match(r'\{\s*"', first) and (first.endswith("}") or is_long)
    return bool(is_whole and (rest.strip() or not re.search(r"\[\s*[\[{]", first)))


def sniff_text(text: IO[str]) -> str:
    """Only what announces no format is a plain table."""
    text.seek(0)
    head = text.read(2**16).lstrip("\ufeff")
    text.seek(0)
    if _is_json_lines(head):
        return "jsonl"
    for banner, name in _BANNERS.items():
        if re.search(banner, head):
            return name
    for banner, refusal in _ANNOUNCED.items():
        if re.search(banner, head):
            raise unsupported(*refusal)
    starts = [" ".join(line.split()[:9]) for line in head.splitlines()[:200]]
    lines = [line for line in starts[:-1] or starts if not line.startswith("#")]
    pairs = any(":" in line.partition("#")[0] for line in lines)
    return "libsvm" if pairs and all(map(_LIBSVM_LINE.fullmatch, lines)) else "text"


def _is_mat_v4(head: bytes) -> bool:
    """Version 4 has no signature, only five small integers."""
    for order in "<>" if len(head) > 20 else "":
        kind, _, _, imaginary, name_length = struct.unpack(f"{order}5I", head[:20])
        if kind < 5000 and imaginary < 2 and 0 < name_length < 256:
            return True
    return False
