"""The Python client.

>>> with Client("http://localhost:8000") as client:
...     labels = client.cluster(X, n_clusters=10).labels
"""

import io
import math
import os
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any, Literal, Self
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ladmap._connection import Connection
from ladmap._errors import ServiceError
from ladmap._forms import as_json, is_source, multipart
from ladmap._frames import is_anndata, layer_of
from ladmap._packing import written_whole
from ladmap._progress import ProgressBar
from ladmap._result import Result
from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.experiments import Experiment
from ladmap._schema.jobs import UNFINISHED, JobDocument, JobPage, Status, TracePage
from ladmap._schema.options import OptionGroup, TagOptions, UploadOptions
from ladmap._schema.results import (
    SAMPLE_ARRAYS,
    ArrayName,
    Prediction,
    Question,
    Questions,
    TraceRow,
)

Data = ArrayLike | Mapping[str, Any] | str | os.PathLike[str]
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

    def upload(
        self, data: Data, *, true_labels: Data | None = None, **options: Any
    ) -> DatasetDocument:
        """Store an array or a file, for several jobs. An s3:// or file:// URL is imported."""
        if is_source(data):
            if true_labels is not None:
                detail = "An import takes labels_variable. Or give true_labels to each job."
                raise ServiceError(None, "invalid_option", detail)
            return self._import(data, options)
        with multipart(data, true_labels, options) as form:
            answer = self._http.send("POST", "/v1/datasets", repeatable=False, **form)
        return DatasetDocument.model_validate(answer.json())

    def _import(
        self, source: str, options: dict[str, Any], key: str | None = None
    ) -> DatasetDocument:
        body = as_json(
            {name: x for name, x in options.items() if x is not None} | {"source": source}
        )
        started = self._http.send("POST", "/v1/imports", content=body, headers=_once(key)).json()
        path = _path(started["id"], kind="imports")
        try:
            with ProgressBar(None) as bar:
                for answer in self._follow(path, bar, None):
                    bar.fill("importing", answer["fraction"], "")
        except KeyboardInterrupt:
            self._http.patience = 0
            with suppress(ServiceError):
                self._http.send("POST", f"{path}/cancel")
            raise
        if answer["status"] != "succeeded":
            error = answer["error"] or {"code": "cancelled", "detail": "The import was cancelled."}
            raise ServiceError(None, error["code"], error["detail"])
        dataset = self._http.send("GET", _path(answer["dataset_id"], kind="datasets"))
        return DatasetDocument.model_validate(dataset.json())

    def submit(
        self,
        data: Data | DatasetDocument,
        *,
        true_labels: Data | None = None,
        known_labels: Mapping[Any, Any] | Data | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> JobDocument:
        """Start a job on an array, a file or a dataset. `options` are those of the HTTP API.

        An s3:// or file:// URL is imported first, and its dataset stays. `follows` may be a result.
        """
        if is_source(data):
            data = self._import(data, _taken(options, UploadOptions), idempotency_key)
        if isinstance(options.get("follows"), Result):
            options["follows"] = options["follows"].job_id
        with multipart(data, true_labels, options, known_labels) as form:
            answer = self._http.send("POST", "/v1/jobs", headers=_once(idempotency_key), **form)
        return JobDocument.model_validate(answer.json())

    def wait(
        self, job_id: str, *, progress: bool | None = None, timeout: float | None = None
    ) -> Result:
        """The job's result. By default, a progress bar shows on a terminal."""
        with ProgressBar(progress) as bar:
            for answer in self._follow(_path(job_id), bar, timeout):
                bar.show((job := JobDocument.model_validate(answer)).progress)
        return self._result(job)

    def questions(self, job_id: str, limit: int = 10) -> list[Question]:
        """The samples whose labels would help most. None of them is known."""
        answer = self._http.send("GET", _path(job_id, "/questions"), params={"limit": limit})
        return Questions.model_validate(answer.json()).items

    def revise(
        self,
        job_id: str,
        known_labels: Mapping[Any, Any] | ArrayLike | None = None,
        *,
        progress: bool | None = None,
        idempotency_key: str | None = None,
        **edits: Any,
    ) -> Result:
        """Make a revision, also by `level`, `merge`, `split`, `names`, `assign` or `release`."""
        body = as_json(edits | {"known_labels": known_labels})
        headers = _once(idempotency_key) | {"Content-Type": "application/json"}
        answer = self._http.send("POST", _path(job_id, "/revisions"), content=body, headers=headers)
        return self.wait(answer.json()["id"], progress=progress)

    def result(self, job_id: str) -> Result:
        """Return the result of a job that has finished.

        Unlike `wait`, it raises if the job has not.
        """
        return self._result(self.job(job_id))

    def _follow(
        self, path: str, bar: ProgressBar, timeout: float | None, **query: Any
    ) -> Iterator[Any]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            seconds = max(0, min(0.3 if bar.shown else 30, deadline - time.monotonic()))
            yield (answer := self._http.send("GET", path, params={"wait": seconds, **query}).json())
            if answer["status"] not in UNFINISHED:
                return
            if time.monotonic() >= deadline:
                kind = "Job" if "/jobs/" in path else "Experiment"
                raise TimeoutError(f"{kind} {answer['id']} is still {answer['status']}.")

    def _result(self, job: JobDocument) -> Result:
        job_id = job.id
        if job.error:
            raise ServiceError(None, job.error.code, job.error.detail)
        if job.status == "cancelled":
            raise ServiceError(None, "cancelled", f"Job {job_id} was cancelled.")
        document = self._http.send("GET", _path(job_id, "/result"), params={"labels": False}).json()
        if isinstance(batches := job.options.get("batch"), list):
            document["options"]["batch"] = batches
        return Result.model_validate(
            document
            | {name: self.array(job_id, name) for name in SAMPLE_ARRAYS}
            | self._http.send("GET", _path(job_id, "/names")).json()
            | {
                "job_id": job_id,
                "parent_id": job.parent_id,
                "grid": job.dataset.grid,
            }
        ).with_reader_warnings(job.dataset.warnings)

    def experiment(
        self,
        data: Data | DatasetDocument | Sequence[Data | DatasetDocument],
        *,
        true_labels: Data | None = None,
        wait: bool = True,
        progress: bool | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Experiment:
        """Run a job for each dataset and each combination of the options that are lists.

        `data` is what `cluster` takes, or a list of that. What is no dataset yet is uploaded.
        """
        reading, tags = _taken(options, UploadOptions), _taken(options, TagOptions)
        with ExitStack() as undo:
            ids = []
            several: Any = data if isinstance(data, list | tuple) else [data]
            for each in several:
                if not isinstance(each, DatasetDocument):
                    each = self.upload(each, true_labels=true_labels, **reading)
                    undo.callback(self._discard, each.id)
                elif reading or true_labels is not None:
                    detail = "Upload options and true_labels cannot go with a stored dataset."
                    raise ServiceError(None, "invalid_option", detail)
                ids.append(each.id)
            body = as_json({"dataset_ids": ids, "options": options} | tags)
            answer = self._http.send(
                "POST", "/v1/experiments", content=body, headers=_once(idempotency_key)
            )
            undo.pop_all()
        started = Experiment.model_validate(answer.json())
        return self.wait_for_experiment(started.id, progress=progress) if wait else started

    def _discard(self, dataset_id: str) -> None:
        with suppress(ServiceError):
            self.delete_dataset(dataset_id)

    def wait_for_experiment(
        self, experiment_id: str, *, progress: bool | None = None, timeout: float | None = None
    ) -> Experiment:
        """A job that fails raises nothing here: its row has the error."""
        path = _path(experiment_id, kind="experiments")
        with ProgressBar(progress) as bar:
            for answer in self._follow(path, bar, timeout, rows=False):
                counts = answer["counts"]
                left, total = sum(counts[each] for each in UNFINISHED), sum(counts.values())
                bar.fill(f"{total - left} of {total} jobs", answer["fraction"], "")
        return Experiment.model_validate(self._http.send("GET", path).json())

    def cancel_experiment(self, experiment_id: str) -> None:
        self._http.send("POST", _path(experiment_id, "/cancel", "experiments"))

    def delete_experiment(self, experiment_id: str) -> None:
        """Delete the experiment and its jobs. Its datasets stay."""
        self._http.send("DELETE", _path(experiment_id, kind="experiments"))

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

    def trace(self, job_id: str) -> list[TraceRow]:
        """The rows so far."""
        rows: list[TraceRow] = []
        while True:
            answer = self._http.send("GET", _path(job_id, "/trace"), params={"after": len(rows)})
            page = TracePage.model_validate(answer.json())
            rows += page.items
            if page.next_after is None or not page.items:
                return rows

    def array(self, job_id: str, name: ArrayName | Literal["Z"]) -> Any:
        """Return one of the job's arrays. The Z of ssc and ensc is a SciPy sparse array."""
        if name == "Z":
            from scipy.sparse import csr_array, load_npz

            self._download(job_id, "arrays/Z.npz", file := io.BytesIO())
            return csr_array(load_npz(io.BytesIO(file.getvalue())))
        self._download(job_id, f"arrays/{quote(name, safe='')}.npy", file := io.BytesIO())
        file.seek(0)
        return np.load(file)

    def save_model(self, job_id: str, path: str | os.PathLike[str]) -> None:
        """Write the job's model file, which `ladmap.load` and `ladmap predict` read."""
        with written_whole(path) as file:
            self._download(job_id, "model.ladmap", file)

    def _download(self, job_id: str, name: str, file: IO[bytes]) -> None:
        self._http.download(_path(job_id, f"/{name}"), file)

    def predict(
        self, job_id: str, data: Data, *, names: bool = False, **options: Any
    ) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Labels for new samples, and their distances from those clusters' subspaces.

        With `names`, the clusters' names come in place of the labels, and None in place of -1.
        What the service skipped or guessed in the data is raised as Python warnings.
        """
        prediction = self._predict(job_id, data, options)
        labels = np.array(prediction.names, object) if names else np.array(prediction.labels)
        return labels, np.array(prediction.residuals)

    def novelty(self, job_id: str, data: Data, **options: Any) -> NDArray[np.float64]:
        """For each new sample, the share of the fitted ones that are less unusual."""
        return np.array(self._predict(job_id, data, options).novelty)

    def _predict(self, job_id: str, data: Data, options: dict[str, Any]) -> Prediction:
        if is_anndata(data) and options.get("variable") is None:
            dataset = self.job(job_id).dataset
            fitted = dataset.variable if dataset.format == "h5ad" else None
            options["variable"] = layer_of(data, None, fitted).path
        with multipart(data, None, options) as form:
            answer = self._http.send("POST", _path(job_id, "/predict"), **form)
        prediction = Prediction.model_validate(answer.json())
        for text in prediction.warnings:
            warnings.warn(text, stacklevel=3)
        return prediction

    def cancel(self, job_id: str) -> JobDocument:
        return JobDocument.model_validate(self._http.send("POST", _path(job_id, "/cancel")).json())

    def delete(self, job_id: str) -> None:
        self._http.send("DELETE", _path(job_id))

    def delete_dataset(self, dataset_id: str) -> None:
        self._http.send("DELETE", f"/v1/datasets/{quote(dataset_id, safe='')}")


def _path(id: str, rest: str = "", kind: str = "jobs") -> str:
    return f"/v1/{kind}/{quote(id, safe='') or '-'}{rest}"


def _taken(options: dict[str, Any], group: type[OptionGroup]) -> dict[str, Any]:
    return {name: options.pop(name) for name in group.model_fields if name in options}


def _once(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid.uuid4().hex}
