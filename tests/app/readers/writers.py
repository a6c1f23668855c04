"""A matrix with names and classes, as other programs write it."""

import bz2
import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from PIL import Image
from sklearn.datasets import dump_svmlight_file
from spectral.io import envi


def saved(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def names(X):
    return [f"s{i}" for i in range(len(X))]


def kinds(X):
    return np.arange(len(X)) % 2


def frame(X):
    return pd.DataFrame(X, names(X), [f"g{j}" for j in range(X.shape[1])]).assign(kind=kinds(X))


def line(values, between=" "):
    return between.join(map(repr, np.ravel(values).tolist()))


def octave(**variables):
    text = "# Created by Octave 9.2.0\n"
    for name, X in variables.items():
        size = f"# rows: {X.shape[0]}\n# columns: {X.shape[1]}\n"
        if scipy.sparse.issparse(X):
            X = X.tocsc().tocoo()
            entries = zip(X.row + 1, X.col + 1, X.data.tolist(), strict=True)
            head, body = (
                f"sparse matrix\n# nnz: {X.nnz}\n{size}",
                [f"{i} {j} {x!r}" for i, j, x in entries],
            )
        elif X.ndim > 2:
            head, body = f"matrix\n# ndims: {X.ndim}\n {line(X.shape)}\n", map(line, X.ravel("F"))
        else:
            head, body = f"matrix\n{size}", map(line, X)
        text += f"# name: {name}\n# type: {head}" + "".join(f" {row}\n" for row in body) + "\n\n"
    return text


def arff(X, *, sparse=False, declared="class {0,1}"):
    text = "% by Weka\n@RELATION 'a b'\n@attribute id string\n"
    text += "".join(f"@attribute\t'g {j}'\tINTEGER\n" for j in range(X.shape[1]))
    text += f"@attribute {declared}\n\n@data\n"
    for name, row, kind in zip(names(X), X.tolist(), kinds(X).tolist(), strict=True):
        cells = [name, *row, kind]
        pairs = ",".join(f"{j} {cell}" for j, cell in enumerate(cells) if cell != 0)
        text += f"{{{pairs}}}\n" if sparse else ",".join(map(str, cells)) + "\n"
    return text


def gct(X):
    rows = [f"g{j}\tna\t" + line(gene, "\t") for j, gene in enumerate(X.T)]
    size, about = f"{X.shape[1]}\t{len(X)}\t1\t1", "kind\tna\t" + line(kinds(X), "\t")
    return "\n".join(["#1.3", size, "\t".join(["id", "symbol", *names(X)]), about, *rows])


def compressed(group, matrix):
    group["data"], group["indices"], group["indptr"] = matrix.data, matrix.indices, matrix.indptr


def h5ad(X, form=None):
    with h5py.File(file := io.BytesIO(), "w") as content:
        content.attrs["encoding-type"] = "anndata"
        if form:
            compressed(group := content.create_group("X"), scipy.sparse.coo_array(X).asformat(form))
            group.attrs.update({"encoding-type": f"{form}_matrix", "shape": X.shape})
        else:
            content["X"] = X
        content["obs/barcode"], content["obs/kind/codes"] = names(X), kinds(X)
        content["obs/kind/categories"], content["var/_index"] = ["B", "T"], list(frame(X))[:-1]
        content["obs"].attrs["_index"], content["var"].attrs["_index"] = "barcode", "_index"
        content["layers/doubled"], content["obsm/X_pca"] = 2 * X, X[:, :2]
    return file.getvalue()


def tenx(X, genomes=("matrix",)):
    with h5py.File(file := io.BytesIO(), "w") as content:
        for genome in genomes:
            compressed(group := content.create_group(genome), scipy.sparse.csc_array(X.T))
            group["shape"], group["barcodes"] = X.T.shape, np.array(names(X), "S")
    return file.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, startrow=2, startcol=1)
            book.sheets[name]["A1"] = "A title"
    return file.getvalue()


def envi_files(cube, **how):
    with tempfile.TemporaryDirectory() as folder:
        envi.save_image(f"{folder}/scene.hdr", cube, **how)
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def png(pixels):
    return saved(Image.fromarray(pixels).save, "PNG")


def libsvm(X):
    dump_svmlight_file(X, kinds(X), file := io.BytesIO(), zero_based=False)
    return file.getvalue()


def market(X, **how):
    return saved(scipy.io.mmwrite, X, **how)


SPARSE = scipy.sparse.coo_array
# How to write it, whether it stays sparse and has names, and what its classes are called.
WRITERS = {
    "mtx array": (market, False, False, None),
    "mtx": (lambda X: market(SPARSE(X)), True, False, None),
    "mtx.gz": (lambda X: gzip.compress(market(SPARSE(X))), True, False, None),
    "octave": (lambda X: octave(X=X, y=kinds(X)[:, None]), False, False, "y"),
    "octave sparse": (lambda X: octave(X=SPARSE(X)), True, False, None),
    "arff": (arff, False, True, "class"),
    "arff with a numeric class": (lambda X: arff(X, declared="Class real"), False, True, "Class"),
    "arff with a last nominal": (lambda X: arff(X, declared="ill {0, 1}"), False, True, "ill"),
    "arff sparse": (lambda X: arff(X, sparse=True), True, True, "class"),
    "libsvm": (libsvm, True, False, "label"),
    "libsvm.bz2": (lambda X: bz2.compress(libsvm(X)), True, False, "label"),
    "gct": (gct, False, True, "kind"),
    "h5ad": (h5ad, False, True, "kind"),
    "h5ad csr": (lambda X: h5ad(X, "csr"), True, True, "obs/kind"),
    "h5ad csc": (lambda X: h5ad(X, "csc"), True, True, "kind"),
    "10x": (tenx, True, True, None),
    "xlsx": (lambda X: workbook(Data=frame(X)), False, True, "kind"),
    "parquet": (lambda X: frame(X).to_parquet(), False, True, "kind"),
    "zip of one": (
        lambda X: zipped({"a/x.csv": frame(X).to_csv(), "__MACOSX/._x": "-"}),
        False,
        True,
        "kind",
    ),
}
