import tempfile
from types import SimpleNamespace

import pytest

from app.errors import Problem
from app.readers.convert import convert
from app.readers.intake import read_upload
from app.readers.source import Source
from app.runtime.settings import Settings
from ladmap._schema.options import UploadOptions
from solver.algebra.sparse import dense


def read(content, *, apart=False, as_stored=False, settings=None, **options):
    """The samples, and their description.

    Sound files are parsed in this process, which is much quicker.
    """
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryFile() as file:
        if not apart:
            patch.setattr("app.readers.intake.convert_apart", convert_here)
        file.write(content.encode() if isinstance(content, str) else content)
        with read_upload(file, None, UploadOptions(**options), settings or Settings()) as upload:
            dataset, X = upload.dataset, upload.dataset.matrix.whole()
            own = {"names": dataset.names, "feature_names": dataset.feature_names}
            own["texts"] = dataset.texts if dataset.has_texts else None
            own["codes"] = [each.code for each in upload.notices]
            own["photos"] = (stream := dataset.streams.get("photos")) and stream.array()
            own["frames"] = (stream := dataset.streams.get("frames")) and stream.array()
            found = SimpleNamespace(**upload.description(), **own, labels=dataset.true_labels)
            return X if as_stored else dense(X), found


def convert_here(file, target, options, settings, like=None, labels_for=None, pictures=None):
    file.flush()
    with open(file.fileno(), "rb", closefd=False) as view:
        limit = settings.max_decoded_bytes
        source = Source(view, options, limit, like, labels_for, pictures or {})
        return convert(source, target)


def refused(content, cause, **options):
    with pytest.raises(Problem, match=cause) as caught:
        read(content, **options)
    assert 400 <= caught.value.status < 500
    return caught.value
