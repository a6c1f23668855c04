"""A job on a service, which Ctrl-C cancels."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from app.cli.label_files import LabelFiles
from app.cli.output import WriteFile, check_grid
from app.errors import Problem
from ladmap import Client, Experiment, Result, ServiceError


@contextmanager
def cancelled_by_interrupt(
    client: Client, what: str, cancel: Callable[[], object]
) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        client._http.patience = 0
        with suppress(ServiceError):
            cancel()
            click.echo(f"Cancelled {what}.", err=True)
        raise


def cluster_file(
    client: Client,
    file: Path,
    labels: LabelFiles,
    options: dict[str, Any],
    output: Path | None,
    progress: bool | None,
) -> tuple[Result, WriteFile]:
    job = client.submit(file, true_labels=labels.true, known_labels=labels.known, **options)
    try:
        check_grid(output, job.dataset.grid)
    except Problem:
        client.delete(job.id)
        raise
    with cancelled_by_interrupt(client, f"job {job.id}", lambda: client.cancel(job.id)):
        result = client.wait(job.id, progress=progress)

    return result, partial(client._download, job.id)


def run_experiment(
    client: Client,
    files: list[Path],
    true_labels: Path | None,
    options: dict[str, Any],
    progress: bool | None,
) -> Experiment:
    started = client.experiment(files, true_labels=true_labels, wait=False, **options)
    cancel = partial(client.cancel_experiment, started.id)
    with cancelled_by_interrupt(client, f"experiment {started.id}", cancel):
        return client.wait_for_experiment(started.id, progress=progress)
