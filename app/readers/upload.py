"""What reading a file gives, and how it refuses one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from app.base.errors import Problem, size_text
from app.base.matrices import MatrixFile
from app.base.truth import TrueLabels
from solver.base.about import About, Column, View

_MOST_COLUMNS = 1000


class SparseFindings(NamedTuple):
    shape: list[int]
    n_stored: int
    n_missing: int


@dataclass
class Findings:
    """All that a reader learns besides the numbers. `columns` and `views` are plain, for JSON."""

    format: str
    variable: str | None = None
    sample_axes: list[int] | None = None
    names: list[str] | None = None
    feature_names: list[str] | None = None
    labels: TrueLabels | None = None
    known: list[str | None] | None = None
    warnings: list[str] = field(default_factory=list)
    sparse: SparseFindings | None = None
    columns: list[dict[str, Any]] | None = None
    views: list[dict[str, Any]] | None = None
    annotations: dict[str, list[str | None]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def reading(self) -> dict[str, Any]:
        """What it takes to read new samples in the same way, and to know the features."""
        is_plain = all(x["role"] == ("number" if x["used"] else "id") for x in self.columns or ())
        parts: dict[str, Any] = {"columns": None if is_plain else self.columns, "views": self.views}
        parts |= {"options": self.options}
        return {name: part for name, part in parts.items() if part}

    @property
    def known_labels(self) -> dict[int, str] | None:
        if self.known is None:
            return None
        return {sample: name for sample, name in enumerate(self.known) if name is not None}


@dataclass(frozen=True)
class Upload:
    matrix: MatrixFile
    name: str
    sha256: str
    shape: list[int]
    n_missing: int
    findings: Findings
    # Equal for the same file read in the same way.
    identity: list[Any]

    @property
    def sample_axes(self) -> list[int]:
        return list(self.matrix.sample_axes)

    @property
    def n_stored(self) -> int | None:
        return self.findings.sparse.n_stored if self.findings.sparse else None

    @property
    def sample_shape(self) -> list[int]:
        return [self.shape[axis] for axis in self.sample_axes]

    @property
    def n_samples(self) -> int:
        return math.prod(self.sample_shape)

    @property
    def n_features(self) -> int:
        return math.prod(self.shape) // self.n_samples

    def description(self) -> dict[str, Any]:
        own = ["name", "sha256", "shape", "sample_axes"]
        own += ["n_samples", "n_features", "n_missing", "n_stored"]
        found = ("format", "variable", "warnings", "views")
        return (
            {name: getattr(self, name) for name in own}
            | {name: getattr(self.findings, name) for name in found}
            | {"columns": _listed(self.findings.columns)}
        )

    @property
    def about(self) -> About:
        found = self.findings
        return about_of(
            self.sample_shape, found.names, found.feature_names, found.reading, found.annotations
        )


def _listed(columns: list[dict[str, Any]] | None) -> list[dict[str, Any]] | None:
    """Every job's document repeats these, so a very wide table leaves out its used numbers."""
    if columns and len(columns) > _MOST_COLUMNS:
        columns = [x for x in columns if not (x["used"] and x["role"] == "number")][:_MOST_COLUMNS]
    return columns and [{name: x[name] for name in ("name", "role", "used")} for x in columns]


def about_of(
    grid: list[int],
    names: list[str] | None,
    feature_names: list[str] | None,
    reading: dict[str, Any],
    annotations: dict[str, list[str | None]],
) -> About:
    columns = [Column(**each) for each in reading.get("columns", ())]
    views = [View(**each) for each in reading.get("views", ())]
    return About(grid, names, feature_names, columns, views, annotations)


class _Counted(Protocol):
    @property
    def n_missing(self) -> int: ...
    @property
    def n_stored(self) -> int | None: ...


def stays_stored(source: _Counted) -> int | None:
    """The entries that a job holds if it can keep the matrix sparse. Filled holes are dense."""
    return None if source.n_missing else source.n_stored


def unreadable(detail: str) -> Problem:
    return Problem(422, "unreadable_file", detail)


def invalid_matrix(detail: str) -> Problem:
    return Problem(422, "invalid_matrix", detail)


def invalid_labels(detail: str) -> Problem:
    return Problem(422, "invalid_labels", detail)


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def check_decoded_size(shape: tuple[int, ...], limit: int, stored: int | None = None) -> None:
    """A sparse matrix takes 12 bytes for each stored entry, and 8 for each row and column."""
    if (size := 8 * math.prod(shape) if stored is None else 12 * stored + 8 * sum(shape)) > limit:
        kind = "array" if stored is None else f"matrix with {stored} stored entries"
        raise Problem(
            413,
            "decoded_too_large",
            f"A {shape_text(shape)} {kind} takes {size_text(size)} as float64, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_DECODED_BYTES).",
        )


def needs_more_memory(memory_bytes: int) -> Problem:
    return Problem(
        413,
        "decoded_too_large",
        f"Reading the file needs over {size_text(memory_bytes)} of memory "
        "(LADMAP_READER_MEMORY_BYTES). It is corrupt, or else too large: a .npy is streamed.",
    )


def helper_killed(signal: object) -> Problem:
    return Problem(
        503,
        "reader_killed",
        f"The process that read the file was killed ({signal}), most likely because the machine "
        "ran short of memory. Nothing is known against the file. Try again, or send it as .npy.",
        headers={"Retry-After": "10"},
    )
