"""The columns that are added, and where in the file each sample is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from solver.base.linalg import Array

TITLES = ("cluster", "confidence", "outlier_score")


@dataclass(frozen=True)
class Added:
    """`clusters` are labels, or names if the user has given any, with None for no cluster.

    `rows` and `header_row` count from 1 in text and workbooks. Parquet's `rows` count from 0.
    """

    clusters: Sequence[int] | Sequence[str | None]
    confidence: Array
    outlier_scores: Array
    rows: Sequence[int]
    header_row: int | None

    def by_row(self) -> dict[int, tuple[Any, float, float]]:
        figures = (each.round(6).tolist() for each in (self.confidence, self.outlier_scores))
        return dict(zip(self.rows, zip(self.clusters, *figures, strict=True), strict=True))


def free_titles(taken: Collection[object]) -> list[str]:
    """The file's own columns keep their names."""
    titles = list(TITLES)
    for place in range(len(titles)):
        while titles[place] in taken:
            titles[place] = f"ladmap_{titles[place]}"
    return titles
