"""Sparse subspace clustering (Elhamifar and Vidal, 2013).

It minimises |Z|_1 + mu |E|^2 / 2 with diag Z = 0, which is the elastic net with no ridge.
"""

from ladmap._schema.options import Options
from solver.models.ensc import Ensc
from solver.models.sparse import SparseModel
from solver.prepare.samples import Samples


class Ssc(Ensc):
    most_support = SparseModel.most_support

    def l1_ratio(self, options: Options) -> float:
        return 1.0

    def alpha(self, samples: Samples) -> float:
        """The authors take 800 for motion. Their 20 is for faces, but with an l1 error."""
        return 800.0 if samples.is_affine else 20.0
