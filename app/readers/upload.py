"""What reading a file gives, and how it refuses one."""

import math
from dataclasses import dataclass, field
from typing import IO, Any

from app.base.arrays import as_samples, read_npy
from app.base.errors import Problem, size_text
from solver.base.linalg import Array


@dataclass
class Findings:
    """All that a reader learns besides the numbers."""

    format: str
    variable: str | None = None
    names: list[str] | None = None
    true_labels: Array | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Upload:
    npy: IO[bytes]
    name: str
    sha256: str
    shape: list[int]
    sample_axes: list[int]
    n_missing: int
    findings: Findings
    # Equal for the same file read in the same way.
    identity: list[Any]

    @property
    def n_samples(self) -> int:
        return math.prod(self.shape[axis] for axis in self.sample_axes)

    @property
    def n_features(self) -> int:
        return math.prod(self.shape) // self.n_samples

    def samples(self) -> Array:
        self.npy.seek(0)
        return as_samples(read_npy(self.npy), self.sample_axes)

    def description(self) -> dict[str, Any]:
        own = ("name", "sha256", "shape", "sample_axes", "n_samples", "n_features", "n_missing")
        found = ("format", "variable", "warnings")
        return {name: getattr(self, name) for name in own} | {
            name: getattr(self.findings, name) for name in found
        }


def unreadable(detail: str) -> Problem:
    return Problem(422, "unreadable_file", detail)


def invalid_matrix(detail: str) -> Problem:
    return Problem(422, "invalid_matrix", detail)


def shape_text(shape: tuple[int, ...] | list[int]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def check_decoded_size(shape: tuple[int, ...], limit: int) -> None:
    if (size := 8 * math.prod(shape)) > limit:
        raise Problem(
            413,
            "decoded_too_large",
            f"A {shape_text(shape)} array takes {size_text(size)} as float64, and the limit is "
            f"{size_text(limit)} (LADMAP_MAX_DECODED_BYTES).",
        )


def storable(text: str) -> str:
    """The text without what a database or UTF-8 cannot hold: NUL and lone surrogates."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
