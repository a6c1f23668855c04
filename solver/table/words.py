"""Texts as a sparse matrix of word counts, in any script."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from solver.algebra.sparse import Matrix

_MOST_WORDS, _LONGEST_WORD = 30_000, 40
# Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
_EMOJI = "\u2600-\u27bf\U0001f300-\U0001faff"

# English words that only hold a sentence together, with the pieces of its contractions.
FUNCTION_WORDS = frozenset(
    re.findall(
        r"\w+",
        """a about after again all also am an and any are aren as at be because been before being
        but by can cannot could couldn did didn do does doesn don for from had hadn has hasn have
        haven he her here him his how i if in into is isn it its just ll me more my no nor not of
        off on only or other our out over please re she should shouldn so some such than that the
        their them then there these they this those to too up us ve very was wasn we were weren
        what when where which while who whom why will with would wouldn yet you your""",
    )
)


def is_telling(word: str) -> bool:
    """Return whether the word means something by itself."""
    return word not in FUNCTION_WORDS and not (len(word) == 1 and word.isascii())


@cache
def _pattern() -> re.Pattern[str]:
    """To Python, the vowel signs of Indian scripts are no letters, so they are listed."""
    marks = "".join(x for x in map(chr, range(0x300, 0x2000)) if unicodedata.category(x)[0] == "M")
    return re.compile(rf"([{_UNSPACED}]+)|((?:[^\W_{_UNSPACED}][{marks}]*)+|[{_EMOJI}])")


def words_of(text: str) -> list[str]:
    """Return the words, in lower case. Where a script has no spaces, each pair of signs is one."""
    words = []
    for run, word in _pattern().findall(unicodedata.normalize("NFKC", text).lower()):
        if word:
            words.append(word[:_LONGEST_WORD])
        else:
            words += [run[place : place + 2] for place in range(max(1, len(run) - 1))]
    return words


def count_words(
    texts: Sequence[str], words: Sequence[str] | None = None
) -> tuple[Matrix, list[str]]:
    """Return a row of counts for each text, and the word in each column.

    Unless they are given, the words are those that are in the most texts, in alphabetical order.
    """
    counts = [Counter(words_of(text)) for text in texts]
    if words is None:
        uses = Counter(word for own in counts for word in own)
        words = sorted(sorted(uses, key=lambda word: (-uses[word], word))[:_MOST_WORDS]) or [""]
    places = {word: place for place, word in enumerate(words)}
    rows = [sorted((places[x], n) for x, n in own.items() if x in places) for own in counts]
    pairs = np.array([pair for row in rows for pair in row], np.int32).reshape(-1, 2)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    parts = pairs[:, 1].astype(float), pairs[:, 0].copy(), starts
    return scipy.sparse.csr_array(parts, (len(texts), len(words))), list(words)
