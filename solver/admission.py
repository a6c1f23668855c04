"""The one place that refuses a job, and estimates its memory, before any work is done."""

from dataclasses import dataclass

import numpy as np

from ladmap._errors import InputError, LabelsError
from ladmap._schema.options import MODEL_DEFAULTS, Options, ScoredOptions
from ladmap._text import size_text
from solver.algebra.linalg import Array
from solver.algebra.sparse import dense
from solver.dataset import Dataset
from solver.dataset.pixels import samples_to_look_at
from solver.features.embedding import kind_for
from solver.features.recognition import FEWEST_RECOGNISED, suited_features
from solver.features.reduction import features_bytes
from solver.graph.affinity import FROM_Z
from solver.machine.memory import (
    MAX_EXACT_SAMPLES,
    MAX_NODES,
    is_tall,
    job_bytes,
    machine_bytes,
    require_memory,
    stays_sparse,
    steering_bytes,
    tall_job_bytes,
    wide_job_bytes,
)
from solver.models import MODELS
from solver.prepare.forms.batches import check_batch
from solver.prepare.forms.counts import check_counts
from solver.prepare.forms.pairwise import refusal, why_not_pairwise, why_not_square
from solver.prepare.forms.recording import MOST_CHANNELS, MOST_TAPS
from solver.streams.matrices import MatrixSource

# Only so many samples of a matrix of distances are checked here. The job checks the rest.
_MOST_CHECKED = 3000


@dataclass(frozen=True)
class AdmittedJob:
    """A dataset and options that suit each other, and an upper estimate of the memory needed.

    The options have their implied defaults, and n_clusters=from_labels has become a number.
    """

    dataset: Dataset
    options: ScoredOptions
    memory_bytes: int


def admit(dataset: Dataset, options: ScoredOptions, memory: int | None = None) -> AdmittedJob:
    """Raise `InputError` unless the job can run in `memory` bytes, or else on this machine."""
    options = _with_count_of_labels(options.with_defaults(), dataset)
    dataset = dataset.at_full_size() if MODELS[options.model].completes else dataset
    check_model(options)
    _check_baseline(options)
    _check_window(dataset, options)
    _check_sizes(dataset, options)
    _check_bounds(dataset, options)
    needed = _needed_bytes(dataset, options)
    if known := dataset.known_labels:
        needed += admit_classes(dataset, len(known), len({*known.values()}), memory)
    require_memory(needed, options.solver, memory)
    _check_features(dataset, options)
    _check_content(dataset, options)
    return AdmittedJob(dataset, options, needed)


def runs_in_passes(dataset: Dataset, options: Options, max_nodes: int = MAX_NODES) -> bool:
    """Return whether the job holds only its nodes. Some options need all samples at once."""
    if (
        not is_tall(dataset.n_samples, dataset.n_features, max_nodes)
        or dataset.n_stored is not None
    ):
        return False
    is_encoded = options.features == "encoder" or "photos" in dataset.streams
    needs_all = options.spatial != 1 or options.batch is not None or options.allow_noise
    needs_all |= options.affinity == "abs" or options.window is not None
    return MODELS[options.model].solves_in_passes(options) and not (is_encoded or needs_all)


def _needed_bytes(dataset: Dataset, options: Options) -> int:
    n, d = dataset.n_samples, dataset.n_features
    if runs_in_passes(dataset, options):
        return tall_job_bytes(n, d, is_scored="true_labels" in dataset.streams)
    if options.window:
        taps = MOST_TAPS if options.window == "auto" else min(options.window, MOST_TAPS)
        described = min(d, MOST_CHANNELS) * taps
        needed = 32 * n * d + job_bytes(n, described, options.solver, None)
        return needed + MODELS[options.model].extra_bytes(n, described, None)
    if MODELS[options.model].is_lean(n, d, options) and _is_solved_as_given(dataset, options):
        return wide_job_bytes(n, d)
    may_stay_sparse = not (dataset.n_missing or options.spatial != 1 or options.treat_as == "table")
    needed = job_bytes(n, d, options.solver, dataset.n_stored if may_stay_sparse else None)
    needed += _describing_bytes(dataset, options)
    return needed + _model_bytes(dataset, options, may_stay_sparse)


