"""From a file's bytes to its text."""

import io
import math
import re
from typing import IO

from app.errors import Problem
from app.readers.formats import unsupported
from ladmap._text import quoted
from solver.streams.npy import file_pieces

# A table has too few words to tell code pages apart by, so of those that fit, the first is taken.
# Latin-1 fits any bytes.
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_PREFERRED = [*_UNICODE, "cp1252", "latin_1"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


class Text(io.TextIOWrapper):
    """A file's text, in the encoding that is given or else found. A binary file is refused."""

    def __init__(self, file: IO[bytes], given: str | None = None) -> None:
        self.codec = given or _find_encoding(file)
        self.is_guessed = not given and self.codec not in _UNICODE
        try:
            super().__init__(file, "utf_8_sig" if self.codec == "utf_8" else self.codec, "replace")
        except (LookupError, ValueError):
            detail = f"encoding must be a name such as utf-8 or cp1250, not {quoted(given)}."
            raise Problem(422, "invalid_option", detail) from None
        self.seek(0)
        head = self.read(2**16)
        if not given and _CONTROL.search(head.rstrip("\0") or head):
            raise unsupported("in no format that this service reads")
        self.seek(0)

    def close(self) -> None:
        """The file may be read again, in another way."""


def _find_encoding(file: IO[bytes]) -> str:
    from charset_normalizer import from_bytes

    sample = _sample(file)
    # Almost any bytes fit UTF-16 with no mark, so it is offered only for its many NULs.
    has_nuls = 4 * sample.rstrip(b"\0").count(0) > len(sample)
    unmarked = ["utf_16_le", "utf_16_be"] if has_nuls else []
    matches = from_bytes(
        sample, cp_isolation=_PREFERRED + unmarked, threshold=math.inf, preemptive_behaviour=False
    )
    fitting = [name for match in matches for name in match.could_be_from_charset]
    return min(fitting, key=lambda name: -1 if name in unmarked else _PREFERRED.index(name))


def _sample(file: IO[bytes]) -> bytes:
    """Return the first piece that is not ASCII, as a large file must not be held whole."""
    piece = next((each for each in file_pieces(file) if not each.isascii()), None)
    sample = bytearray(piece or next(file_pieces(file), b""))
    while piece and sample[-1] > 127 and (more := file.read(4)):  # It must not end in a character.
        sample += more
    return bytes(sample)
