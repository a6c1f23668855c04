"""How a dataset was read, which is what it takes to read new samples in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from ladmap._schema.datasets import View
from solver.table.metadata import Absent, EncodedColumn, Pairs


@dataclass(frozen=True)
class Reading:
    """A table of plain numbers has no `columns`. `options` are the upload options that pass on.

    `mark` is the decimal mark, and `first_index` is that of a LIBSVM file. For a long table,
    `absent` says what an entry with no line is. For pairs, `pairs` says what their numbers are.
    """

    variable: str | None = None
    columns: Sequence[EncodedColumn] = ()
    views: Sequence[View] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    mark: Literal["comma"] | None = None
    first_index: int | None = None
    has_photos: bool = False
    absent: Absent | None = None
    pairs: Pairs | None = None

    def stored(self) -> dict[str, Any]:
        """Return it as JSON, without the parts that have their defaults."""
        parts = vars(self) | {
            "columns": tuple(each.model_dump() for each in self.columns),
            "views": tuple(each.model_dump() for each in self.views),
        }
        defaults = vars(Reading())
        return {name: part for name, part in parts.items() if part != defaults[name]}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        parts = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        parts["columns"] = [EncodedColumn(**each) for each in stored.get("columns", ())]
        parts["views"] = [View(**each) for each in stored.get("views", ())]
        return cls(**parts)
