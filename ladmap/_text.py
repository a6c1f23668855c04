"""Users' text and sizes, made fit to be stored or to stand in a message."""

import unicodedata
from collections.abc import Collection, Iterable

_LONGEST_QUOTE = 60
_NO_BREAK_SPACES = str.maketrans("\xa0\u2007\u202f", "   ")


def storable(text: str) -> str:
    """Return the text without what a database or UTF-8 cannot hold: NUL and lone surrogates."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def one_spelling(names: Iterable[str], settled: Collection[str] = ()) -> dict[str, str]:
    """Map the names that look the same to one of them, or to one that is `settled`.

    They differ in no-break spaces, or in whether an accent is a character of its own.
    """

    def look(name: str) -> str:
        return unicodedata.normalize("NFC", name).translate(_NO_BREAK_SPACES)

    given, kept, spellings = sorted({*names}), {*settled}, dict[str, str]()
    for name in (*settled, *given):
        spellings.setdefault(look(name), name)
    return {name: name if name in kept else spellings[look(name)] for name in given}


def quoted(text: object) -> str:
    """Return the text in quotes, cut short if it is long."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def size_text(n_bytes: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if n_bytes < 1024:
            return f"{n_bytes:.4g} {unit}"
        n_bytes /= 1024
    return f"{n_bytes:.4g} TiB"
