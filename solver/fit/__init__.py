"""The one value that comes out, whether its bytes are in memory, in a file or in the store."""

from solver.explain.novelty import NOVEL
from solver.features.embedding import Embeddings
from solver.fit.encoding import LABELLED
from solver.fit.fit import Fit
from solver.fit.legacy import current_summary
from solver.graph.neighbours import Points
from solver.pipeline import Study, preparation
from solver.progress import Observer
from solver.steer.edits import FIELDS as EDIT_FIELDS
from solver.steer.edits import Edits

__all__ = [
    "EDIT_FIELDS",
    "LABELLED",
    "NOVEL",
    "Edits",
    "Embeddings",
    "Fit",
    "Observer",
    "Points",
    "Study",
    "current_summary",
    "preparation",
]
