"""Single-cell counts in HDF5: AnnData's .h5ad, 10x Genomics' .h5 and Loom. Cells are samples."""

import html
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import h5py
import numpy as np

from app.readers.source import Source
from app.readers.variables import Variable, choose_among, load, named, one_of
from ladmap._text import quoted, storable
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, is_sparse
from solver.table import MOST_VALUES, genes_among, text_of

Read: TypeAlias = Callable[[Any], Array]

_CELL_TITLES = "CellID", "obs_names", "cell_names", "Barcode"
_GENE_TITLES = "Gene", "var_names", "gene_names", "Accession"


def is_anndata(file: Any) -> bool:
    kind = file.attrs.get("encoding-type")
    return str(kind).strip("b'") == "anndata" or all(x in file for x in ("X", "obs", "var"))


def tenx_groups(file: Any) -> list[str]:
    """One called matrix, or in older files one for each genome."""
    groups = []
    for name in file:
        with suppress(RuntimeError):  # A link to itself.
            groups += [name] * isinstance(file.get(name), h5py.Group)
    return [name for name in groups if {"barcodes", "indptr", "shape"} <= set(file[name])]


def read_anndata(file: Any, variables: list[Variable], read: Read, source: Source) -> Matrix:
    source.found.format = "h5ad"
    asked = source.options.variable
    frames = (
        {f"obsm.{name}": x for name, x in file.get("obsm", {}).items() if _is_frame(x)}
        if isinstance(file.get("obsm"), h5py.Group)
        else {}
    )
    variables = [
        x for x in variables if not x.name.startswith(tuple(f"{name}." for name in frames))
    ]
    variables += [_as_matrix(name, frame, read, source) for name, frame in frames.items()]
    by_name = {each.name: each for each in variables}
    others = [
        each
        for each in variables
        if each.name.startswith(("layers.", "obsm.", "raw.X")) and len(each.shape) > 1
    ]
    if asked is not None:
        dotted = asked.replace("/", ".")
        tried = dotted, f"layers.{dotted}", f"obsm.{dotted}", f"{dotted}.X"
        chosen = named([*others, *variables], next((x for x in tried if x in by_name), asked))
    elif "X" in by_name:
        chosen = by_name["X"]
        if others:
            listed = ", ".join(quoted(each.name) for each in others[:10])
            source.warn(
                "chosen", f"Took X as the matrix. The option variable can name {listed} instead."
            )
    else:
        raise choose_among(
            "variable_required", "The file has no X. Give variable, as one of", others
        )
    columns = [x for x in _columns(file["obs"]) if x not in ("_index", "__categories")]
    for name in (source.options.labels_variable, source.options.known_variable):
        if name is None:
            continue
        if (column := name.removeprefix("obs/").removeprefix("obs.")) in columns:
            values = _column(file["obs"], column, read)
            variables = [Variable(name, values.shape, False, values.copy), *variables]
        elif name not in by_name:
            named([Variable(x, (), False, lambda: None) for x in columns], name)
    if chosen.name == "X" or chosen in others:
        source.name_axis(0, _index(file["obs"], read))
        source.found.annotations = _annotations(file["obs"], columns, read)
        if not chosen.name.startswith("obsm."):
            genes = file.get("raw/var" if chosen.name == "raw.X" else "var")
            source.name_axis(1, _index(genes, read) if genes is not None else [])
            if genes is not None and "feature_types" in _columns(genes):
                chosen = _genes_alone(chosen, _column(genes, "feature_types", read), source)
    return load(chosen, variables, source)


def read_tenx(file: Any, variables: list[Variable], read: Read, source: Source) -> Matrix:
    source.found.format, source.found.is_transposed = "10x", True
    matrices = [each for each in variables if each.name in tenx_groups(file)]
    asked = source.options.variable
    chosen = one_of(matrices) if asked in (None, "X") else named(matrices, str(asked))
    group = file[chosen.name]
    source.name_axis(0, read(group["barcodes"]))
    if genes := next((name for name in ("features/name", "gene_names") if name in group), None):
        source.name_axis(1, read(group[genes]))
    by_cell = replace(chosen, shape=chosen.shape[::-1], load=lambda: chosen.load().T)
    if "features/feature_type" in group:
        by_cell = _genes_alone(by_cell, read(group["features/feature_type"]), source)
    return load(by_cell, variables, source)


def is_loom(file: Any) -> bool:
    return all(name in file for name in ("matrix", "row_attrs", "col_attrs"))


