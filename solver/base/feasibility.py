"""Refusals that need only the shape of the data, so they can come before any work."""

from solver.base.errors import InputError
from solver.base.memory import MAX_EXACT_SAMPLES, job_bytes, require_memory
from solver.base.options import Options


def check_feasible(
    n_samples: int,
    n_features: int,
    options: Options,
    memory: int | None = None,
    stored: int | None = None,
    *,
    has_holes: bool = False,
    spills: bool = False,
) -> int:
    """Returns the memory needed. `stored` counts the entries of a sparse matrix with no holes."""
    if options.n_clusters != "auto" and options.n_clusters > n_samples:
        raise InputError(
            f"n_clusters is {options.n_clusters}, but there are only {n_samples} samples "
            f"(n_samples = {n_samples}, n_features = {n_features}). Ask for fewer, or check "
            "whether the samples are rows or columns."
        )
    if options.affinity == "abs" and n_samples > MAX_EXACT_SAMPLES:
        raise InputError(
            f"affinity=abs needs the whole n x n matrix Z, so it takes at most "
            f"{MAX_EXACT_SAMPLES} samples, not {n_samples}. Use affinity=knn, which scales."
        )
    stays_sparse = options.spatial == 1 and options.treat_as != "table"
    is_plain = options.spatial == 1 and not (has_holes or options.affine or options.batch)
    stored = stored if stays_sparse else None
    needed = job_bytes(
        n_samples, n_features, options.solver, stored, is_plain=is_plain, spills=spills
    )
    require_memory(needed, options.solver, memory)
    return needed
