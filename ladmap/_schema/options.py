"""The options of jobs and uploads. Python, HTTP, the page and the command line all read these."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
)

from ladmap._errors import InputError
from ladmap._text import storable

Affinity: TypeAlias = Literal[
    "blend", "knn", "power", "steep", "abs", "cosine", "root", "euclidean", "mixture"
]
ModelName: TypeAlias = Literal["lrr", "lrr-l1", "lsr", "ssc", "ssc-l1", "ensc", "rpca"]
SolverName: TypeAlias = Literal[
    "ladmap", "paper-accelerated", "paper-standard", "ladm", "adm", "apg"
]
TreatAs: TypeAlias = Literal["auto", "points", "table", "counts", "distances", "similarities"]
Features: TypeAlias = Literal["raw", "wavelets", "filters", "encoder"]
Layout: TypeAlias = Literal["wide", "long", "pairs"]
Absent: TypeAlias = Literal["zero", "missing", "interpolated"]
Auto: TypeAlias = Literal["auto"]
Name = Annotated[str, Field(min_length=1, max_length=255)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Columns = Annotated[str, Field(min_length=1, max_length=1_000_000)] | None
COLUMN_OPTIONS = ("use_columns", "drop_columns", "categories")
LONGEST_CLUSTER_NAME = 200
_MOST_METADATA, _DEEPEST = 4096, 16


class ModelDefaults(NamedTuple):
    """How a model bears on the other options' defaults.

    Only one that `is_general` gets features and refinement. One that `repairs_itself` gives the
    matrix back in its own units. An affine code that `is_sparse` must sum to 1, which it does only
    among samples at their own lengths. A model without an `l1_ratio` takes none. With `baseline`,
    it gets its `authors_affinity`, and faces are scaled to length 1 if its `authors_normalize`.
    """

    is_general: bool = False
    repairs_itself: bool = False
    is_sparse: bool = False
    l1_ratio: float | None = None
    authors_affinity: Affinity = "abs"
    authors_normalize: bool = False


MODEL_DEFAULTS: dict[ModelName, ModelDefaults] = {
    "lrr": ModelDefaults(is_general=True, authors_affinity="power"),
    "lrr-l1": ModelDefaults(authors_affinity="power"),
    "lsr": ModelDefaults(authors_normalize=True),
    "ssc": ModelDefaults(is_sparse=True),
    "ssc-l1": ModelDefaults(is_sparse=True),
    "ensc": ModelDefaults(is_sparse=True, l1_ratio=0.9, authors_normalize=True),
    "rpca": ModelDefaults(repairs_itself=True),
}


def expecting(description: str) -> WrapValidator:
    """One plain message, where pydantic would give one for each member of a union."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        if isinstance(value, bool):  # Pydantic would take True for 1.
            raise ValueError(f"must be {description}")
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {description}") from None

    return WrapValidator(validate)


def _odd(number: int) -> int:
    if number % 2 == 0:
        raise ValueError("is even")
    return number


def _as_batch(given: Any) -> Any:
    """Forms send a list as JSON, and Python may have an array. A missing value is a batch too."""
    if isinstance(given, str) and given.lstrip().startswith("["):
        with suppress(ValueError, RecursionError):
            given = json.loads(given)
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple):
        return given

    def plain(value: Any) -> Any:
        value = value.item() if hasattr(value, "item") else value
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return ""
        return value if isinstance(value, int | float | list | dict) else storable(str(value))

    return [*map(plain, given)]


def _as_shape(given: Any) -> Any:
    """Take 28x28, (28, 28) and [28, 28] too."""
    if isinstance(given, list | tuple):
        given = ",".join(map(str, given))
    return (
        ",".join(re.split(r" *[,x] *", given.strip(" ()[]"))) if isinstance(given, str) else given
    )


