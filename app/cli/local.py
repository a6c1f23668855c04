"""A job with no server: the same reader, solver and summary, in this process."""

import io
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from app.base.arrays import npy_pieces, read_npy
from app.base.errors import Problem
from app.base.matrices import as_uploaded
from app.base.meter import Meter
from app.base.options import JobOptions, LabelFiles, UploadOptions
from app.base.truth import TrueLabels, checked_against
from app.cli.output import WriteBundle
from app.outputs import exports
from app.outputs.bundle import beside_the_arrays, layout_of, small_arrays
from app.outputs.summarise import summarise
from app.readers.intake import read_known, read_labels, read_upload
from app.readers.upload import Upload, stays_stored
from app.runtime.settings import Settings
from ladmap import Result
from ladmap._documents import Progress
from ladmap._packing import open_data
from ladmap._summary import Summary
from solver.base.feasibility import check_feasible
from solver.explain.blocks import error_blocks, repaired_blocks
from solver.explain.clustering import Clustering
from solver.lrr.trace import Observer
from solver.pipeline import Study
from solver.steer.known import first_known, parse_known


def split_options(given: dict[str, Any]) -> tuple[dict[str, Any], UploadOptions]:
    reading = {name: given[name] for name in UploadOptions.model_fields if name in given}
    job = {name: value for name, value in given.items() if name not in reading}
    return job, UploadOptions.parse(reading)


@dataclass(frozen=True)
class LocalFile:
    study: Study
    upload: Upload
    truth: TrueLabels | None
    known: dict[int, str]
    settings: Settings

    @classmethod
    def read(
        cls, path: Path, labels: LabelFiles, options: UploadOptions, settings: Settings
    ) -> "LocalFile":
        with open_data(path) as file:
            if not file.seekable():
                raise Problem(422, "unreadable_file", f"{path} is a pipe. Give a regular file.")
            with read_upload(file, path.name, options, settings) as upload:
                check_feasible(
                    upload.n_samples, upload.n_features, JobOptions(), stored=stays_stored(upload)
                )
                X, truth = upload.matrix.whole(), upload.findings.labels
        if labels.true:
            with labels.true.open("rb") as file:
                truth = read_labels(file, upload.sample_shape, settings)
        names, known = upload.findings.names, upload.findings.known_labels or {}
        if labels.known:
            with labels.known.open("rb") as file:
                given = read_known(file, upload.n_samples, settings)
            known = first_known(parse_known(given, upload.n_samples, names), "auto")
        study = Study(X, upload.about, consume=True)
        return cls(study, upload, truth, known, settings)

    @property
    def grid(self) -> list[int] | None:
        return self.upload.sample_shape if len(self.upload.sample_axes) == 2 else None

    def run(
        self, options: JobOptions, show: Callable[[Progress], None]
    ) -> tuple[Result, WriteBundle]:
        upload, options = self.upload, checked_against(options, self.truth)
        check_feasible(upload.n_samples, upload.n_features, options, stored=stays_stored(upload))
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
        )
        clustering = self.study.run(
            options.for_solver(), observer, first_known(self.known, options.n_clusters)
        )
        observer.on_progress("describing", None)
        summary = summarise(clustering, self.truth, options.ignore_label)
        summary.options |= clustering.options
        result = Result(
            **dict(summary.with_reader_warnings(self.upload.findings.warnings)),
            job_id="",
            labels=clustering.labels.astype(np.int64),
            level_labels=clustering.level_labels.astype(np.int64),
            outlier_scores=clustering.outlier_scores,
            confidence=clustering.confidence,
            names=self.upload.findings.names,
            grid=self.grid,
        )
        return result, partial(self._write_bundle, clustering, summary)

    def _write_bundle(
        self, found: Clustering, summary: Summary, suffix: str, file: IO[bytes]
    ) -> None:
        upload, solution, X = self.upload, found.solution, found.repaired
        shape, axes = layout_of(found, upload)
        layout = partial(as_uploaded, shape=shape, sample_axes=axes)
        large: dict[str, Iterable[bytes]] = {}
        if found._mended.is_changed:
            large["repaired"] = layout(repaired_blocks(found._mended))
        omitted = ["E"] * (8 * X.shape[0] * X.shape[1] > self.settings.max_decoded_bytes)
        if not omitted:
            with_V = [(X, solution.V, found._described.is_empty)]
            large["E"] = layout(
                error_blocks(found._described.model, solution.s, [(X, solution.U)], with_V)
            )
        arrays = small_arrays(found) | beside_the_arrays(summary, solution.trace, omitted)
        arrays["level_labels"] = arrays["level_labels"].astype(np.int64)
        if self.grid:
            arrays["label_map"] = arrays["labels"].reshape(self.grid)
        if suffix == ".mat":
            arrays |= {name: read_npy(io.BytesIO(b"".join(x))) for name, x in large.items()}
            return exports.write_mat(file, arrays, upload.findings.names)
        if names := upload.findings.names:
            large["names"] = exports.texts_npy(names)
        streams = {name: npy_pieces(array) for name, array in arrays.items()} | large
        return file.writelines(exports.npz_stream(streams))
