"""Stage 2: the models. A new one is a module here, a line in `MODELS`, and a `ModelName`."""

from ladmap._schema.options import ModelName
from solver.convex.trace import Tracer
from solver.models.ensc import Ensc
from solver.models.interface import Model, Solution
from solver.models.lrr import Lrr
from solver.models.lrr_l1 import LrrL1
from solver.models.lsr import Lsr
from solver.models.rpca import Rpca
from solver.models.ssc import Ssc
from solver.models.ssc_l1 import SscL1

__all__ = ["MODELS", "Model", "Solution", "Tracer"]

MODELS: dict[ModelName, Model] = {
    "lrr": Lrr(),
    "lrr-l1": LrrL1(),
    "lsr": Lsr(),
    "ssc": Ssc(),
    "ssc-l1": SscL1(),
    "ensc": Ensc(),
    "rpca": Rpca(),
}
