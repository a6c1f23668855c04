"""The stage's entry, and what it hands on."""

from dataclasses import dataclass

from solver.base.options import Options
from solver.base.sparse import Matrix
from solver.prepare.mending import Mended
from solver.prepare.samples import Samples
from solver.prepare.scaling import Scaling


@dataclass(frozen=True)
class Prepared:
    """`samples` is `scaling` applied to X, the mended matrix."""

    mended: Mended
    scaling: Scaling
    samples: Samples

    @property
    def X(self) -> Matrix:
        return self.mended.X


def prepare(mended: Mended, options: Options) -> Prepared:
    scaling = Scaling.fit(mended.X, normalize=bool(options.normalize), affine=options.affine)
    return Prepared(mended, scaling, Samples(scaling.apply(mended.X)))
