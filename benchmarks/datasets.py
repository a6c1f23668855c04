"""The public benchmark sets, one sample a row. docs/benchmarks.md says where they come from."""

import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy.io import loadmat

from solver.algebra.linalg import Array

Labelled: TypeAlias = tuple[Array, Array]

# The automatic choices were developed on these kinds of data, and only checked on the others.
DEVELOPED_ON = ("digits", "faces", "objects", "text")
# File, matrix, labels, and whether the samples are columns.
_SETS = {
    "YaleB 38": ("YaleB_32x32", "fea", "gnd", False),
    "ORL": ("ORL_32x32", "fea", "gnd", False),
    "COIL20": ("COIL20", "fea", "gnd", False),
    "USPS test": ("USPS", "Test_DAT", "testlabels", True),
    "USPS train": ("USPS", "Train_DAT", "trainlabels", True),
    "pendigits": ("pendigits", "DATA", "labels", True),
    "tr45": ("tr45_sparse", "X", "y", False),
}
SCENES = {"Indian Pines": ("Indian_subset", "Indian_subset"), "Pavia": ("Pavia_subset", "paviaU")}


def _labelled(matrix: Array, labels: Array) -> Labelled:
    return np.ascontiguousarray(matrix, np.float64), np.ravel(labels).astype(int)


def load(folder: Path, name: str) -> Labelled:
    if name == "yaleb10":
        struct = loadmat(folder / "yaleb10.mat", simplify_cells=True)["obj"]
        return _labelled(struct["X"].T, struct["cids"])
    if name == "USPS all":
        parts = zip(load(folder, "USPS train"), load(folder, "USPS test"), strict=True)
        return _labelled(*map(np.concatenate, parts))
    if name not in _SETS:
        sequence = loadmat(folder / "hopkins155" / f"{name}_truth.mat")
        tracks = sequence["x"][:2].transpose(1, 2, 0)
        return _labelled(tracks.reshape(len(tracks), -1), sequence["s"])
    file, matrix_name, labels_name, columns = _SETS[name]
    content = loadmat(folder / f"{file}.mat", spmatrix=False)
    matrix = content[matrix_name]
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    return _labelled(matrix.T if columns else matrix, content[labels_name])


def hopkins(folder: Path, *, with_dancing: bool = False) -> Iterator[Labelled]:
    """The usual 155 sequences. The paper's 156 include `dancing`, which has five motions."""
    files = sorted((folder / "hopkins155").glob("*_truth.mat"))
    if not files:
        raise FileNotFoundError(f"No Hopkins155 sequences in {folder / 'hopkins155'}.")
    for file in files:
        if with_dancing or not file.name.startswith("dancing"):
            yield load(folder, file.name.removesuffix("_truth.mat"))


def suite(folder: Path) -> Iterator[tuple[str, Labelled]]:
    """By name, which begins with the kind of data."""
    files = sorted((folder / "suite").glob("*.npz"))
    if not files:
        raise FileNotFoundError(f"No sets in {folder / 'suite'}.")
    for file in files:
        yield file.stem, npz(file)


def scene(folder: Path, name: str) -> tuple[Array, Array, tuple[int, int]]:
    """Its pixels, their labels with -1 for none, and its height and width."""
    file, variable = SCENES[name]
    content = loadmat(folder / f"{file}.mat")
    cube, truth = content[variable], content[f"{variable}_gt"].ravel()
    labels = np.unique(np.r_[0, truth], return_inverse=True)[1][1:] - 1
    return cube.reshape(len(truth), -1).astype(float), labels, cube.shape[:2]


def fashion(folder: Path) -> Labelled:
    """All 70,000 pictures of Fashion-MNIST, from the four files that its authors publish."""

    def joined(kind: str, header: int) -> Array:
        files = (folder / f"{part}-{kind}-ubyte.gz" for part in ("train", "t10k"))
        return np.frombuffer(
            b"".join(gzip.decompress(x.read_bytes())[header:] for x in files), "u1"
        )

    return _labelled(joined("images-idx3", 16).reshape(-1, 28 * 28), joined("labels-idx1", 8))


def is_picture(name: str) -> bool:
    """Return whether the suite's set has a picture's pixels in each row."""
    return kind_of(name) == "faces" or name in (
        "digits_mfeat",
        "digits_optical",
        "digits_usps",
        "objects_coil20",
    )


def is_described(name: str) -> bool:
    return is_picture(name) or kind_of(name) == "series"


def kind_of(name: str) -> str:
    return name.partition("_")[0]


def npz(file: Path) -> Labelled:
    with np.load(file) as content:
        return _labelled(content["X"], content["y"])
