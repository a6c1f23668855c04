"""`ladmap cluster`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from app.cli.failures import printable
from app.cli.label_files import LabelFiles
from app.cli.output import (
    FORMATS,
    check_film,
    check_grid,
    check_outputs,
    labelled,
    libraries_off_stdout,
    map_of,
    write_table,
)
from app.cli.report import deliver, print_experiment
from app.cli.shared import (
    EXISTING_FILE,
    NEW_FILE,
    NEW_FILE_OR_STDOUT,
    api_key_flag,
    flags_of,
    json_flag,
    load_settings,
)
from ladmap._progress import ProgressBar
from ladmap._schema.options import JobOptions, TagOptions, UploadOptions

if TYPE_CHECKING:
    from app.exports.results import Labelled
    from ladmap import Client

_Annotate = Callable[["Labelled", Callable[[], Any]], None]


class _FileOrSource(click.Path):
    def convert(self, value: Any, *arguments: Any, **keywords: Any) -> Any:
        is_source = str(value).startswith(("s3://", "file://"))
        return value if is_source else super().convert(value, *arguments, **keywords)


@click.command()
@click.argument(
    "file",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=_FileOrSource(exists=True, path_type=Path),
)
@click.option(
    "-o",
    "--output",
    type=NEW_FILE_OR_STDOUT,
    help="Write the labels (.csv, .tsv, .npy, .png), all (.npz, .mat, .json), a report "
    "(.html), the model (.ladmap) or rpca's frames (.mp4, .gif); for an experiment, its table "
    "(.csv, .json, .tex, .md). - is stdout.",
)
@click.option(
    "--annotate",
    type=NEW_FILE,
    help="Write a copy of FILE with the columns cluster, confidence and outlier_score added.",
)
@flags_of(JobOptions)
@click.option("--true-labels", type=EXISTING_FILE, help="A list or a map to score against.")
@click.option(
    "--known-labels",
    type=EXISTING_FILE,
    help="Classes of some samples: JSON, lines of sample,class, or a class or blank a line.",
)
@click.option(
    "--follows",
    metavar="MODEL|JOB",
    help="Keep the clusters' ids and names of this model file or, with --url, of this job.",
)
@flags_of(UploadOptions, without=("name",))
@click.option("--url", envvar="LADMAP_URL", show_envvar=True, help="Run on this service, not here.")
@api_key_flag
@flags_of(TagOptions)
@json_flag
@click.option("--progress/--no-progress", default=None, help="By default, on a terminal.")
def cluster(
    file: tuple[Any, ...],
    output: Path | None,
    annotate: Path | None,
    true_labels: Path | None,
    known_labels: Path | None,
    url: str | None,
    api_key: str | None,
    as_json: bool,
    progress: bool | None,
    **flags: Any,
) -> None:
    """Cluster the samples in FILE: an array, a table, a scene, a video, or a folder of images.

    With --url, FILE may be an s3:// or file:// URL, which the service imports.

    Several files, or a job option with several values as in --mu 0.1,1,10, make an experiment: a
    job for each combination, and a table of them all.
    """
    options = {name: value for name, value in flags.items() if value is not None}
    sweepable = [
        x for x in JobOptions.model_fields if x not in ("ignore_label", "batch", "image_shape")
    ]
    swept = [name for name in sweepable if "," in options.get(name, "")]
    options |= {name: [value.strip() for value in options[name].split(",")] for name in swept}
    is_experiment = len(file) > 1 or bool(swept)
    if known_labels and is_experiment and url:
        raise click.UsageError(
            "An experiment on a service takes --known-variable, not --known-labels."
        )
    sources = [each for each in file if isinstance(each, str)]
    _check_service_flags(sources, options, url, annotate, is_experiment)
    inputs = [x for x in (*file, true_labels, known_labels) if isinstance(x, Path)]
    if annotate and is_experiment:
        raise click.UsageError("--annotate takes a single job, and a file of its own.")
    formats = (".csv", ".json", ".tex", ".md") if is_experiment else FORMATS
    check_outputs(output, annotate, inputs, formats, as_json=as_json)
    check_film(output, options.get("model"), is_local=not url)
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
        if is_experiment:
            _experiment(request)
        else:
            _job(
                request, cleanup.enter_context(_annotating(request, annotate)) if annotate else None
            )


def _check_service_flags(
    sources: list[str],
    options: dict[str, Any],
    url: str | None,
    annotate: Path | None,
    is_experiment: bool,
) -> None:
    remote = [*sources, *(f"--{name}" for name in TagOptions.model_fields if name in options)]
    if remote and not url:
        raise click.UsageError(f"{printable(remote[0])} is for a service. Give --url.")
    if sources and annotate:
        raise click.UsageError("--annotate takes a file on this machine.")
    if "follows" in options and is_experiment:
        raise click.UsageError("--follows takes a single job.")
    if "follows" in options and url and Path(options["follows"]).is_file():
        raise click.UsageError("With --url, --follows takes a job's id, and no model file.")


class _Request(NamedTuple):
    files: list[Path]
    labels: LabelFiles
    options: dict[str, Any]
    output: Path | None
    as_json: bool
    progress: bool | None
    client: "Client | None"


def _annotating(request: _Request, output: Path) -> AbstractContextManager[_Annotate]:
    from app.cli.annotating import annotated
    from app.cli.local import split_options

    return annotated(request.files[0], output, split_options(request.options)[1], load_settings())


def _job(request: _Request, annotate: _Annotate | None) -> None:
    (file,), labels, options, output, as_json, progress, client = request
    if client:
        from app.cli.remote import cluster_file

        result, write_file = cluster_file(client, file, labels, options, output, progress)
    else:
        from app.cli.local import LocalFile, as_result, load_model, split_options

        given, reading = split_options(options)
        follows, settings = given.pop("follows", None), load_settings()
        parsed = JobOptions.parse(given)
        followed = None if follows is None else load_model(Path(follows), settings)
        opened = LocalFile.read(file, labels, reading, settings)
        data = click.get_current_context().with_resource(opened)
        check_grid(output, data.pipeline.dataset.grid)
        with ProgressBar(progress) as bar, libraries_off_stdout():
            result, write_file = as_result(
                data.run(parsed, bar.show, followed), file.name, settings
            )
    deliver(result, write_file, output, as_json=as_json)
    if annotate:
        annotate(labelled(result), partial(map_of, write_file))
    if not (output or annotate or as_json):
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