def _is_solved_as_given(dataset: Dataset, options: Options) -> bool:
    asked = options.normalize, options.repair, options.affine, options.batch, options.spatial != 1
    is_whole = dataset.n_stored is None and not dataset.n_missing
    return is_whole and not any((*asked, *_describing(options).values()))


def check_model(options: Options) -> None:
    """Raise `InputError` for an option that does not apply to the model."""
    name, model = options.model, MODELS[options.model]
    if options.l1_ratio is not None and MODEL_DEFAULTS[name].l1_ratio is None:
        raise InputError(f"l1_ratio applies only to model=ensc, not to {name}. Leave it out.")
    if options.noise_level is not None and not model.completes:
        raise InputError(f"noise_level applies only to model=rpca, not to {name}. Leave it out.")
    if options.solver not in model.solvers:
        raise InputError(
            f"solver={options.solver} solves only model=lrr, not {name}. Leave solver out."
        )
    if model.has_approximations:
        return
    alone = f"With model={name} the labels come from that model's graph alone"
    if options.affinity not in ("auto", *model.affinities):
        raise InputError(
            f"{alone}, so affinity={options.affinity} does not apply. Use "
            f"{' or '.join(model.affinities)}, or leave it out."
        )
    if options.refine:
        raise InputError(f"{alone}, so refine=true does not apply. Leave it out.")


def _check_baseline(options: Options) -> None:
    ours = _describing(options) | {
        f"affinity={options.affinity}": options.affinity not in FROM_Z,
        "repair=true": options.repair,
        "refine=true": options.refine,
    }
    if options.baseline and (asked := [name for name, is_asked in ours.items() if is_asked]):
        raise InputError(
            f"baseline=true runs the model as its authors do, and {asked[0]} is ours. Leave one "
            "of them out."
        )


def _describing(options: Options) -> dict[str, object]:
    """Tell, for each option that turns the samples into others, whether it is on."""
    return {
        f"features={options.features}": options.features != "raw",
        f"treat_as={options.treat_as}": options.treat_as != "points",
    }


def _check_window(dataset: Dataset, options: Options) -> None:
    if options.window is None:
        return
    others = _describing(options) | {
        f"spatial={options.spatial}": options.spatial not in (1, "auto"),
        "batch": options.batch is not None,
        "texts": dataset.has_texts,
        "a scene": sum(length > 1 for length in dataset.sample_shape) > 1,
    }
    if asked := [name for name, is_asked in others.items() if is_asked]:
        raise InputError(
            f"window takes the samples for the moments of one recording, and cannot go with "
            f"{asked[0]}."
        )
    if (length := 2 if options.window == "auto" else options.window) >= dataset.n_samples:
        raise InputError(
            f"A window of {length} needs a longer recording than this, of {dataset.n_samples} "
            "moments. Shorten it, or check whether the moments are rows or columns."
        )


def _model_bytes(dataset: Dataset, options: Options, may_stay_sparse: bool) -> int:
    """Counts are solved as components, but whether these are counts may show only later."""
    n, d, stored = dataset.n_samples, dataset.n_features, dataset.n_stored
    if options.treat_as == "counts":
        d, stored = min(d, 100), None
    is_sparse = may_stay_sparse and stored is not None and stays_sparse(n, d, stored)
    return MODELS[options.model].extra_bytes(n, d, stored if is_sparse else None)


def admit_classes(dataset: Dataset, n_known: int, n_clusters: int, memory: int | None) -> int:
    """Return the memory that steering so many clusters adds, or raise `InputError`."""
    needed = steering_bytes(dataset.n_samples, dataset.n_features, n_known, n_clusters)
    if needed > (allowed := memory or machine_bytes()):
        raise LabelsError(
            f"Steering {n_clusters} clusters of {dataset.n_samples} samples needs about "
            f"{size_text(needed)} of memory, and {size_text(allowed)} is allowed. Use more "
            "memory or fewer classes, and check that the labels are not the samples' names."
        )
    return needed


def _with_count_of_labels(options: ScoredOptions, dataset: Dataset) -> ScoredOptions:
    if options.n_clusters != "from_labels" and options.ignore_label is None:
        return options
    codes = dataset.true_labels.without(options.ignore_label) if dataset.true_labels else None
    if options.n_clusters != "from_labels":
        return options
    if codes is None:
        raise InputError(
            "n_clusters=from_labels needs true labels. Give labels_variable or true_labels."
        )
    return options.model_copy(update={"n_clusters": len(np.unique(codes[codes >= 0]))})


