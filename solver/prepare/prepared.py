"""The stage's entry, and what it hands on."""

from dataclasses import dataclass, replace

import numpy as np

from ladmap._schema.options import Options
from ladmap._schema.results import Repairs
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.machine.threads import cached
from solver.prepare.repairing import Repaired
from solver.prepare.samples import Samples
from solver.prepare.scaling import Scaling
from solver.prepare.whole import Drawn, Whole


@dataclass(frozen=True)
class Prepared:
    """`samples` is `scaling` applied to X, the repaired matrix.

    If those were drawn from a tall matrix, `whole` has all of it.
    """

    repaired: Repaired
    scaling: Scaling
    samples: Samples
    whole: Whole | None = None

    @property
    def X(self) -> Matrix:
        return self.repaired.X

    @property
    def repairs(self) -> Repairs:
        repairs = self.repaired.repairs
        if self.whole is None:
            return repairs
        return repairs.model_copy(update={"replaced_entries": self.whole.solved().n_replaced})

    @cached
    def held(self) -> Array:
        """The sample in each row of X."""
        samples = self.repaired.samples
        return self.whole.drawn.samples[samples] if self.whole else samples

    @property
    def empty(self) -> Array:
        """The samples that have no known entry."""
        return self.whole.solved().empty if self.whole else np.flatnonzero(self.repaired.places < 0)

    def spread(self, values: Array, filler: float) -> Array:
        """Turn a value for each row of X into one for each sample."""
        if self.whole is None:
            return self.repaired.spread(values, filler)
        spread = np.full((self.whole.drawn.n_samples, *values.shape[1:]), filler, values.dtype)
        spread[self.held] = values
        return spread


def prepare(repaired: Repaired, options: Options, drawn: Drawn | None = None) -> Prepared:
    is_affine, recipe = repaired.form.is_affine, repaired.form.recipe
    scaling = Scaling.fit(repaired.X, normalize=bool(options.normalize), affine=is_affine)
    if is_affine and recipe and recipe.lift is not None:
        scaling = replace(scaling, centre=np.zeros(repaired.X.shape[1]), lift=recipe.lift)
    unknown = repaired.guessed
    if unknown is not None and is_affine:
        unknown = np.pad(unknown, ((0, 0), (0, 1)))
    rows = scaling.apply(repaired.X)
    if drawn is None:
        return Prepared(repaired, scaling, Samples(rows, unknown, is_affine))
    whole, share = Whole(drawn, repaired, scaling), len(drawn.samples) / drawn.n_samples
    return Prepared(
        repaired, scaling, Samples(rows, unknown, is_affine, whole.passes, share), whole
    )
