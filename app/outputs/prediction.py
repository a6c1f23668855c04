"""Labels for new samples. Run as a helper, it keeps a large request out of the API's process."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from app.base.matrices import MatrixFile
from app.runtime.apart import serve_request
from solver.base.frames import match_features
from solver.base.linalg import Array, row_blocks
from solver.explain.predictor import Model


def feature_order(
    fitted: list[str] | None, given: list[str] | None, warnings: list[str]
) -> list[int] | None:
    order = match_features(fitted, given)
    if fitted and given and fitted != given:
        how = "their names" if order else "position, as their names differ from the fitted ones"
        warnings.append(f"Matched the features by {how}.")
    return order


def predict(
    model: Model, matrix: MatrixFile, order: list[int] | None, names: list[str], warnings: list[str]
) -> Iterator[bytes]:
    """A `Prediction` as JSON."""
    blocks = (block[:, order] if order else block for block in matrix.blocks())
    labels, residuals = map(np.concatenate, zip(*map(model.predict, blocks), strict=True))
    yield b'{"labels":['
    yield from _listed(labels)
    yield b'],"names":['
    yield from _listed(np.array([*names, None])[labels])
    yield b'],"cluster_names":' + json.dumps(names).encode() + b',"residuals":['
    yield from _listed(np.nan_to_num(residuals))
    yield b'],"warnings":' + json.dumps(warnings).encode() + b"}"


def _listed(values: Array) -> Iterator[bytes]:
    for rows in row_blocks(len(values), 50):
        yield b"," * (rows.start > 0) + json.dumps(values[rows].tolist())[1:-1].encode()


def _answer(
    request: dict[str, Any], folder: Path, source: IO[bytes], target: IO[bytes]
) -> dict[str, Any]:
    with np.load(folder / "model.npz") as arrays:
        model = Model.from_arrays(dict(arrays))
    matrix = MatrixFile(source, request["sample_axes"])
    target.writelines(
        predict(model, matrix, request["order"], request["names"], request["warnings"])
    )
    target.flush()
    return {}


def main() -> None:
    serve_request(_answer)