def _as_markers(given: Any) -> Any:
    """Take a list, JSON, or items between commas. One number stays a number."""
    if isinstance(given, str):
        text, given = given, given.split(",")
        with suppress(ValueError, RecursionError):
            given = json.loads(text) if text.lstrip().startswith("[") else given
    if not isinstance(given, list | tuple):
        return given

    def plain(marker: Any) -> Any:
        with suppress(ValueError):
            if isinstance(marker, str) and math.isfinite(number := float(marker)):
                return number
        return storable(marker.strip()) if isinstance(marker, str) else marker

    markers = [*map(plain, given)]
    return markers[0] if len(markers) == 1 and not isinstance(markers[0], str) else markers


CountBound = Annotated[
    Annotated[int, Field(ge=1, lt=2**31)] | None,
    expecting("a whole number from 1 to the number of samples"),
]


class OptionGroup(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(explain(error.errors(), list(cls.model_fields))) from None


class Options(OptionGroup):
    mu: Annotated[
        Annotated[float, Field(gt=0, allow_inf_nan=False)] | Auto,
        expecting("a finite number above 0, or 'auto'"),
    ] = "auto"
    """Weight of the error term. Larger fits the samples more closely. See also normalize."""

    n_clusters: Annotated[
        Annotated[int, Field(ge=1, lt=2**31)] | Auto,
        expecting("a whole number from 1 to the number of samples, or 'auto'"),
    ] = "auto"
    """How many clusters to find. Give it if you know it; auto estimates it."""

    min_clusters: CountBound = None
    """The fewest clusters that n_clusters=auto may find."""

    max_clusters: CountBound = None
    """The most clusters that n_clusters=auto may find."""

    model: ModelName = "lrr"
    """The problem to solve. With any but lrr, the labels come from that model's graph alone."""

    l1_ratio: Annotated[
        Annotated[float, Field(gt=0, le=1, allow_inf_nan=False)] | None,
        expecting("a number above 0 and at most 1"),
    ] = None
    """For ensc, the share of the penalty that makes Z sparse. By default 0.9."""

    noise_level: Annotated[
        Annotated[float, Field(ge=0, allow_inf_nan=False)] | Auto | None,
        expecting("a finite number from 0, or 'auto'"),
    ] = None
    """For rpca, the standard deviation of dense noise, or auto. By default there is none."""

    baseline: bool = False
    """Run the model as its authors do: their preparation, mu and graph, and nothing of ours."""

    treat_as: TreatAs | None = None
    """What the numbers are. By default auto, if mu is auto, and otherwise points."""

    features: Literal["auto", Features] | None = None
    """How to describe the samples: wavelets for pictures, filters for series, encoder for texts and
    photos, or raw. By default auto for lrr if mu is auto, and otherwise raw."""

    image_shape: Annotated[
        Annotated[str, Field(pattern=r"^[1-9][0-9]{0,5}(,[1-9][0-9]{0,5}){1,2}$")] | None,
        BeforeValidator(_as_shape),
        expecting("a height and a width, such as 28,28"),
    ] = None
    """The height and width of pictures that come as flat rows, such as 28,28."""

    batch: Annotated[
        Name | list[str | int | float] | None,
        BeforeValidator(_as_batch),
        expecting("a column's name, or a list with a number or a text for each sample"),
    ] = None
    """Remove what differs between batches: a column or annotation, or a value for each sample."""

    normalize: bool | None = None
    """Scale every sample to length 1 first. By default, when mu is auto and the model allows."""

    repair: bool | None = None
    """Repair gross errors, mixed units and repeated samples. By default, only when mu is auto."""

    affine: bool = False
    """The subspaces need not pass through the origin, as with motion tracks."""

    spatial: Annotated[
        Annotated[int, Field(ge=1, lt=10_000), AfterValidator(_odd)] | Auto,
        expecting("an odd whole number from 1 to 9999, or 'auto'"),
    ] = 1
    """Let neighbouring pixels or frames inform each other: an odd window, or auto. 1 is off."""

    window: Annotated[
        Annotated[int, Field(ge=2, lt=2**31)] | Auto | None,
        expecting("a whole number from 2, or 'auto'"),
    ] = None
    """The samples are one recording's moments: describe each by so many around it, or auto."""

    affinity: Annotated[
        Literal["auto", Affinity],
        expecting("auto, blend, knn, power, steep, abs, cosine, root, euclidean or mixture"),
    ] = "auto"
    """The graph to cut. blend weighs them all. knn, power, steep and the paper's abs are Z's."""

    refine: bool | None = None
    """Try to improve on the first cut. By default for lrr, if affinity is auto or blend."""

    allow_noise: bool = False
    """Give the label -1 to samples that belong to no cluster."""

    solver: SolverName = "ladmap"
    """ladmap is ours. The others run as the paper published them, for comparison."""

    tol: Annotated[
        float, Field(ge=1e-12, lt=1, allow_inf_nan=False), expecting("from 1e-12 to below 1")
    ] = 1e-4
    """The relative duality gap to reach."""

    max_iter: Annotated[
        int, Field(ge=1, le=100_000), expecting("a whole number from 1 to 100000")
    ] = 1000
    """The most iterations of one solve."""

    seed: Annotated[
        int, Field(ge=0, lt=2**32), expecting("a whole number from 0 to 4294967295")
    ] = 0
    """Equal input, options and seed give equal labels."""

    def allows_count(self, count: int) -> bool:
        return (self.min_clusters or 1) <= count <= (self.max_clusters or count)

    def with_defaults(self) -> Self:
        """Settle the options whose defaults follow from others."""
        model = MODEL_DEFAULTS[self.model]
        is_free = self.mu == "auto" and not (model.repairs_itself or self.baseline)
        looks_for_kinds = is_free and not self.window
        affinity = self.affinity
        if self.baseline and affinity == "auto":
            affinity = model.authors_affinity
        implied = {
            "treat_as": "auto" if looks_for_kinds else "points",
            "features": "auto" if looks_for_kinds and model.is_general else "raw",
            "normalize": is_free and not (self.affine and model.is_sparse),
            "repair": is_free,
            "refine": affinity in ("auto", "blend") and model.is_general,
            "l1_ratio": model.l1_ratio,
        }
        if self.baseline:
            implied["normalize"] = model.authors_normalize and not self.affine
        unset = {name: value for name, value in implied.items() if getattr(self, name) is None}
        return self.model_copy(update=unset | {"affinity": affinity})

    def without_defaults(self) -> dict[str, Any]:
        """Return the options that differ from what they would be if they were left out."""
        settled, given = self.with_defaults(), self.model_dump(exclude_defaults=True)
        for name in reversed([*given]):
            fewer = {other: value for other, value in given.items() if other != name}
            if type(self)(**fewer).with_defaults() == settled:
                given = fewer
        return given


class ScoredOptions(Options):
    """The solver's options, and those that concern true labels."""

    n_clusters: Annotated[
        Annotated[int, Field(ge=1, lt=2**31)] | Literal["auto", "from_labels"],
        expecting("a whole number from 1 to the number of samples, 'auto' or 'from_labels'"),
    ] = "auto"  # type: ignore[assignment]
    """How many clusters to find. auto estimates it, and from_labels counts the true labels."""

    ignore_label: Annotated[
        int | Annotated[float, Field(allow_inf_nan=False)] | Name | None,
        Field(union_mode="left_to_right"),
        expecting("a number or a text"),
    ] = None
    """A true label to leave out of the scores, usually 0. It never affects the fit."""

    def for_solver(self) -> Options:
        return Options(**self.model_dump(include=set(Options.model_fields)))


class JobOptions(ScoredOptions):
    """The options of a job on a service or on the command line."""

    time_limit: Annotated[
        Annotated[float, Field(gt=0, allow_inf_nan=False)] | None,
        expecting("a number of seconds above 0"),
    ] = None
    """Seconds that the job may run. By default, the server's limit."""


def _depth(value: Any) -> int:
    levels, inner = 0, [value]
    while inner := [x for x in inner if isinstance(x, dict | list)]:
        levels += 1
        inner = [x for each in inner for x in (each.values() if isinstance(each, dict) else each)]
    return levels


def _as_object(given: Any) -> Any:
    """Forms send it as JSON. It must be such that every database and parser takes it."""
    try:
        given = json.loads(given) if isinstance(given, str) else given
        text = json.dumps(given, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except (RecursionError, TypeError):
        raise ValueError("is no JSON") from None
    if len(text.encode()) > _MOST_METADATA or "\\u0000" in text or _depth(given) > _DEEPEST:
        raise ValueError("cannot be stored")
    return given


class TagOptions(OptionGroup):
    """What a job, an experiment or an import carries for its sender. It changes no result."""

    metadata: Annotated[
        dict[str, Any] | None,
        BeforeValidator(_as_object),
        expecting(f"a JSON object of at most {_MOST_METADATA} bytes and {_DEEPEST} levels"),
    ] = None
    """A small JSON object of your own, which comes back with the document."""

    webhook: Annotated[str, Field(min_length=1, max_length=2000)] | None = None
    """A URL that gets the document, signed, at the end. LADMAP_WEBHOOK_URLS must allow it."""


class UploadOptions(OptionGroup):
    samples: Literal["rows", "columns"] = "rows"
    """Whether each row is a sample (NumPy's habit) or each column (the paper's)."""

    sample_axes: Annotated[
        Annotated[str, Field(pattern=r"^ *[0-9]{1,2}( *, *[0-9]{1,2}){0,31} *$")] | None,
        expecting("axis numbers from 0, such as 0 or 0,1"),
    ] = None
    """For 3 or more axes, those that count the samples: 0 for stacked images, 0,1 for a cube."""

    layout: Layout | None = None
    """A table's lines: wide (a sample, the default), long (a sample, a feature and values), or
    pairs (two names, and perhaps a weight or a distance)."""

    absent: Absent | None = None
    """What an entry of a long table is if it has no line. By default, the values tell."""

    max_side: Annotated[
        Annotated[int, Field(ge=4, lt=2**31)] | None, expecting("a whole number from 4")
    ] = None
    """Shrink pictures and frames so that their longer side has at most so many pixels."""

    variable: Name | None = None
    """Which array, sheet or layer of the file, such as obj.X. Several, as in a,b, are views."""

    labels_variable: Name | None = None
    """The variable, column or attribute that holds true labels. They only score the result."""

    known_variable: Name | None = None
    """The partly filled variable or column of known labels. They steer every job on the dataset."""

    text_column: Name | None = None
    """The column of a table whose texts are the samples. Found if no other column is usable."""

    use_columns: Columns = None
    """Cluster by only these columns of a table: names between commas, or a JSON list."""

    drop_columns: Columns = None
    """Leave out these columns of a table."""

    categories: Columns = None
    """Columns that are categories, though they hold codes. all uses every column of categories."""

    missing: Annotated[
        Finite | Annotated[list[Finite | Name], Field(min_length=1, max_length=100)] | None,
        BeforeValidator(_as_markers),
        expecting("a finite number, or up to 100 numbers and words between commas"),
    ] = None
    """Numbers and words for a missing entry, as in -9999,ND. NaN and empty cells always count."""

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

    @property
    def missing_numbers(self) -> list[float]:
        markers = self.missing if isinstance(self.missing, list) else [self.missing]
        return [each for each in markers if isinstance(each, float)]

    @property
    def missing_words(self) -> set[str]:
        """They are in lower case."""
        markers = self.missing if isinstance(self.missing, list) else []
        return {each.lower() for each in markers if isinstance(each, str)}

    @property
    def has_lines(self) -> bool:
        """Whether a line of the table is one entry of the matrix."""
        return self.layout in ("long", "pairs")


def explain(problems: Sequence[Mapping[str, Any]], known: list[str]) -> str:
    sentences = []
    for problem in problems:
        name = str(problem["loc"][0])[:80] if problem["loc"] else "The request"
        if problem["type"] == "extra_forbidden":
            sentences.append(f"Unknown option {name!r}. The options are: {', '.join(known)}.")
        elif problem["type"] == "missing":
            sentences.append(f"{name} is required.")
        else:
            rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
            sentences.append(f"{name} {rule}, not {repr(problem['input'])[:80]}.")
    return " ".join(sentences[:10])
