"""An experiment with no server. Files are read in turn, and their jobs share what they can."""

from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

from app.cli.label_files import LabelFiles
from app.cli.local import LocalFile, split_options
from app.combinations import Combination, combine
from app.errors import Problem
from app.exports.experiments import tabulated
from app.runtime.settings import Settings
from ladmap._errors import InputError
from ladmap._progress import ProgressBar
from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.experiments import Experiment, Row
from ladmap._schema.jobs import JobError, Outcome, Progress, Status
from solver.fit import preparation


def run_experiment(
    files: list[Path],
    labels: LabelFiles,
    given: dict[str, Any],
    settings: Settings,
    bar: ProgressBar,
) -> Experiment:
    """A file that cannot be read stops it only if it is the first, and so costs no work."""
    options, reading = split_options(given)
    combinations = combine(options, len(files), 2**62)
    order = sorted(enumerate(combinations), key=lambda each: preparation(each[1].options))
    rows: list[Row] = []
    total, started = len(files) * len(order), datetime.now(UTC)

    def show(progress: Progress) -> None:
        fraction = (len(rows) + progress.fraction) / total
        bar.fill(f"{len(rows)} of {total} jobs", fraction, progress.stage)

    for path in files:
        with ExitStack() as opened:
            data: LocalFile | Problem | InputError
            try:
                data = opened.enter_context(LocalFile.read(path, labels, reading, settings))
            except (Problem, InputError) as error:
                if not rows:
                    raise
                data = error
            dataset = _describe(path, data, started)
            for setting, each in order:
                found = _outcome(data, each, show)
                rows.append(Row(job_id=None, dataset=dataset, setting=setting, **found))
        rows[-len(order) :] = sorted(rows[-len(order) :], key=lambda row: row.setting)
        del data
    counts = dict.fromkeys(get_args(Status), 0) | Counter(row.status for row in rows)
    return Experiment(
        id="",
        status="succeeded" if counts["succeeded"] else "failed",
        counts=counts,
        dataset_ids=[],
        options=options,
        created_at=started,
        fraction=1,
        **tabulated(combinations, rows, [str(i // len(order)) for i in range(len(rows))]),
    )


def _describe(path: Path, data: LocalFile | Exception, when: datetime) -> DatasetDocument:
    if isinstance(data, LocalFile):
        grid = data.pipeline.dataset.grid
        return DatasetDocument(id="", created_at=when, grid=grid, **data.description)
    unknown: dict[str, Any] = {"shape": [], "sample_axes": [], "warnings": [], "variable": None}
    return DatasetDocument(
        id="",
        name=path.name,
        n_samples=0,
        n_features=0,
        sha256="",
        format="",
        created_at=when,
        **unknown,
    )


def _outcome(data: LocalFile | Exception, combination: Combination, show: Any) -> dict[str, Any]:
    options = {"options": combination.options.with_defaults().model_dump()}
    try:
        if isinstance(data, Exception):
            raise data
        fit = data.run(combination.options, show)
    except (Problem, InputError) as error:
        code = error.code if isinstance(error, Problem) else "invalid_input"
        return options | {"status": "failed", "error": JobError(code=code, detail=str(error))}
    summary = fit.stored_summary.with_reader_warnings(fit.dataset.warnings)
    return options | dict(Outcome.of(summary.model_dump())) | {"status": "succeeded"}
