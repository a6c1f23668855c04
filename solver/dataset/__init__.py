"""The one value that goes in: a matrix, what is known about it, and its labels."""

from solver.dataset.dataset import LABEL_STREAMS, Dataset, label_streams, metadata_streams
from solver.dataset.given import dataset_like, dataset_of
from solver.dataset.known import as_option, first_known, parse_known
from solver.dataset.pixels import CHANNELS, samples_to_look_at
from solver.dataset.reading import Reading
from solver.dataset.subsets import subset
from solver.dataset.truth import TrueLabels, label_text, labels_of, without_missing

__all__ = [
    "CHANNELS",
    "LABEL_STREAMS",
    "Dataset",
    "Reading",
    "TrueLabels",
    "as_option",
    "dataset_like",
    "dataset_of",
    "first_known",
    "label_streams",
    "label_text",
    "labels_of",
    "metadata_streams",
    "parse_known",
    "samples_to_look_at",
    "subset",
    "without_missing",
]
