"""A zip whose files, in any formats, are views of the same samples."""

import zipfile

import numpy as np

from app.errors import Problem
from app.readers.expansion import unpacked
from app.readers.npy import check_npy
from app.readers.parsers import PARSERS, identify, parse
from app.readers.source import Source
from app.readers.upload import invalid_matrix
from app.readers.variables import Variable, load
from app.readers.views import as_one
from app.readers.zipped import members, open_zip, view_files
from ladmap._text import quoted
from solver.algebra.sparse import Matrix, is_sparse

_LABELS = ("labels_variable", "known_variable")


def read_zipped_views(source: Source) -> Matrix:
    """True and known labels come from the first file. Named samples are matched by name."""
    archive, views, order = open_zip(source.file), list[Variable](), list[str]()
    axis = int(source.samples_are_columns)
    for name, member in view_files(members(archive), source).items():
        try:
            X, part = _read(archive, member, source, is_first=not views)
        except Problem as problem:
            problem.detail = f"In {quoted(member)}: {problem.detail}"
            problem.args = (problem.detail,)
            raise
        for code, text in part.found.notices:
            source.warn(code, f"In {quoted(member)}: {text}")
        if part.found.reading.options:
            source.record(options=part.found.reading.options)
        names = part.found.axis_names.get(axis, [])
        if not views:
            source.found.labels, source.found.known = part.found.labels, part.found.known
        if order and names and names != order and len(names) == len(order):
            X = _in_order(X, axis, names, order, member)
        order = order or names
        views.append(Variable(name, X.shape, True, X.copy, X.nnz if is_sparse(X) else None))
    source.name_axis(axis, order)
    return load(as_one(views, [], source), [], source.with_options(**dict.fromkeys(_LABELS)))


def _read(
    archive: zipfile.ZipFile, member: str, source: Source, *, is_first: bool
) -> tuple[Matrix, Source]:
    file = unpacked(archive.open(member), source.file, source.limit)
    unset = dict.fromkeys(["variable", *(() if is_first else _LABELS)])
    part, format = identify(Source(file, source.options, source.limit).with_options(**unset))
    if format == "npy":
        check_npy(part.file, source.limit)
        part.file.seek(0)
        return np.load(part.file), part
    useless = PARSERS["text"].options - (PARSERS[format].options if format in PARSERS else set())
    return parse(part.with_options(**dict.fromkeys(useless)), format), part


def _in_order(X: Matrix, axis: int, names: list[str], order: list[str], member: str) -> Matrix:
    places = {name: place for place, name in enumerate(names)}
    if places.keys().isdisjoint(order):
        return X
    if len(places) < len(names) or places.keys() != set(order):
        raise invalid_matrix(f"The samples in {quoted(member)} are not those of the other views.")
    wanted = [places[name] for name in order]
    return X[:, wanted] if axis else X[wanted]