def _check_sizes(dataset: Dataset, options: Options) -> None:
    n, k = dataset.n_samples, options.n_clusters
    if dataset.has_texts and not dataset.n_stored:
        raise InputError("None of the texts has a word in it.")
    if k != "auto" and (n_classes := len(set(dataset.known_labels.values()))) > k:
        raise LabelsError(
            f"The known labels name {n_classes} classes, but n_clusters is {k}, and a class is "
            "one cluster. Raise n_clusters, or leave it out."
        )
    if k != "auto" and k > n:
        raise InputError(
            f"n_clusters is {k}, but there are only {n} samples (n_samples = {n}, n_features = "
            f"{dataset.n_features}). Ask for fewer, or check whether the samples are rows or "
            "columns."
        )
    if options.affinity == "abs" and MODELS[options.model].has_embedding and n > MAX_EXACT_SAMPLES:
        raise InputError(
            f"affinity=abs needs the whole n x n matrix Z, so it takes at most "
            f"{MAX_EXACT_SAMPLES} samples, not {n}. Use affinity=knn, which scales."
        )


def _check_bounds(dataset: Dataset, options: Options) -> None:
    least, most, k = options.min_clusters or 1, options.max_clusters, options.n_clusters
    if not options.allows_count(least):
        raise InputError(f"min_clusters is {least}, which is above max_clusters, {most}.")
    if least > dataset.n_samples:
        raise InputError(
            f"min_clusters is {least}, but there are only {dataset.n_samples} samples."
        )
    if k != "auto" and not options.allows_count(k):
        bound = f"min_clusters is {least}" if k < least else f"max_clusters is {most}"
        raise InputError(f"n_clusters is {k}, but {bound}. Leave one of them out.")
    if most and (n_classes := len(set(dataset.known_labels.values()))) > most:
        raise LabelsError(
            f"The known labels name {n_classes} classes, but max_clusters is {most}, and a class "
            "is one cluster. Raise max_clusters, or leave it out."
        )


def _describing_bytes(dataset: Dataset, options: Options) -> int:
    if options.features == "raw" and not dataset.has_texts:
        return 0
    is_asked, encoder = options.features != "auto", kind_for(dataset)
    if not (is_asked or dataset.has_texts or dataset.n_features >= FEWEST_RECOGNISED):
        return 0
    has_sides = bool(options.image_shape) or len(dataset.feature_shape) > 1
    may_encode = options.features in ("auto", "encoder") and (
        is_asked or dataset.has_texts or has_sides
    )
    photos = dataset.streams["photos"].size or 0 if "photos" in dataset.streams else 0
    return (
        features_bytes(dataset.n_samples)
        + photos
        + encoder.memory_bytes * (may_encode and encoder.is_installed)
    )


def _check_features(dataset: Dataset, options: Options) -> None:
    if options.features in ("auto", "raw") and not (options.image_shape or dataset.has_texts):
        return
    some = dataset.matrix.some(0, samples_to_look_at(dataset.n_features))
    suited_features(dataset, options, some)
    if options.features == "encoder":
        kind_for(dataset).require_packages()


def _check_content(dataset: Dataset, options: Options) -> None:
    """Read the matrix or its annotations only if an option depends on them."""
    if options.batch is not None:
        check_batch(options.batch, dataset.n_samples, dataset.metadata(options.batch))
    if options.treat_as == "counts":
        for block in dataset.matrix.blocks():
            check_counts(block)
    elif options.treat_as in ("distances", "similarities") and not dataset.metadata().views:
        if dataset.n_samples != dataset.n_features:
            raise refusal(options.treat_as, why_not_square(dataset.n_samples, dataset.n_features))
        if reason := why_not_pairwise(_corner(dataset.matrix), options.treat_as):
            raise refusal(options.treat_as, reason)


def _corner(matrix: MatrixSource) -> Array:
    parts, count = [], 0
    for block in matrix.blocks():
        parts.append(dense(block[: _MOST_CHECKED - count, :_MOST_CHECKED]).copy())
        if (count := count + len(parts[-1])) == _MOST_CHECKED:
            break
    return np.vstack(parts)
