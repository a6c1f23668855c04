"""The stage's entry, and what it hands on."""

from dataclasses import dataclass

import numpy as np

from ladmap._schema.options import Options
from solver.algebra.sparse import Matrix
from solver.prepare.repairing import Repaired
from solver.prepare.samples import Samples
from solver.prepare.scaling import Scaling


@dataclass(frozen=True)
class Prepared:
    """`samples` is `scaling` applied to X, the repaired matrix."""

    repaired: Repaired
    scaling: Scaling
    samples: Samples

    @property
    def X(self) -> Matrix:
        return self.repaired.X


def prepare(repaired: Repaired, options: Options) -> Prepared:
    is_affine = repaired.form.is_affine
    scaling = Scaling.fit(repaired.X, normalize=bool(options.normalize), affine=is_affine)
    unknown = repaired.guessed
    if unknown is not None and is_affine:
        unknown = np.pad(unknown, ((0, 0), (0, 1)))
    return Prepared(repaired, scaling, Samples(scaling.apply(repaired.X), unknown, is_affine))
