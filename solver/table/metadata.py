"""What is known of a matrix's features and samples besides the numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ladmap._schema.datasets import Column, View

Pairs: TypeAlias = Literal["distances", "similarities"]


class EncodedColumn(Column):
    """A table's column. If it is used it has `width` features, which is one for each category.

    With a `separator`, a cell lists any number of the categories, which are then tags.
    """

    width: int = 1
    categories: tuple[str, ...] = ()
    separator: str = ""

    @property
    def feature_names(self) -> list[str]:
        if self.role == "category":
            return [f"{self.name}={each}" for each in self.categories]
        if self.role == "vector":
            return [f"{self.name}[{place}]" for place in range(self.width)]
        return [self.name]


@dataclass(frozen=True)
class Metadata:
    """`grid` is the shape that the samples form, if they are a scene's pixels.

    `views` lie side by side in the matrix. `annotations` have a value for each sample and are not
    features, but any of them can name the batches. `pairs` says what the entries are, if the
    matrix was made from a list of pairs.
    """

    grid: Sequence[int] | None = None
    feature_names: list[str] | None = None
    columns: Sequence[EncodedColumn] = ()
    views: Sequence[View] = ()
    annotations: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    pairs: Pairs | None = None

    def used_columns(self) -> Iterator[tuple[EncodedColumn, slice]]:
        """Yield each column that is used, with the features that it became."""
        start = 0
        for column in self.columns:
            if column.used:
                yield column, slice(start, start := start + column.width)


NO_METADATA = Metadata()
# Texts that came in no table stand in a column of this name.
TEXT_COLUMN = EncodedColumn(name="text", role="text", used=True)
