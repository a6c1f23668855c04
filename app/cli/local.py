"""A job with no server: the same reader, admission and fit, in this process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from app.cli.label_files import LabelFiles
from app.cli.output import WriteFile
from app.errors import Problem
from app.exports import results
from app.exports.matlab import write_mat
from app.readers.axes import Arrangement
from app.readers.intake import read_known, read_labels, read_upload
from app.readers.upload import Upload
from app.runtime.meter import Meter
from app.runtime.settings import Settings
from ladmap import Result
from ladmap._packing import open_data
from ladmap._schema.jobs import Progress
from ladmap._schema.options import JobOptions, UploadOptions
from ladmap._schema.results import SAMPLE_ARRAYS
from solver.admission import admit
from solver.dataset import first_known, label_streams
from solver.fit import Fit, Observer, Pipeline


def split_options(given: dict[str, Any]) -> tuple[dict[str, Any], UploadOptions]:
    reading = {name: given[name] for name in UploadOptions.model_fields if name in given}
    job = {name: value for name, value in given.items() if name not in reading}
    return job, UploadOptions.parse(reading)


def load_model(path: Path, settings: Settings) -> Fit:
    with path.open("rb") as file:
        return Fit.load(file, settings.max_decoded_bytes)


@contextmanager
def read_path(
    path: Path, options: UploadOptions, settings: Settings, like: Arrangement | None = None
) -> Iterator[Upload]:
    with open_data(path) as file:
        if not file.seekable():
            raise Problem(422, "unreadable_file", f"{path} is a pipe. Give a regular file.")
        with read_upload(file, path.name, options, settings, like) as upload:
            yield upload


@dataclass(frozen=True)
class LocalFile:
    """A file that has been read, for any number of jobs. `description` is its dataset's."""

    pipeline: Pipeline
    description: dict[str, Any]

    @classmethod
    @contextmanager
    def read(
        cls, path: Path, labels: LabelFiles, options: UploadOptions, settings: Settings
    ) -> Iterator["LocalFile"]:
        """The file stays open, as a tall matrix is read again for each pass."""
        with read_path(path, options, settings) as upload:
            dataset, truth, known = upload.dataset, None, None
            if labels.true:
                with labels.true.open("rb") as file:
                    truth = read_labels(file, dataset.sample_shape, settings)
            if labels.known:
                with labels.known.open("rb") as file:
                    given = read_known(file, dataset.n_samples, settings)
                known = first_known(given, dataset.n_samples, dataset.names)
            pipeline = Pipeline(dataset.with_labels(label_streams(truth, known)))
            yield cls(pipeline, upload.description())

    def run(
        self, options: JobOptions, show: Callable[[Progress], None], follows: Fit | None = None
    ) -> Fit:
        if follows:
            follows.require_same_features(self.pipeline.dataset)
        job = admit(self.pipeline.dataset, options)
        deadline, meter = time.monotonic() + (options.time_limit or np.inf), Meter(options.tol)

        def after(news: Callable[..., None], *arguments: Any) -> None:
            if time.monotonic() > deadline:
                detail = f"The job ran past its time_limit of {options.time_limit:g} seconds."
                raise Problem(500, "time_limit", detail)
            news(*arguments)
            show(meter.progress)

        observer = Observer(
            on_progress=partial(after, meter.on_progress),
            on_candidates=partial(after, meter.on_candidates),
            on_share=partial(after, meter.on_share),
        )
        fit = Fit.run(self.pipeline, job.options, observer, follows)
        observer.on_progress("describing", None)
        return fit


def as_result(fit: Fit, name: str, settings: Settings) -> tuple[Result, WriteFile]:
    """Return the fit as a client would get it, and the function that writes its larger files."""
    dataset = fit.dataset

    def write(download: str, file: IO[bytes]) -> None:
        if download == "model.ladmap":
            file.writelines(fit.model_file().pieces())
        elif download == "report.html":
            from app.exports.report.page import report

            file.write(report(fit, name))
        elif download.startswith("frames."):
            from app.exports.films import WRITERS

            WRITERS[download.removeprefix("frames.")](fit, file)
        elif download == "arrays/map.npy":
            np.save(file, fit.layout())
        elif download == "result.mat":
            write_mat(file, fit.bundle(settings.max_decoded_bytes), dataset.names)
        else:
            file.writelines(results.npz(fit.bundle(settings.max_decoded_bytes), dataset.names))

    summary = dict(fit.summary.with_reader_warnings(dataset.warnings))
    arrays = {name: fit.values(name) for name in SAMPLE_ARRAYS}
    own = {"job_id": "", "names": dataset.names, "grid": dataset.grid}
    return Result.model_validate(summary | arrays | own), write
