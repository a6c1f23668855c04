"""Finding a text file's character encoding."""

import codecs
import re
from typing import IO

from app.errors import Problem
from app.readers.formats import unsupported
from ladmap._text import quoted
from solver.notices import Notice
from solver.streams.npy import file_pieces

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HEAD_BYTES = 2**16


def find_encoding(file: IO[bytes], given: str | None, notices: list[Notice]) -> str:
    if given is not None:
        try:
            "".encode(given)
        except (LookupError, ValueError):
            detail = f"encoding must be a name such as utf-8 or cp1250, not {quoted(given)}."
            raise Problem(422, "invalid_option", detail) from None
        return given
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) < len(head) / 50:
            notices.append(Notice("encoding", "Read the text as UTF-16, with no byte-order mark."))
            return encoding
    if _CONTROL_BYTE.search(head.rstrip(b"\0") or head):
        raise unsupported("in no format that this service reads")
    decoder = codecs.getincrementaldecoder("utf-8")()
    piece = b""
    try:
        for piece in file_pieces(file):
            decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        encoding = _legacy_code_page(piece)
        notices.append(
            Notice(
                "encoding",
                f"The text is not UTF-8, and was read as {encoding}. The numbers are the same in "
                "any code page; if names look wrong, give encoding.",
            )
        )
        return encoding
    return "utf-8"


def _legacy_code_page(piece: bytes) -> str:
    """Detectors need prose, so a few accents among Latin letters are taken as Western."""
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][\x40-\x7e\x80-\xff]*", piece)
    sample = b" ".join(words[:2000])
    if sum(byte > 127 for byte in sample) > max(4, 0.45 * len(sample)):
        from charset_normalizer import from_bytes

        common = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
        if best := from_bytes(sample, cp_isolation=common).best():
            return best.encoding
    return "cp1252"
