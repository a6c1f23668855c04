"""`ladmap cluster`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.base.options import JobOptions, UploadOptions
from app.cli.report import print_json, print_summary, print_warnings
from app.cli.shared import api_key_flag, flags_of, json_flag, load_settings

if TYPE_CHECKING:
    from ladmap import Result

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=_EXISTING_FILE)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, writable=True, allow_dash=True, path_type=Path),
    help="Write the labels here: as CSV, as .npy if so named, or to standard output for -.",
)
@flags_of(JobOptions)
@click.option("--true-labels", type=_EXISTING_FILE, help="A .npy or text file to score against.")
@flags_of(UploadOptions, without=("name",))
@click.option("--url", envvar="LADMAP_URL", show_envvar=True, help="Run on this service, not here.")
@api_key_flag
@json_flag
@click.option("--progress/--no-progress", default=None, help="By default, on a terminal.")
def cluster(
    file: Path,
    output: Path | None,
    true_labels: Path | None,
    url: str | None,
    api_key: str | None,
    as_json: bool,
    progress: bool | None,
    **flags: Any,
) -> None:
    """Cluster the samples in FILE: .npy, .npz, .mat, or CSV or other text."""
    options = {name: value for name, value in flags.items() if value is not None}
    if output:
        _check_output(output, [file, true_labels], as_json)
    if url:
        result = _on_service(url, api_key, file, true_labels, options, progress)
    else:
        from app.cli.local import cluster_file

        result = cluster_file(file, true_labels, options, load_settings(), progress)
    print_warnings(result)
    if as_json:
        print_json(result)
    elif output != Path("-"):
        print_summary(result)
    if output:
        _write_labels(output, result)
    elif not as_json:
        click.echo("Add -o labels.csv to keep the labels.", err=True)


def _check_output(output: Path, inputs: list[Path | None], as_json: bool) -> None:
    """Before the work, so that it is not lost."""
    if output == Path("-"):
        if as_json:
            raise click.UsageError("--json and -o - would both write to standard output.")
    elif output.exists():
        if any(each and output.samefile(each) for each in inputs):
            raise click.UsageError("--output is an input file, which would be overwritten.")
    elif not (output.parent.is_dir() and os.access(output.parent, os.W_OK)):
        raise click.UsageError(f"--output cannot be written in {str(output.parent)!r}.")


def _on_service(
    url: str,
    api_key: str | None,
    file: Path,
    true_labels: Path | None,
    options: dict[str, Any],
    progress: bool | None,
) -> "Result":
    from ladmap import Client, ServiceError

    with Client(url, api_key) as client:
        job = client.submit(file, true_labels=true_labels, **options)
        try:
            return client.wait(job.id, progress=progress)
        except KeyboardInterrupt:
            with suppress(ServiceError), Client(url, api_key, patience=0) as impatient:
                impatient.cancel(job.id)
                click.echo(f"Cancelled job {job.id}.", err=True)
            raise


def _write_labels(output: Path, result: "Result") -> None:
    from app.base.arrays import npy_pieces
    from app.outputs.exports import labels_csv

    with click.open_file(str(output), "wb") as file:
        file.writelines(
            npy_pieces(result.labels)
            if output.suffix == ".npy"
            else labels_csv(result.labels, result.confidence, result.outlier_scores, result.names)
        )
