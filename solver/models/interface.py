"""What the stages need of a model of self-expression, X = XZ + E. `lsr.py` is a short example."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from ladmap._errors import InputError
from ladmap._schema.options import Affinity, Options, SolverName
from ladmap._schema.results import TraceRow
from solver.algebra.linalg import Array
from solver.algebra.rows import Rows
from solver.convex.trace import Tracer
from solver.notices import HasNotices, Notice
from solver.prepare.passes import Passes
from solver.prepare.samples import Samples
from solver.streams.named import Stream

# Each call is a pass over the matrix that was solved.
Blocks: TypeAlias = Callable[[], Iterator[Rows]]

# A fit that has this stream was solved in passes.
TALL_STREAM = "passes"
WARNING_CODES = ("all_zero", "mu_too_small", "stopped_at_zero", "not_converged")
ALL_ZERO = Notice(
    "all_zero", "Every sample is zero, so Z = 0 and the labels mean nothing. Check the matrix."
)
STOPPED_AT_ZERO = Notice(
    "stopped_at_zero",
    "The solver stopped while Z was still 0, so labels from it mean nothing. Raise max_iter, or "
    "lower tol.",
)


@dataclass(frozen=True)
class Solution(HasNotices, ABC):
    """One solve and its certificate. `error_lengths` has the length of each sample's error.

    The optimum lies between `objective` / (1 + `duality_gap`) and `objective`.
    """

    error_lengths: Array
    mu: float
    objective: float
    duality_gap: float
    converged: bool
    trace: list[TraceRow]
    seconds: float
    notices: list[Notice]

    @property
    @abstractmethod
    def rank(self) -> int:
        """The rank of Z."""

    @property
    def nonzeros(self) -> int | None:
        """The number of entries of a sparse Z."""
        return None

    @property
    def noise_level(self) -> float | None:
        """The standard deviation of the dense noise that the model has allowed for."""
        return None

    @property
    def iterations(self) -> int:
        return len(self.trace)


class Model(ABC):
    """A model solves its problem, and knows the form of its solution."""

    solution_type: ClassVar[Callable[..., Solution]]
    # The fields of its solution that hold Z. They are stored under these names.
    array_names: ClassVar[tuple[str, ...]]
    # The graphs that can be made from its Z.
    affinities: ClassVar[tuple[Affinity, ...]]
    # Whether it fits only the known entries, and so needs none imputed.
    completes: ClassVar[bool] = False
    # Whether Z gives each sample a point. If not, its graph is Z itself, on every sample.
    has_embedding: ClassVar[bool] = False
    # Whether Z has a closed-form approximation at each rank. Those choose mu, and join a blend.
    has_approximations: ClassVar[bool] = False
    solvers: ClassVar[tuple[SolverName, ...]] = ("ladmap",)

    @abstractmethod
    def solve(self, samples: Samples, mu: float, options: Options, tracer: Tracer) -> Solution:
        """Solve for Z, and record each iteration."""

    def usual_mu(self, samples: Samples, options: Options) -> float:
        """Return mu by the model's usual rule. Some sample is not zero."""
        raise InputError(f"{options.model} needs a number for mu. `cluster` can choose one.")

    def solves_in_passes(self, options: Options) -> bool:
        """Return whether it can solve a tall matrix without holding it."""
        return False

    def extra_bytes(self, n_samples: int, n_features: int, stored: int | None) -> int:
        """Estimate the memory that it needs beyond LRR's. A sparse matrix has `stored` entries."""
        return 0

    def is_lean(self, n_samples: int, n_features: int, options: Options) -> bool:
        """Return whether it solves such a dense matrix in the room of `wide_job_bytes`."""
        return False

    def mu_range(self, samples: Samples) -> tuple[float, float] | None:
        """Return the values of mu between which Z is neither zero nor an exact fit, if known."""
        return None

    @abstractmethod
    def streams(self, solution: Any) -> dict[str, Stream]:
        """Encode the fields that `array_names` lists."""

    def made_streams(
        self, streams: Mapping[str, Stream], passes: Passes, n_samples: int
    ) -> dict[str, Stream]:
        """Return those of `array_names` that are not stored, but made from the solved matrix."""
        return {}

    @abstractmethod
    def fields(self, streams: Mapping[str, Stream], n_samples: int) -> dict[str, Any]:
        """Decode them, or raise `ValueError` if they do not suit so many samples."""

    @abstractmethod
    def coefficients(self, solution: Any, rows: Array) -> Any:
        """Return the entries of Z among those samples."""

    def embedding(self, solution: Any, rows: Array) -> Array:
        """Return a point for each of those samples, if it `has_embedding`.

        Their cosines make the affinity.
        """
        raise NotImplementedError

    def stored_embedding(self, load: Callable[[str], Array], rows: Array) -> Array:
        """Return the `embedding`, from the arrays that `load` gives by their names."""
        raise NotImplementedError

    def projection(self, solution: Any, samples: Samples) -> Array:
        """Return the matrix that takes any prepared sample to its `embedding`, up to length."""
        raise NotImplementedError

    def rounding_harm(self, solution: Any, total_length: float) -> float:
        """Bound the objective's change, over the relative rounding of Z. Infinity forbids any."""
        return math.inf

    def diagonal_reaches(self, solution: Any, total: float) -> bool:
        """Return whether the trace of Z is at least `total`."""
        return False

    @abstractmethod
    def reordered(self, solution: Any, places: Array) -> Solution:
        """Return the solution with sample i in place of row places[i], and zeros for -1."""

    @abstractmethod
    def errors(self, streams: Mapping[str, Stream], blocks: Blocks) -> Iterator[Array]:
        """Yield E in blocks of rows, from the stored Z."""

    def completed(self, streams: Mapping[str, Stream]) -> Iterator[Array]:
        """Yield the model's own estimate of the matrix in blocks of rows, if it `completes`."""
        raise NotImplementedError

    def mu_by_rule(self, samples: Samples, options: Options) -> float:
        """Return the `usual_mu`, with few enough digits to be typed again."""
        mu = float(f"{self.usual_mu(samples, options):.4g}") if samples.lengths.any() else 1.0
        if not 1e-300 < mu < 1e300:
            raise InputError(
                "The entries are too large or too small for the usual rule for mu. Rescale them, "
                "or give normalize=true."
            )
        return mu


