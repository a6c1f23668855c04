"""The one value that comes out, whether its bytes are in memory, in a file or in the store."""

from solver.features.embedding import Embeddings
from solver.fit.encoding import LABELLED
from solver.fit.fit import Fit
from solver.fit.frames import frame_pixels, parted_frames
from solver.fit.legacy import current_summary
from solver.graph.neighbours import Points
from solver.pipeline import Pipeline, preparation
from solver.predict.novelty import NOVEL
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
    "Pipeline",
    "Points",
    "current_summary",
    "frame_pixels",
    "parted_frames",
    "preparation",
]
