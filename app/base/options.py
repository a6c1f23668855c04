"""The options that the service adds to the solver's. Each reaches the API and the CLI from here."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from solver.base.options import OptionGroup, Options, expecting

Name = Annotated[str, Field(min_length=1, max_length=255)]
Columns = Annotated[str, Field(min_length=1, max_length=1_000_000)] | None


class JobOptions(Options):
    n_clusters: Annotated[
        Annotated[int, Field(ge=1, lt=2**31)] | Literal["auto", "from_labels"],
        expecting("a whole number from 1 to the number of samples, 'auto' or 'from_labels'"),
    ] = "auto"  # type: ignore[assignment]
    """How many clusters to find. auto estimates it, and from_labels counts the true labels."""

    time_limit: Annotated[
        Annotated[float, Field(gt=0, allow_inf_nan=False)] | None,
        expecting("a number of seconds above 0"),
    ] = None
    """Seconds that the job may run. By default, the server's limit."""

    ignore_label: Annotated[
        int | Annotated[float, Field(allow_inf_nan=False)] | Name | None,
        Field(union_mode="left_to_right"),
        expecting("a number or a text"),
    ] = None
    """A true label to leave out of the scores, usually 0. It never affects the fit."""

    def for_solver(self) -> Options:
        return Options(**self.model_dump(exclude={"time_limit", "ignore_label"}))


class UploadOptions(OptionGroup):
    samples: Literal["rows", "columns"] = "rows"
    """Whether each row is a sample (NumPy's habit) or each column (the paper's)."""

    sample_axes: Annotated[
        Annotated[str, Field(pattern=r"^ *[0-9]{1,2}( *, *[0-9]{1,2}){0,31} *$")] | None,
        expecting("axis numbers from 0, such as 0 or 0,1"),
    ] = None
    """For 3 or more axes, those that count the samples: 0 for stacked images, 0,1 for a cube."""

    variable: Name | None = None
    """Which array, sheet or layer of the file, such as obj.X. Several, as in a,b, are views."""

    labels_variable: Name | None = None
    """The variable, column or attribute that holds true labels. They only score the result."""

    known_variable: Name | None = None
    """The partly filled variable or column of known labels. They steer every job on the dataset."""

    use_columns: Columns = None
    """Cluster by only these columns of a table: names between commas, or a JSON list."""

    drop_columns: Columns = None
    """Leave out these columns of a table."""

    categories: Columns = None
    """Columns that are categories, though they hold numeric codes or would be left out."""

    missing: Annotated[
        Annotated[float, Field(allow_inf_nan=False)] | None, expecting("a finite number")
    ] = None
    """A number that stands for a missing entry, such as -9999. NaN and empty cells always do."""

    header: bool | None = None
    """Whether a text table starts with a row of column names. Found if unambiguous."""

    index: bool | None = None
    """Whether a text table starts with a column of row names. Found if unambiguous."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of a text table. Found if unambiguous."""

    encoding: Name | None = None
    """The character encoding of a text table, such as cp1250. By default, it is detected."""

    name: Name | None = None
    """A name for the dataset. By default, the file's."""


class LabelFiles(NamedTuple):
    true: Path | None
    known: Path | None