def read_loom(file: Any, variables: list[Variable], read: Read, source: Source) -> Matrix:
    """Its matrices have a gene in each row."""
    source.found.format, source.found.is_transposed = "loom", True
    matrices = [x for x in variables if x.name == "matrix" or x.name.startswith("layers.")]
    asked = (source.options.variable or "matrix").replace("/", ".")
    is_layer = any(each.name == f"layers.{asked}" for each in matrices)
    chosen = named(matrices, f"layers.{asked}" if is_layer else asked)
    cells, genes = file["col_attrs"], file["row_attrs"]

    def read_text(node: Any) -> Array:
        return _without_entities(read(node))

    def decoded(attribute: Variable) -> Variable:
        return replace(attribute, load=lambda: _without_entities(attribute.load()))

    for axis, (group, titles) in enumerate(((cells, _CELL_TITLES), (genes, _GENE_TITLES))):
        if title := next((each for each in titles if each in group), None):
            source.name_axis(axis, read_text(group[title]))
    source.found.annotations = _annotations(cells, list(cells), read_text)
    own = [decoded(x) for x in variables if x.name.startswith("col_attrs.")]
    attributes = [replace(x, name=x.name.removeprefix("col_attrs.")) for x in own]
    by_cell = replace(chosen, shape=chosen.shape[::-1], load=lambda: chosen.load().T)
    return load(by_cell, [*attributes, *own], source)


def _without_entities(values: Any) -> Any:
    """Loom 2 has only ASCII, and writes any other character as XML does."""
    if values.dtype.kind not in "SUO":
        return values
    texts = [html.unescape(text_of(each) or "") for each in values.ravel().tolist()]
    return np.array(texts).reshape(values.shape)


def _genes_alone(matrix: Variable, types: Array, source: Source) -> Variable:
    genes = genes_among([str(text_of(each)) for each in types.tolist()])
    # An earlier release fitted its jobs on them all.
    if not genes or (source.like and source.like.n_features == len(types)):
        return matrix
    places, titles = genes[0], source.found.axis_names.get(1)
    source.warn(*genes[1])
    source.name_axis(1, [titles[place] for place in places] if titles else [])
    source.check_size(matrix.shape, matrix.stored)

    def load_genes() -> Matrix:
        X = matrix.load()
        return (X.tocsr() if is_sparse(X) else X)[:, places]

    return replace(matrix, shape=(matrix.shape[0], len(places)), load=load_genes)


def _is_frame(node: Any) -> bool:
    return isinstance(node, h5py.Group) and "column-order" in node.attrs


def _as_matrix(name: str, frame: Any, read: Read, source: Source) -> Variable:
    """A DataFrame's columns of numbers."""
    titles = [str(text_of(each)) for each in np.ravel(frame.attrs["column-order"]).tolist()]
    parts = {
        x: frame[x] if isinstance(frame[x], h5py.Dataset) else frame[x].get("values")
        for x in titles
    }
    numbers = [x for x, part in parts.items() if part is not None and part.dtype.kind in "biuf"]

    def load_numbers() -> Array:
        if left := [title for title in titles if title not in numbers]:
            source.warn(
                "left_out", f"Left out {len(left)} column(s) of text, such as {quoted(left[0])}."
            )
        source.name_axis(1, numbers)
        return np.column_stack([_column(frame, title, read).astype(float) for title in numbers])

    height = len(parts[numbers[0]]) if numbers else 0
    return Variable(name, (height, len(numbers)), True, load_numbers)


def _annotations(frame: Any, columns: list[str], read: Read) -> dict[str, list[str | None]]:
    """Return the annotations that have few enough values to name batches."""
    found = {}
    for name in columns:
        with suppress(KeyError, TypeError, ValueError, IndexError):  # Any kind may be in there.
            values = _column(frame, name, read)
            if values.ndim == 1 and len(set(values.tolist())) <= MOST_VALUES:
                found[storable(name)] = [*map(text_of, values.tolist())]
    return found


def _columns(frame: Any) -> list[str]:
    """The oldest files hold a frame as one array of records."""
    return list(frame if isinstance(frame, h5py.Group) else frame.dtype.names or ())


def _index(frame: Any, read: Read) -> Array:
    name = frame.attrs.get("_index", "index")
    name = name.decode() if isinstance(name, bytes) else name
    return _column(frame, name, read) if name in _columns(frame) else np.zeros(0)


def _column(frame: Any, name: str, read: Read) -> Array:
    if isinstance(frame, h5py.Dataset):
        return read(frame)[name]
    node = frame[name]
    if isinstance(node, h5py.Group) and "codes" in node:
        codes, categories = read(node["codes"]), _column(node, "categories", read)
    elif name in frame.get("__categories", ()):
        codes, categories = read(node), read(frame["__categories"][name])
    elif isinstance(node, h5py.Group):
        categories = read(node["values"])
        codes = np.where(read(node["mask"]), -1, np.arange(len(categories)))
    else:
        return read(node)
    return np.array([*categories, None], object)[codes] if (codes < 0).any() else categories[codes]
