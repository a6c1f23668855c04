"""A job with no server: the same reader, solver and summary, in this process."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from app.base.errors import Problem
from app.base.options import JobOptions, UploadOptions
from app.outputs.summarise import summarise
from app.readers.intake import read_upload
from app.readers.labels import check_label_count, read_labels
from app.readers.upload import stays_stored
from app.runtime.settings import Settings
from ladmap import Result
from ladmap._documents import Progress
from ladmap._progress import ProgressBar
from solver import pipeline
from solver.base.feasibility import check_feasible
from solver.lrr.trace import Observer, TraceRow


def cluster_file(
    path: Path,
    labels_path: Path | None,
    given: dict[str, Any],
    settings: Settings,
    progress: bool | None,
) -> Result:
    reading = {name: given[name] for name in UploadOptions.model_fields if name in given}
    options = JobOptions.parse({name: given[name] for name in given.keys() - reading.keys()})
    with path.open("rb") as file:
        if not file.seekable():
            raise Problem(422, "unreadable_file", f"{path} is a pipe. Give a regular file.")
        with read_upload(file, path.name, UploadOptions.parse(reading), settings) as upload:
            check_feasible(
                upload.n_samples, upload.n_features, options, stored=stays_stored(upload)
            )
            X, found = upload.matrix.whole(), upload.findings
    true_labels = found.true_labels
    if labels_path:
        with labels_path.open("rb") as file:
            true_labels = read_labels(file)
        check_label_count(true_labels, X.shape[0])
    deadline = time.monotonic() + (options.time_limit or np.inf)

    def report(stage: str, row: TraceRow | None) -> None:
        if time.monotonic() > deadline:
            detail = f"The job ran past its time_limit of {options.time_limit:g} seconds."
            raise Problem(500, "time_limit", detail)
        iteration, gap = (row.iteration, row.estimated_gap) if row else (0, None)
        bar.show(Progress(stage=stage, iteration=iteration, duality_gap=gap), options.tol)

    with ProgressBar(progress) as bar:
        clustering = pipeline.run(X, options.for_solver(), Observer(on_progress=report))
    summary = summarise(clustering, true_labels).with_reader_warnings(found.warnings)
    return Result(
        **dict(summary),
        job_id="",
        labels=clustering.labels.astype(np.int64),
        outlier_scores=clustering.outlier_scores,
        confidence=clustering.confidence,
        names=found.names,
    )
