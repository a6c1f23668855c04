"""Tables with a feature in each row, as genes usually are: telling them, and their samples."""

import re
from collections.abc import Sequence

from app.readers.upload import FileMetadata
from ladmap._text import quoted
from solver.notices import Notice

_FEATURE_TITLE = re.compile(
    r"(?i)(ensembl[ _.]?)?(gene|symbol|probe|feature|transcript|protein|otu|asv|taxon)s?"
    r"([ _.]?(id|name|symbol|set))?|id_ref"
)
_FEATURE_NAME = re.compile(
    r"(?i)ENS[A-Z]*[GT]\d{6,}.*|\d+_([sx]_)?at|ILMN_\d+|AT\dG\d+|(gene|otu|asv|probe)[ _-]?\d+"
)
_SAMPLE_NAME = re.compile(
    r"(.*[_:-])?[ACGT]{8,}([-._]\d+)?|GSM\d+|[SED]RR\d+|TCGA[-.].*|.*\.bam"
    r"|(?i:cell|sample)[ _-]?\d+"
)
_HOUSEKEEPING = {"gapdh", "actb", "b2m", "malat1"}
_DESCRIPTION = re.compile(
    r"(?i)((gene|transcript|exon|effective)[ _.]?)?(start|end|stop|length|width|strand|chr\w*|gc)"
    r"|entrez.*|pos(ition)?|m/z|rt|retention.time"
)
_MOST_LEADING = 20


def transposed_warnings(found: FileMetadata) -> list[Notice]:
    """Warn if the rows are named as genes are, or the columns as cells or libraries are."""

    def are(pattern: re.Pattern[str], names: Sequence[str] | None) -> bool:
        some = (names or [])[:200]
        return 2 * sum(bool(pattern.fullmatch(name)) for name in some) > len(some)

    names, first = found.names or [], (found.columns or [{"name": "", "used": True}])[0]
    has_genes = (
        are(_FEATURE_NAME, names)
        or (_FEATURE_TITLE.fullmatch(first["name"]) and not first["used"])
        or len(_HOUSEKEEPING.intersection(map(str.lower, names))) > 1
    )
    if found.texts or not (has_genes or are(_SAMPLE_NAME, found.feature_names)):
        return []
    text = (
        "By their names, the rows look like features, such as genes, and the columns like samples. "
        "The rows were taken as the samples. To cluster the columns, give samples=columns."
    )
    return [Notice("transposed", text)]


def descriptions_among(titles: Sequence[str], are_texts: Sequence[bool]) -> list[int]:
    """Return the columns that describe the features, where each of the others is a sample.

    Those are text, or lie before such a column at the start, or have a title such as Length.
    """
    leading = [i for i in range(min(_MOST_LEADING, len(titles) // 2)) if are_texts[i]]
    return [
        place
        for place, title in enumerate(titles)
        if are_texts[place] or place < max(leading, default=0) or _DESCRIPTION.fullmatch(title)
    ]


def left_out_warning(titles: Sequence[str]) -> Notice:
    listed = ", ".join(map(quoted, titles[:10])) + ", …" * (len(titles) > 10)
    return Notice(
        "left_out",
        f"Left out {len(titles)} column(s) that describe the features: {listed}. To choose the "
        "samples yourself, give use_columns.",
    )
