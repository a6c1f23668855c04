"""Labels for new samples. Run as a helper, it keeps a large request out of the API's process."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from app.runtime.apart import Caps, run_apart, serve_request
from solver.algebra.linalg import Array, row_blocks
from solver.dataset import Dataset
from solver.fit import Fit
from solver.streams.named import FileStream, JsonStream

_MODEL = "model.ladmap"


class Assigned(NamedTuple):
    """A `Prediction`, with arrays in place of its long lists."""

    labels: Array
    names: Array
    cluster_names: list[str]
    residuals: Array
    novelty: Array
    nearest: Array
    warnings: list[str]

    def as_json(self, job_id: str | None = None) -> Iterator[bytes]:
        fields = self._asdict() | ({"job_id": job_id} if job_id else {})
        for place, (name, value) in enumerate(fields.items()):
            yield f'{"," if place else "{"}"{name}":'.encode()
            yield from (
                _listed(value) if isinstance(value, np.ndarray) else [json.dumps(value).encode()]
            )
        yield b"}"


def assign(fit: Fit, new: Dataset) -> Assigned:
    found, said = fit.predict(new), fit.feature_order(new)[1]
    warnings = [*dict.fromkeys([*new.warnings, *said, *fit.warnings_about(new, found.novelty)])]
    names = fit.names_of(found.labels), fit.stored_summary.cluster_names
    residuals = np.nan_to_num(found.residuals)
    return Assigned(found.labels, *names, residuals, found.novelty, found.nearest, warnings)


def _listed(values: Array) -> Iterator[bytes]:
    for rows in row_blocks(len(values), 50):
        yield (b"," if rows.start else b"[") + json.dumps(values[rows].tolist())[1:-1].encode()
    yield b"]"


def write_apart(fit: Fit, new: Dataset, job_id: str, target: IO[bytes], caps: Caps) -> None:
    """Have a process of its own write the `Prediction`."""
    request = {"dataset": new.description(), "feature_names": new.feature_names, "job_id": job_id}
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, _MODEL).open("wb") as file:
            file.writelines(fit.predictor_file())
        run_apart(__name__, request, Path(folder), new.streams["matrix"].open(), target, caps)


def _answer(
    request: dict[str, Any], folder: Path, source: IO[bytes], target: IO[bytes]
) -> dict[str, Any]:
    with (folder / _MODEL).open("rb") as file:
        fit = Fit.load(file, is_whole=False)
    streams = {"matrix": FileStream(source), "feature_names": JsonStream(request["feature_names"])}
    target.writelines(
        assign(fit, Dataset(streams=streams, **request["dataset"])).as_json(request["job_id"])
    )
    target.flush()
    return {}


def main() -> None:
    serve_request(_answer)
