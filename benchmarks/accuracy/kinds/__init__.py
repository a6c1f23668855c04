"""Generated kinds of data. Each is a function of a seed, and each seed has a shape of its own."""

from collections.abc import Callable

from benchmarks.accuracy.kinds import measurements, shapes, subspaces
from benchmarks.accuracy.kinds.draws import Draw

CLEAN: list[Callable[[int], Draw]] = [
    subspaces.paper_table,
    subspaces.mixed_dimensions,
    subspaces.dependent_subspaces,
    subspaces.strong_noise,
    subspaces.crossing_planes,
    subspaces.many_subspaces,
    subspaces.uneven_sizes,
    subspaces.three_of_twelve,
    subspaces.tiny_subspaces,
    subspaces.rare_group,
    subspaces.one_subspace,
    subspaces.plain_noise,
    subspaces.documents,
    shapes.moons,
    shapes.rings,
    shapes.spirals,
    shapes.parallel_lines,
    shapes.blobs,
    shapes.nested_blobs,
    shapes.clean_shapes,
    shapes.tight_pairs,
    measurements.blocks,
    measurements.repeated_distances,
    measurements.deep_type,
    measurements.one_count_of_88,
    measurements.mixed_table,
    measurements.tags_in_cells,
]
# These have something that a job should repair or recode.
DAMAGED: list[Callable[[int], Draw]] = [
    subspaces.three_holes,
    subspaces.holes,
    subspaces.spikes,
    subspaces.patches,
    subspaces.other_units,
    subspaces.copies,
    measurements.late_prices,
    measurements.shifted_batch,
    measurements.scarcely_shared_views,
    measurements.skewed_money,
    measurements.fluorescence,
    measurements.survey_codes,
    measurements.date_line,
]
