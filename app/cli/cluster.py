"""`ladmap cluster`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from app.base.options import JobOptions, UploadOptions
from app.cli.output import as_json as result_json
from app.cli.output import check_grid, check_output, write_output
from app.cli.report import print_summary, print_warnings
from app.cli.shared import api_key_flag, flags_of, json_flag, load_settings

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=click.Path(exists=True, path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, writable=True, allow_dash=True, path_type=Path),
    help="Write the labels (.csv, .tsv, .npy, .png) or all (.npz, .mat, .json). - is stdout.",
)
@flags_of(JobOptions)
@click.option("--true-labels", type=_EXISTING_FILE, help="A list or a map to score against.")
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
    """Cluster the samples in FILE: an array, a table, a scene, or a folder of images."""
    options = {name: value for name, value in flags.items() if value is not None}
    if output == Path("-") and as_json:
        raise click.UsageError("--json and -o - would both write to standard output.")
    if output:
        check_output(output, [file, true_labels or file])
    with ExitStack() as cleanup:
        if url:
            from app.cli.remote import cluster_file
            from ladmap import Client

            client = cleanup.enter_context(Client(url, api_key))
            result, bundle = cluster_file(client, file, true_labels, options, output, progress)
        else:
            from app.cli.local import LocalFile, split_options

            job, reading = split_options(options)
            data = LocalFile.read(file, true_labels, reading, load_settings())
            check_grid(output, data.grid)
            result, bundle = data.cluster(JobOptions.parse(job), progress)
        print_warnings(result)
        if as_json:
            click.echo(result_json(result))
        elif output != Path("-"):
            print_summary(result)
        if output:
            write_output(output, result, bundle)
        elif not as_json:
            click.echo("Add -o labels.csv to keep the labels.", err=True)
