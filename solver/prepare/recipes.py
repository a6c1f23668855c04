"""The option `baseline`: what each model's authors do, on faces and on motion tracks."""

import math
from typing import NamedTuple

from ladmap._schema.options import Options

# LSR's authors take so many principal components for each person, and so many of tracks.
_COMPONENTS_A_PERSON, _COMPONENTS_OF_TRACKS = 6, 12


class Recipe(NamedTuple):
    """`mu` is None where the model's usual rule is its authors'. One `for_pixels` suits 0 to 1.

    Affine samples get the constant feature `lift`. None keeps ours, which stands for a constraint.
    A sparse Z keeps the largest entries of each column, up to `kept_share` of their sum, and each
    column is then divided by its `column_norm`.
    """

    mu: float | None = None
    for_pixels: bool = False
    lift: float | None = 1.0
    n_components: int | None = None
    column_norm: float = 1
    kept_share: float = 1.0


def recipe_of(options: Options) -> Recipe | None:
    """Affine samples are taken for tracks. With no count, faces are taken for those of ten."""
    if not options.baseline:
        return None
    k = 10 if options.n_clusters == "auto" else options.n_clusters
    match options.model, options.affine:
        case "lrr", True:
            return Recipe(mu=4.0)
        case "lrr", False:
            return Recipe(mu=0.18, for_pixels=True)
        case "lsr", True:
            return Recipe(mu=1 / 0.0048, lift=0.0, n_components=_COMPONENTS_OF_TRACKS)
        case "lsr", False:
            return Recipe(mu=1 / (0.4 if k <= 5 else 0.004), n_components=_COMPONENTS_A_PERSON * k)
        case "ssc" | "ssc-l1", is_affine:
            return Recipe(lift=None, column_norm=math.inf, kept_share=0.7 if is_affine else 1.0)
        case "ensc", _:
            return Recipe(lift=None, column_norm=2)
    return Recipe()
