"""LIBSVM, or SVMlight: a class, and then index:value pairs."""

import math
import tempfile

from scipy.sparse import csr_array
from sklearn.datasets import load_svmlight_file

from app.readers.source import Source
from app.readers.upload import invalid_labels, unreadable
from app.readers.variables import unknown_column
from solver.algebra.sparse import Matrix
from solver.dataset import labels_of

# The class has no name in the file.
_CLASS_NAMES = ["label", "labels", "class", "target", "y", "1"]


def read_libsvm(source: Source) -> Matrix:
    with tempfile.TemporaryFile() as clean:
        clean.writelines(line.rstrip("\x1a").encode() for line in source.text)
        clean.seek(0)
        try:
            X, classes = load_svmlight_file(clean, multilabel=True, zero_based=True)
        except (ValueError, OverflowError) as error:
            raise unreadable(f"The LIBSVM file is damaged: {error!s:.200}") from None
    first = source.fitted.first_index
    if first is None:
        first = int(X.indices.min(initial=1) > 0)
    source.record(first_index=first)
    source.warn(
        "first_index",
        f"Counted the features from {first}, and left out the class that starts each row. "
        "labels_variable=label scores against it.",
    )
    if (asked := source.options.labels_variable) is not None:
        if asked not in _CLASS_NAMES:
            raise unknown_column(asked, _CLASS_NAMES[:1])
        if any(len(each) > 1 for each in classes):
            raise invalid_labels("Some rows have several classes. True labels need one each.")
        source.found.labels = labels_of([each[0] if each else math.nan for each in classes])
    # New samples need not have the last features, and may have some that the job has not seen.
    width = source.like.n_features if source.like else X.shape[1] - first
    X = csr_array((X.data, X.indices, X.indptr), (X.shape[0], max(X.shape[1], first + width)))
    if unseen := X.nnz - (kept := X[:, first : first + width]).nnz:
        source.warn(
            "unseen", f"Left out {unseen} entries of features that the job's own file did not have."
        )
    return kept
