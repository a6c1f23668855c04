"""The Python client.

>>> with Client("http://localhost:8000") as client:
...     labels = client.cluster(X, n_clusters=10).labels
"""

import io
import math
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, Self
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ladmap._connection import Connection
from ladmap._documents import (
    UNFINISHED,
    ArrayName,
    DatasetDocument,
    JobDocument,
    JobPage,
    Prediction,
    Status,
    TraceItem,
    TracePage,
)
from ladmap._errors import ServiceError
from ladmap._packing import open_data
from ladmap._progress import ProgressBar
from ladmap._result import Result

Data = ArrayLike | str | os.PathLike[str]
_DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """`url` and `api_key` default to LADMAP_URL and LADMAP_API_KEY.

    A request that is safe to repeat is retried for `patience` seconds while the service is away.
    Every refusal, and a job that does not succeed, raises `ServiceError` with the server's words.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, patience: float = 60
    ) -> None:
        url = url or os.environ.get("LADMAP_URL") or _DEFAULT_URL
        self._http = Connection(url, api_key or os.environ.get("LADMAP_API_KEY"), patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def cluster(
        self, data: Data | DatasetDocument, *, progress: bool | None = None, **options: Any
    ) -> Result:
        """Submit, wait and fetch the result."""
        return self.wait(self.submit(data, **options).id, progress=progress)

    def upload(self, data: Data, **options: Any) -> DatasetDocument:
        """Store an array or a file, for several jobs."""
        with _as_file(data) as file:
            answer = self._http.send(
                "POST", "/v1/datasets", repeatable=False, files={"file": file}, data=_form(options)
            )
        return DatasetDocument.model_validate(answer.json())

    def submit(
        self,
        data: Data | DatasetDocument,
        *,
        true_labels: Data | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> JobDocument:
        """Start a job on an array, a file or a dataset. `options` are those of the HTTP API."""
        with ExitStack() as cleanup:
            files: dict[str, Any] = {}
            if isinstance(data, DatasetDocument):
                files["dataset_id"] = (None, data.id)
            else:
                files["file"] = cleanup.enter_context(_as_file(data))
            if true_labels is not None:
                files["true_labels"] = cleanup.enter_context(_as_file(true_labels, objects=str))
            headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
            answer = self._http.send(
                "POST", "/v1/jobs", files=files, data=_form(options), headers=headers
            )
        return JobDocument.model_validate(answer.json())

    def wait(
        self, job_id: str, *, progress: bool | None = None, timeout: float | None = None
    ) -> Result:
        """The job's result. By default, a progress bar shows on a terminal."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with ProgressBar(progress) as bar:
            while True:
                seconds = max(0, min(0.3 if bar.shown else 30, deadline - time.monotonic()))
                answer = self._http.send("GET", _path(job_id), params={"wait": seconds})
                job = JobDocument.model_validate(answer.json())
                bar.show(job.progress, job.options["tol"])
                if job.status not in UNFINISHED:
                    break
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"Job {job_id} is still {job.status}.")
        if job.error:
            raise ServiceError(None, job.error.code, job.error.detail)
        if job.status == "cancelled":
            raise ServiceError(None, "cancelled", f"Job {job_id} was cancelled.")
        document = self._http.send("GET", _path(job_id, "/result")).json()
        return Result.model_validate(
            document
            | {
                "job_id": job_id,
                "grid": job.dataset.grid,
                "labels": np.array(document["labels"], np.int64),
                "outlier_scores": self.array(job_id, "outlier_scores"),
                "confidence": self.array(job_id, "confidence"),
            }
        ).with_reader_warnings(job.dataset.warnings)

    def job(self, job_id: str) -> JobDocument:
        return JobDocument.model_validate(self._http.send("GET", _path(job_id)).json())

    def jobs(self, status: Status | None = None) -> Iterator[JobDocument]:
        """Newest first."""
        query: dict[str, str] = {"status": status} if status else {}
        while True:
            page = JobPage.model_validate(self._http.send("GET", "/v1/jobs", params=query).json())
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def trace(self, job_id: str) -> list[TraceItem]:
        """The rows so far."""
        rows: list[TraceItem] = []
        while True:
            answer = self._http.send("GET", _path(job_id, "/trace"), params={"after": len(rows)})
            page = TracePage.model_validate(answer.json())
            rows += page.items
            if page.next_after is None or not page.items:
                return rows

    def array(self, job_id: str, name: ArrayName) -> NDArray[Any]:
        self._download(job_id, f"arrays/{quote(name, safe='')}.npy", file := io.BytesIO())
        file.seek(0)
        return np.load(file)

    def _download(self, job_id: str, name: str, file: IO[bytes]) -> None:
        file.write(self._http.send("GET", _path(job_id, f"/{name}")).content)

    def predict(
        self, job_id: str, data: Data, **options: Any
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Labels for new samples, and their distances from those clusters' subspaces."""
        with _as_file(data) as file:
            answer = self._http.send(
                "POST", _path(job_id, "/predict"), files={"file": file}, data=_form(options)
            )
        prediction = Prediction.model_validate(answer.json())
        return np.array(prediction.labels), np.array(prediction.residuals)

    def cancel(self, job_id: str) -> JobDocument:
        return JobDocument.model_validate(self._http.send("POST", _path(job_id, "/cancel")).json())

    def delete(self, job_id: str) -> None:
        self._http.send("DELETE", _path(job_id))

    def delete_dataset(self, dataset_id: str) -> None:
        self._http.send("DELETE", f"/v1/datasets/{quote(dataset_id, safe='')}")


def _path(job_id: str, rest: str = "") -> str:
    return f"/v1/jobs/{quote(job_id, safe='') or '-'}{rest}"


def _form(options: dict[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in options.items() if value is not None}


@contextmanager
def _as_file(data: Any, objects: type = float) -> Iterator[tuple[str, IO[bytes]]]:
    """Python objects, as pandas may hold, are sent as `objects`, since nothing is ever pickled."""
    if isinstance(data, str | os.PathLike):
        with open_data(Path(data)) as given:
            yield Path(data).name, given
        return
    with tempfile.TemporaryFile() as file:
        if hasattr(data, "tocsr"):
            from scipy.sparse import save_npz

            save_npz(file, data.tocsr(), compressed=False)
        else:
            array = np.asarray(data)
            if objects is float and np.ma.is_masked(data):
                array = np.where(np.ma.getmaskarray(data), np.nan, array)
            elif objects is float and array.dtype.hasobject and hasattr(data, "isna"):
                array = data.to_numpy(float, na_value=np.nan)
            np.save(file, array.astype(objects) if array.dtype.hasobject else array)
        file.flush()
        yield "array", file
