"""Paragraphs that many texts share, such as signatures and disclaimers. They say nothing."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from ladmap._text import counted, quoted
from solver.notices import Notice

# A standing paragraph is in so many different texts, and in that share of them.
_FEWEST_TEXTS, _LEAST_SHARE = 5, 1 / 500
# A shorter line may be an item of a list, which does say what its text is about.
_SHORTEST = 24
_BLANK_LINE = re.compile(r"\n\s*\n")


def standing_in(texts: Sequence[str]) -> list[str]:
    """Return those paragraphs, and the long lines that stand as they do, commonest first."""
    distinct = {text for text in texts if "\n" in text}
    uses = Counter(part for text in distinct for part in {*_parts(text)} if len(part) >= _SHORTEST)
    least = max(_FEWEST_TEXTS, _LEAST_SHARE * len(texts))
    return sorted((x for x in uses if uses[x] >= least), key=lambda x: (-uses[x], x))


def bodies_of(texts: Sequence[str], standing: Collection[str]) -> Sequence[str]:
    """Return each text without the standing paragraphs, unless it has nothing else."""
    if not (left_out := set(standing)):
        return texts

    def body(text: str) -> str:
        paragraphs = (x for x in _BLANK_LINE.split(text) if _plain(x) not in left_out)
        lines = (x for each in paragraphs for x in each.splitlines() if _plain(x) not in left_out)
        return "\n".join(lines).strip() or text

    return [*map(body, texts)]


def standing_notices(standing: Sequence[str]) -> list[Notice]:
    if not standing:
        return []
    text = (
        f"Many texts share {counted(len(standing), 'paragraph')}, such as {quoted(standing[0])}. "
        "Those count for nothing, unless they are a whole text."
    )
    return [Notice("left_out", text)]


def _parts(text: str) -> Iterator[str]:
    for paragraph in _BLANK_LINE.split(text):
        yield from map(_plain, [paragraph, *paragraph.splitlines()])


def _plain(text: str) -> str:
    """It is the same however a mail program has wrapped or quoted it."""
    return " ".join(word for word in text.split() if word.strip(">"))
