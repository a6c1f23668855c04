"""Stage 0: what the data is. It is settled once, from the matrix as it came, before any repair."""

from dataclasses import dataclass

from ladmap._schema.options import Features, Options, TreatAs
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense
from solver.dataset import Dataset
from solver.dataset.pixels import samples_to_look_at
from solver.features.recognition import suited_features
from solver.prepare.forms.shaping import treatment_of


@dataclass(frozen=True)
class Kind:
    """`features` are the descriptions that are to compete. Pictures have their `pixels`."""

    treat_as: TreatAs
    features: list[Features]
    pixels: Array | None = None


def kind_of(dataset: Dataset, X: Matrix, order: Array, options: Options) -> Kind:
    """Row i of X is the dataset's sample order[i]."""
    some = dense(X[: samples_to_look_at(X.shape[1])])
    suited = suited_features(dataset, options, some)
    if suited.is_sure:
        return Kind("points", suited.features, suited.pixels)
    treat_as = treatment_of(X, order, dataset.metadata(options.batch), options)
    if treat_as == "points":
        return Kind(treat_as, suited.features, suited.pixels)
    return Kind(treat_as, ["raw"])
