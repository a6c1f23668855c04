"""LIBSVM, or SVMlight: a class, and then index:value pairs."""

import tempfile

from scipy.sparse import csr_array
from sklearn.datasets import load_svmlight_file

from app.readers.labels import labels_of
from app.readers.source import Source
from app.readers.upload import invalid_labels, unreadable
from app.readers.variables import unknown_column
from solver.base.sparse import Matrix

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
    first = int(X.indices.min(initial=1) > 0)
    source.warn(
        f"Counted the features from {first}, and left out the class that starts each row. "
        "labels_variable=label scores against it."
    )
    # New samples need not have the last features.
    width = max(X.shape[1] - first, source.like.shape[-1] if source.like else 0)
    if (asked := source.options.labels_variable) is not None:
        if asked not in _CLASS_NAMES:
            raise unknown_column(asked, _CLASS_NAMES[:1])
        if any(len(each) != 1 for each in classes):
            raise invalid_labels("Some rows have no class, or several. True labels need one each.")
        source.found.labels = labels_of([each[0] for each in classes])
    return csr_array((X.data, X.indices - first, X.indptr), (X.shape[0], width))
