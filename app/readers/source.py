"""What every parser is given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any, Self

from app.readers.axes import Arrangement
from app.readers.text.encoding import Text
from app.readers.upload import FileMetadata, check_decoded_size
from ladmap._errors import ColumnError
from ladmap._schema.options import UploadOptions
from ladmap._text import storable
from solver.dataset import Reading
from solver.notices import Notice
from solver.table import ColumnSelection


@dataclass(frozen=True)
class Source:
    """A file, and how to read it. A parser leaves all that it learns but the numbers in `found`.

    `like` is how a job's own data was laid out, if this file has new samples for that job.
    `labels_for` is a number of samples, if it has only their labels. The parser of images may write
    the `PICTURE_STREAMS` to the files in `pictures`.
    """

    file: IO[bytes]
    options: UploadOptions
    limit: int
    like: Arrangement | None = None
    labels_for: int | None = None
    pictures: Mapping[str, IO[bytes]] = field(default_factory=dict)
    found: FileMetadata = field(default_factory=FileMetadata)

    @cached_property
    def text(self) -> Text:
        text = Text(self.file, self.options.encoding)
        if text.is_guessed:
            self.warn(
                "encoding",
                f"The text is not UTF-8, and was read as {text.codec}. If names or texts look "
                "wrong, give encoding.",
            )
        return text

    @property
    def samples_are_columns(self) -> bool:
        return self.options.samples == "columns" or (self.options.sample_axes or "").strip() == "1"

    @property
    def aside(self) -> tuple[str | None, str | None]:
        """The columns of true and of known labels, which are never features."""
        return self.options.labels_variable, self.options.known_variable

    @property
    def fitted(self) -> Reading:
        """How the job's own data was read, if this file has new samples."""
        return self.like.reading if self.like else Reading()

    @property
    def expects_texts(self) -> bool:
        """Whether an option or a fit says that the samples are texts."""
        selection = self.selection
        return selection.text is not None or selection.fitted_text is not None

    @cached_property
    def selection(self) -> ColumnSelection:
        options = self.options
        asked = ColumnSelection(options.use_columns, options.drop_columns, is_wide=True)
        roles = ColumnSelection(categories=options.categories, text=options.text_column)
        if roles and self.samples_are_columns:
            raise ColumnError("Columns have roles only if each row is a sample.")
        if not self.samples_are_columns:
            asked = replace(roles, use=asked.use, drop=asked.drop, is_wide=options.layout == "wide")
        if self.like is None:
            return asked
        like = self.like
        return asked.for_new_samples(like.reading.columns, like.feature_names, like.n_features)

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def without_missing_words(self, values: Sequence[Any], blank: str | None = None) -> list[Any]:
        """Return the values, with `blank` for each word that the option `missing` has."""
        words = self.options.missing_words
        return [blank if isinstance(x, str) and x.strip().lower() in words else x for x in values]

    def warn(self, code: str, text: str) -> None:
        self.found.notices.append(Notice(code, text))

    def record(self, **parts: Any) -> None:
        """Set parts of the reading record."""
        self.found.reading = replace(self.found.reading, **parts)

    def check_size(self, shape: tuple[int, ...], stored: int | None = None) -> None:
        check_decoded_size(shape, self.limit, stored)

    def name_axis(self, axis: int, names: Iterable[Any]) -> None:
        self.found.axis_names[axis] = [
            storable(name.decode(errors="replace") if isinstance(name, bytes) else str(name))
            for name in names
        ]
