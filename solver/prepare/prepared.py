"""The stage's entry, and what it hands on."""

from dataclasses import dataclass

from solver.base.linalg import Array
from solver.base.options import Options
from solver.prepare.samples import Samples
from solver.prepare.scaling import Scaling


@dataclass(frozen=True)
class Prepared:
    """`samples` is `scaling` applied to X."""

    X: Array
    scaling: Scaling
    samples: Samples


def prepare(X: Array, options: Options) -> Prepared:
    scaling = Scaling.fit(X, normalize=bool(options.normalize), affine=options.affine)
    return Prepared(X, scaling, Samples(scaling.apply(X)))
