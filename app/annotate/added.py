"""The columns that are added, and where in the file each sample is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from app.errors import Problem
from app.exports.results import Labelled, rounded
from solver.algebra.linalg import Array


def not_annotatable(detail: str) -> Problem:
    return Problem(409, "not_annotatable", detail)


@dataclass(frozen=True)
class Added:
    """`rows` and `header_row` count from 1 in text and workbooks. Parquet's `rows` count from 0."""

    samples: Labelled
    rows: Sequence[int]
    header_row: int | None
    map: Array | None

    @property
    def clusters(self) -> list[Any]:
        """The labels, or else the names that the user has given, with None for no cluster."""
        labels, names = self.samples.labels.tolist(), self.samples.cluster_names
        return [names[x] if x >= 0 else None for x in labels] if names else labels

    def by_row(self) -> dict[int, tuple[Any, ...]]:
        figures = (rounded(title, x).tolist() for title, x in self.samples.figures.items())
        return dict(zip(self.rows, zip(self.clusters, *figures, strict=True), strict=True))

    def titles(self, taken: Collection[object]) -> list[str]:
        """Return those of the new columns. The file's own columns keep their names."""
        titles = ["cluster", *self.samples.figures]
        for place in range(len(titles)):
            while titles[place] in taken:
                titles[place] = f"ladmap_{titles[place]}"
        return titles
