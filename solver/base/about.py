"""What is known of a matrix besides its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Role: TypeAlias = Literal["id", "number", "category", "vector", "date", "text"]


@dataclass(frozen=True)
class Column:
    """Of a table. If it is used it has `width` features, which for a category is one a value."""

    name: str
    role: Role
    used: bool
    width: int = 1
    categories: Sequence[str] = ()

    @property
    def feature_names(self) -> list[str]:
        if self.role == "category":
            return [f"{self.name}={each}" for each in self.categories]
        if self.role == "vector":
            return [f"{self.name}[{place}]" for place in range(self.width)]
        return [self.name]


@dataclass(frozen=True)
class View:
    name: str
    n_features: int


@dataclass(frozen=True)
class About:
    """`grid` is the shape that the samples form. `views` lie side by side in the matrix.

    `annotations` have a value for each sample, and are no features: any can name the batches.
    """

    grid: Sequence[int] | None = None
    names: list[str] | None = None
    feature_names: list[str] | None = None
    columns: Sequence[Column] = ()
    views: Sequence[View] = ()
    annotations: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def used_columns(self) -> Iterator[tuple[Column, slice]]:
        """With their features."""
        start = 0
        for column in self.columns:
            if column.used:
                yield column, slice(start, start := start + column.width)


NOTHING = About()
