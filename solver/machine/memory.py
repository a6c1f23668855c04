"""Upper estimates of peak memory, so that what cannot fit is refused before it starts."""

import psutil

from ladmap._errors import InputError
from solver.machine.control_groups import control_group_limits

GIB = 2**30
# Up to this many samples, every pair may be compared.
MAX_EXACT_SAMPLES = 5_000
# A graph has at most this many nodes. A dense matrix with more samples is tall, and is read in
# passes, unless it has more features than this. No photos that an encoder would get have so few.
MAX_NODES, _MOST_FEATURES_IN_PASSES = 100_000, 1_600
# A larger sparse matrix is never made dense for an SVD, whatever the tolerance.
MOST_FOR_AN_SVD = 10_000_000
# No stage copies more entries than this at once, where the samples are as long as frames are.
MOST_COPIED = 2**25

_ALWAYS_DENSE, _LARGE_ENTRIES = 250_000, 50_000_000
# A wider basis than this checks for its own memory.
_USUAL_WIDTH = 560

# Of the matrix. A clean job holds fewer, but gross errors or counts show only once it has begun.
_MOST_COPIES, _DRAWN_COPIES = 8, 5
_BYTES_A_SAMPLE, _BYTES_A_TALL_SAMPLE, _BYTES_A_NODE = 250, 42, 3000
# Scores against true labels, and any steering, need so many more for each sample of a tall matrix.
_SCORING_BYTES, _STEERING_BYTES = 80, 200
# A process takes the first before it has any data, and the second once it reads in blocks.
_PROCESS_BYTES, _IDLE_BYTES = 2**27, 2**28

_SPREADING_BYTES = 200

# How many n x n arrays each published solver holds at its peak.
_SQUARE_ARRAYS = {"paper-standard": 12, "ladm": 12, "adm": 16, "apg": 14}


def stays_sparse(n_samples: int, n_features: int, stored: int) -> bool:
    """Dense arithmetic is quicker, unless few entries are stored, and worth some memory."""
    size = n_samples * n_features
    return size > _ALWAYS_DENSE and stored < size / (3 if size > _LARGE_ENTRIES else 10)


def is_tall(n_samples: int, n_features: int, max_nodes: int = MAX_NODES) -> bool:
    return n_samples > max_nodes and n_features <= _MOST_FEATURES_IN_PASSES


def most_copied(n_features: int) -> int:
    """Return how many dense samples a stage may copy at once."""
    return max(32, MOST_COPIED // n_features)


def basis_bytes(n_samples: int, n_features: int, width: int) -> int:
    """Estimate the memory of a solve on `width` directions of a sparse matrix."""
    return 8 * (width * (7 * n_samples + n_features) + 6 * width * width)


def solve_bytes(n_samples: int, n_features: int, solver: str, stored: int | None = None) -> int:
    """`stored` counts the entries of a sparse matrix that has no missing values."""
    q = min(n_samples, n_features)
    if solver == "ladmap" and stored is not None and stays_sparse(n_samples, n_features, stored):
        return 48 * stored + basis_bytes(n_samples, n_features, min(q, _USUAL_WIDTH))
    entries = n_samples * (2 * n_features + 7 * q) + 6 * q * q
    if solver != "ladmap":
        entries += 10 * n_samples * n_features + _SQUARE_ARRAYS.get(solver, 0) * n_samples**2
    return 8 * entries


def job_bytes(n_samples: int, n_features: int, solver: str, stored: int | None) -> int:
    """Estimate the memory of a job that holds its matrix."""
    graph = 16 * min(n_samples, MAX_EXACT_SAMPLES) ** 2 + _BYTES_A_SAMPLE * n_samples
    graph += _BYTES_A_NODE * min(n_samples, MAX_NODES) + _PROCESS_BYTES
    solve = solve_bytes(n_samples, n_features, solver, stored)
    if stored is not None and stays_sparse(n_samples, n_features, stored):
        return solve + 16 * stored + graph
    return (
        max(8 * _MOST_COPIES * n_samples * n_features, solve + 8 * n_samples * n_features) + graph
    )


def tall_job_bytes(n_samples: int, n_features: int, *, is_scored: bool) -> int:
    """Estimate the memory of a job that holds only its nodes, and a few numbers for each sample."""
    drawn = MAX_NODES * (_BYTES_A_NODE + 8 * _DRAWN_COPIES * n_features)
    return _IDLE_BYTES + drawn + (_BYTES_A_TALL_SAMPLE + _SCORING_BYTES * is_scored) * n_samples


def wide_job_bytes(n_samples: int, n_features: int) -> int:
    """Estimate the memory of a job that holds its matrix, two of float32, and two sets of atoms."""
    return (
        _IDLE_BYTES
        + 24 * n_samples * n_features
        + 16 * min(MOST_COPIED // 4, n_samples * n_features)
    )


def steering_bytes(n_samples: int, n_features: int, n_known: int, n_clusters: int) -> int:
    """Each graph spreads each cluster over every node, and tests it on every known sample."""
    n_nodes = min(n_samples, max(MAX_EXACT_SAMPLES, 5 * n_clusters))
    spreading = n_clusters * (_SPREADING_BYTES * (n_nodes + n_known) + 40 * n_features)
    return spreading + _STEERING_BYTES * max(0, n_samples - MAX_NODES)


def machine_bytes() -> int:
    """The machine's memory, or the lowest limit of the control groups that this process is in."""
    return min([int(psutil.virtual_memory().total), *control_group_limits()])


def require_memory(needed: int, solver: str, available: int | None = None) -> None:
    available = available or machine_bytes()
    if needed <= available:
        return
    advice = "Use fewer samples or features, or more memory."
    if solver in _SQUARE_ARRAYS:
        advice = f"{solver} holds n x n matrices; solver=ladmap does not."
    raise InputError(
        f"This needs about {needed / GIB:.3g} GiB of memory, and {available / GIB:.3g} GiB is "
        f"allowed. {advice}"
    )
