"""How a dataset was read, which is what it takes to read new samples in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from ladmap._schema.datasets import View
from ladmap._schema.options import Absent
from solver.table.metadata import EncodedColumn, Pairs


@dataclass(frozen=True)
class Reading:
    """A table of plain numbers has no `columns`. `options` are the upload options that pass on.

    `mark` is the decimal mark, and `first_index` is that of a LIBSVM file. For a long table,
    `absent` says what an entry with no line is. For pairs, `pairs` says what their numbers are.
    Series with several `channels` have those one after another. Texts count for nothing in their
    `standing` paragraphs. Pictures were laid on the grey `backdrop`, and in deep ones the `span` of
    values became black to white. An earlier release recorded no backdrop.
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
    channels: Sequence[str] = ()
    standing: Sequence[str] = ()
    backdrop: int | None = None
    span: Sequence[float] | None = None

    def stored(self) -> dict[str, Any]:
        """Return it as JSON, without the parts that have their defaults."""
        parts = vars(self) | {
            "columns": tuple(each.model_dump() for each in self.columns),
            "views": tuple(each.model_dump() for each in self.views),
        }
        parts |= {"channels": tuple(self.channels), "standing": tuple(self.standing)}
        defaults = vars(Reading())
        return {name: part for name, part in parts.items() if part != defaults[name]}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        parts = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        parts["columns"] = [EncodedColumn(**each) for each in stored.get("columns", ())]
        parts["views"] = [View(**each) for each in stored.get("views", ())]
        return cls(**parts)