def safe_mu(mu: float, samples: Samples, *, power: int, bound: float) -> float:
    """Return mu for `samples.rows`, if the error is a norm to that `power`.

    Its product with that power of the samples' length must be between 1 / `bound` and `bound`.
    """
    longest, scaled = float(samples.lengths.max()), mu
    for _ in range(power):
        scaled *= samples.scale
    if longest and not 1 / bound < scaled * longest**power < bound:
        advice = "Their product" if power == 1 else "Its product with the square of that"
        raise InputError(
            f"mu = {mu:g} is out of all proportion to samples of length up to "
            f"{longest * samples.scale:.3g}. {advice} should be near 1; or leave mu out."
        )
    return scaled if longest else 1.0


def not_converged(gap: float, options: Options, iterations: int, cause: str = "") -> Notice:
    if iterations >= options.max_iter:
        cause = f"max_iter = {options.max_iter} was reached. Raise it."
    cause = cause or "float64 can prove no more on a matrix so ill-conditioned. Raise tol."
    found = f"the duality gap is {gap:.2g}, above tol = {options.tol:g}"
    return Notice("not_converged", f"Not converged: {found}, as {cause}")


def outcome(samples: Samples, mu: float, options: Options, tracer: Tracer) -> dict[str, Any]:
    """Return a solution's common fields from the last row of its trace, which has a proof."""
    last, notices = tracer.rows[-1], []
    assert last.duality_gap is not None
    converged = last.duality_gap <= options.tol
    if not samples.lengths.any():
        notices.append(ALL_ZERO)
    elif not last.rank and converged:
        text = f"mu = {mu:g} is so small that Z = 0, and its labels mean nothing."
        notices.append(Notice("mu_too_small", f"{text} Raise mu, or leave it out."))
    elif not last.rank:
        notices.append(STOPPED_AT_ZERO)
    if not converged:
        notices.append(not_converged(last.duality_gap, options, len(tracer.rows)))
    return {
        "mu": mu,
        "objective": last.objective,
        "duality_gap": last.duality_gap,
        "converged": converged,
        "trace": tracer.rows,
        "seconds": tracer.seconds,
        "notices": notices,
    }
