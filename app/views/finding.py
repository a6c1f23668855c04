"""Finding samples by what they say, or by their cluster."""

import unicodedata
from collections.abc import Iterable
from itertools import islice

import numpy as np

from app.errors import Problem
from app.views.previews import Preview
from app.views.samples import NamedPicture, named
from ladmap._schema.document import Document
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.dataset import Dataset
from solver.fit import Fit
from solver.streams.records import each_record
from solver.table import parse

_MOST_MATCHES = 20_000


class Sample(NamedPicture):
    label: int


class SamplePage(Document):
    items: list[Sample]
    """Each as in `pictures/samples`, but that a text is whole."""
    next_cursor: str | None
    total: int
    """How many samples match, on all pages."""
    matches: list[int] | None
    """With `q`, the indices of the first 20,000 of those."""


def find(fit: Fit, text: str | None, cluster: str | None, first: int, limit: int) -> SamplePage:
    """List the samples from the index `first` on."""
    labels, dataset = fit.stored("labels").array(), fit.dataset
    is_found = np.ones(len(labels), bool) if cluster is None else labels == _label(fit, cluster)
    if text := (text or "").strip():
        is_found &= _matching(dataset, text)
    found, preview = np.flatnonzero(is_found), Preview.of(fit, None, None, by_column=False)
    later = found[np.searchsorted(found, first) :][: limit + 1].tolist()
    return SamplePage(
        items=[Sample(**dict(named(dataset, x, preview)), label=labels[x]) for x in later[:limit]],
        next_cursor=str(later[limit]) if later[limit:] else None,
        total=len(found),
        matches=found[:_MOST_MATCHES].tolist() if text else None,
    )


def _label(fit: Fit, cluster: str) -> int:
    names = fit.stored_summary.cluster_names
    if cluster in names:
        return names.index(cluster)
    if cluster in map(str, range(-1, len(names))):
        return int(cluster)
    listed = ", ".join(map(quoted, names[:20]))
    detail = f"There is no cluster {quoted(cluster)}. They begin with {listed}, and -1 is none."
    raise Problem(422, "invalid_option", detail)


def _matching(dataset: Dataset, text: str) -> Array:
    wanted, streams = _folded(text), dataset.streams
    is_match = np.zeros(dataset.n_samples, bool)

    def search(texts: Iterable[str]) -> Array:
        return np.fromiter((wanted in _folded(each) for each in texts), bool, len(is_match))

    if dataset.names:
        is_match |= search(dataset.names)
    if dataset.has_texts:
        is_match |= search(each_record(streams["texts"]))
    if "cells" in streams:
        rows = islice(each_record(streams["cells"]), 1, None)
        is_match |= search("\0".join(filter(None, cells)) for cells in rows)
    is_table = dataset.feature_names and dataset.n_stored is None and not dataset.has_texts
    if is_table and (number := parse(text, "point")) is not None:
        columns = dataset.metadata().used_columns()
        categories = [features for column, features in columns if column.categories]
        numbers = np.delete(np.arange(dataset.n_features), np.r_[(*categories, [])].astype(int))
        blocks = dataset.matrix.dense_blocks()
        is_match |= np.concatenate([(x[:, numbers] == number).any(axis=1) for x in blocks])
    if not dataset.names and (index := text.removeprefix("#")).isdecimal():
        is_match[int(index) : int(index) + 1] = True
    return is_match


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
