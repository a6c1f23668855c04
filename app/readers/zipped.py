"""What a zip holds: NumPy arrays, a workbook, an ENVI scene, images, or another file."""

import re
import unicodedata
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO

import numpy as np

from app.readers.expansion import expansion_limit, too_expansive, unpacked
from app.readers.formats import unsupported
from app.readers.source import Source
from app.readers.upload import unreadable
from app.readers.variables import Variable, choose_among, unknown_column
from app.readers.views import listed_in
from ladmap._packing import LEFT_OUT, is_hidden, is_image, is_text
from ladmap._text import quoted
from solver.dataset import labels_of
from solver.table import is_value

_NOTES = re.compile(r"(readme|licen[cs]e|copying|notice)\b.*|.*\.(md|pdf|rst)", re.IGNORECASE)
_FEWEST_TEXTS = 3
_NAMES_ARE_UTF8 = 0x800


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    """macOS writes names in UTF-8 and does not say so, and PowerShell writes backslashes."""
    archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        name = member.filename
        if not member.flag_bits & _NAMES_ARE_UTF8:
            with suppress(UnicodeError):
                name = unicodedata.normalize("NFC", name.encode("cp437").decode())
        member.filename = name.replace("\\", "/")
        archive.NameToInfo[member.filename] = member
    return archive


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files, without what a system adds when it packs a folder."""
    return [name for name in archive.namelist() if not name.endswith("/") and not is_hidden(name)]


def look_inside(source: Source) -> str | Source:
    """Return the zip's format, or else the one file that it holds."""
    archive = open_zip(source.file)
    names, asked = members(archive), source.options.variable
    if any(each.flag_bits & 1 for each in archive.infolist()):
        raise unreadable("The zip has a password. Pack it without one.")
    allowed = expansion_limit(source.file, source.limit)
    if sum(archive.getinfo(name).file_size for name in names) > allowed:
        raise too_expansive(allowed)
    if asked in names:
        source.record(variable=asked)
        source, names = source.with_options(variable=None), [asked]
    elif (views := view_files(names, source)) and not all(
        x.endswith(".npy") for x in views.values()
    ):
        return "zip"
    elif format := _format_of(archive, source):
        return format
    files = [name for name in names if not _NOTES.fullmatch(PurePosixPath(name).name)] or names
    if len(files) > 1:
        listed = [Variable(name, (), False, lambda: None) for name in files]
        advice = " Choose one with the option variable, or unpack it."
        raise choose_among("variable_required", "The zip has several files:", listed, advice)
    source.warn("chosen", f"Took the file {quoted(files[0])} from the zip.")
    return replace(source, file=unpacked(archive.open(files[0]), source.file, source.limit))


def view_files(names: list[str], source: Source) -> dict[str, str]:
    """Return the views' files by their names, which may lack the folder and the extension."""
    known = {short: x for x in names for short in (PurePosixPath(x).stem, x.rpartition(".")[0])}
    known |= {name: name for name in names}
    asked = listed_in(source.options.variable, known, source)
    return {name: known[name] for name in asked} if {*asked} <= known.keys() else {}


def text_files(archive: zipfile.ZipFile) -> list[str]:
    return [
        x for x in members(archive) if is_text(x) and not _NOTES.fullmatch(PurePosixPath(x).name)
    ]


def in_order(names: Iterable[str]) -> list[str]:
    """Sort them as people count: frame2 comes before frame10."""

    def key(name: str) -> list[str | int]:
        return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"([0-9]{1,30})", name))]

    return sorted(names, key=key)


def name_samples(source: Source, names: list[str]) -> None:
    """Each file is a sample, and its folder may be its true label."""
    folders, asked = [str(PurePosixPath(x).parent) for x in names], source.options.labels_variable
    if asked == "folder":
        source.found.labels = labels_of(np.array(folders))
    elif asked is not None:
        raise unknown_column(asked, ["folder"])
    elif 1 < len({*folders}) < len(names) and not source.like:
        source.warn(
            "possible_labels",
            f"The files lie in {len({*folders})} folders. If those are their true labels, give "
            "labels_variable=folder.",
        )
    source.name_axis(0, names)
    source.found.sample_axes = [0]


def _are_texts(archive: zipfile.ZipFile, names: list[str], source: Source) -> bool:
    """Tables of numbers are called .txt too."""
    if source.expects_texts or len(names) < _FEWEST_TEXTS:
        return (
            bool(names)
            and source.expects_texts
            and not (len(names) == 1 and source.options.text_column)
        )
    starts = [
        archive.open(x).read(1000).decode(errors="replace") for x in names[:: 1 + len(names) // 50]
    ]
    cells = [cell for start in starts for cell in re.split(r"[\s,;]+", start) if cell]
    return 2 * sum(map(is_value, cells)) < len(cells)


def _format_of(archive: zipfile.ZipFile, source: Source) -> str | None:
    names, texts = members(archive), text_files(archive)
    if {"xl/workbook.xml", "xl/workbook.bin"} & set(names):
        return "xlsx"
    if {"content.xml", "mimetype"} <= set(names):
        return "ods"
    if "[Content_Types].xml" in names:
        raise unsupported("an office document that is no workbook")
    if any(name.endswith(("/data.pkl", "zarr.json")) for name in names):
        raise unsupported("a PyTorch or Zarr archive")
    arrays, images = [name for name in names if name.endswith(".npy")], [*filter(is_image, names)]
    if arrays or not names:
        format, read = "npz", arrays
    elif any(name.lower().endswith(".hdr") for name in names):
        return "envi"
    elif 2 * len(images) > len(names) - min(len(images), len(texts)) > 1:  # Those may be captions.
        format, read = "images", images
    elif 2 * len(texts) > len(names) and _are_texts(archive, texts, source):
        format, read = "texts", texts
    else:
        return None
    if left := re.match(rf"{LEFT_OUT}(\d{{1,9}}) (.+)", archive.comment.decode(errors="replace")):
        text = f"Skipped {left[1]} other file(s) in the folder, such as {quoted(left[2])}."
        source.warn("left_out", text)
    if others := sorted({*names} - {*read}):
        source.warn(
            "left_out",
            f"Skipped {len(others)} other file(s) in the zip, such as {quoted(others[0])}.",
        )
    return format
