"""`ladmap cluster`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from app.base.options import JobOptions, LabelFiles, UploadOptions
from app.cli.output import (
    FORMATS,
    check_grid,
    check_output,
    libraries_off_stdout,
    write_output,
    write_table,
)
from app.cli.output import as_json as result_json
from app.cli.report import print_experiment, print_summary, print_warnings
from app.cli.shared import api_key_flag, flags_of, json_flag, load_settings
from ladmap._progress import ProgressBar

if TYPE_CHECKING:
    from ladmap import Client

_EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument(
    "file", metavar="FILE...", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path)
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, writable=True, allow_dash=True, path_type=Path),
    help="Write the labels (.csv, .tsv, .npy, .png) or all (.npz, .mat, .json). - is stdout.",
)
@flags_of(JobOptions)
@click.option("--true-labels", type=_EXISTING_FILE, help="A list or a map to score against.")
@click.option(
    "--known-labels",
    type=_EXISTING_FILE,
    help="Classes of some samples: JSON, lines of sample,class, or a class or blank a line.",
)
@flags_of(UploadOptions, without=("name",))
@click.option("--url", envvar="LADMAP_URL", show_envvar=True, help="Run on this service, not here.")
@api_key_flag
@json_flag
@click.option("--progress/--no-progress", default=None, help="By default, on a terminal.")
def cluster(
    file: tuple[Path, ...],
    output: Path | None,
    true_labels: Path | None,
    known_labels: Path | None,
    url: str | None,
    api_key: str | None,
    as_json: bool,
    progress: bool | None,
    **flags: Any,
) -> None:
    """Cluster the samples in FILE: an array, a table, a scene, or a folder of images.

    Several files, or a job option with several values as in --mu 0.1,1,10, make an experiment: a
    job for each combination, and a table of them all.
    """
    options = {name: value for name, value in flags.items() if value is not None}
    swept = [
        x for x in JobOptions.model_fields if "," in options.get(x, "") and x != "ignore_label"
    ]
    options |= {name: [value.strip() for value in options[name].split(",")] for name in swept}
    is_experiment = len(file) > 1 or bool(swept)
    if output == Path("-") and as_json:
        raise click.UsageError("--json and -o - would both write to standard output.")
    if known_labels and is_experiment and url:
        raise click.UsageError(
            "An experiment on a service takes --known-variable, not --known-labels."
        )
    if output:
        inputs = [*file, *filter(None, (true_labels, known_labels))]
        check_output(output, inputs, (".csv", ".json") if is_experiment else FORMATS)
    with ExitStack() as cleanup:
        client = None
        if url:
            from ladmap import Client

            client = cleanup.enter_context(Client(url, api_key))
        request = _Request(
            list(file),
            LabelFiles(true_labels, known_labels),
            options,
            output,
            as_json,
            progress,
            client,
        )
        (_experiment if is_experiment else _job)(request)


class _Request(NamedTuple):
    files: list[Path]
    labels: LabelFiles
    options: dict[str, Any]
    output: Path | None
    as_json: bool
    progress: bool | None
    client: "Client | None"


def _job(request: _Request) -> None:
    (file,), labels, options, output, as_json, progress, client = request
    if client:
        from app.cli.remote import cluster_file

        result, bundle = cluster_file(client, file, labels, options, output, progress)
    else:
        from app.cli.local import LocalFile, split_options

        given, reading = split_options(options)
        parsed, data = (
            JobOptions.parse(given),
            LocalFile.read(file, labels, reading, load_settings()),
        )
        check_grid(output, data.grid)
        with ProgressBar(progress) as bar, libraries_off_stdout():
            result, bundle = data.run(parsed, bar.show)
    print_warnings(result)
    if as_json:
        click.echo(result_json(result))
    elif output != Path("-"):
        print_summary(result)
    if output:
        write_output(output, result, bundle)
    elif not as_json:
        click.echo("Add -o labels.csv to keep the labels.", err=True)


def _experiment(request: _Request) -> None:
    files, labels, options, output, as_json, progress, client = request
    if client:
        from app.cli import remote

        found = remote.run_experiment(client, files, labels.true, options, progress)
    else:
        from app.cli.local_experiment import run_experiment

        with ProgressBar(progress) as bar, libraries_off_stdout():
            found = run_experiment(files, labels, options, load_settings(), bar)
    if as_json:
        click.echo(found.model_dump_json())
    elif output != Path("-"):
        print_experiment(found)
    if output:
        write_table(output, found)
    if unfinished := len(found.rows) - found.counts["succeeded"]:
        raise click.ClickException(f"{unfinished} of the {len(found.rows)} jobs did not succeed.")
