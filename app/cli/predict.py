"""`ladmap predict`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from app.cli.output import check_grid, check_outputs, opened, write_labels
from app.cli.report import print_warnings
from app.cli.shared import (
    EXISTING_FILE,
    NEW_FILE,
    NEW_FILE_OR_STDOUT,
    flags_of,
    json_flag,
    load_settings,
)
from ladmap._schema.options import UploadOptions

_FORMATS = (".csv", ".tsv", ".npy", ".png", ".json")


@click.command()
@click.argument("model", type=EXISTING_FILE)
@click.argument("file", type=click.Path(exists=True, path_type=Path))
@click.option(
    "-o",
    "--output",
    type=NEW_FILE_OR_STDOUT,
    help="Write the labels (.csv, .tsv, .npy, .png, .json).",
)
@click.option(
    "--annotate",
    type=NEW_FILE,
    help="Write a copy of FILE with the columns cluster, residual and novelty added.",
)
@flags_of(UploadOptions, without=("name",))
@json_flag
def predict(
    model: Path, file: Path, output: Path | None, annotate: Path | None, as_json: bool, **flags: Any
) -> None:
    """Assign the samples in FILE to the clusters of MODEL, a .ladmap file.

    FILE is read as the model's own data was, unless a flag says otherwise. With no -o, --annotate
    or --json, the labels are printed as CSV.
    """
    check_outputs(output, annotate, [model, file], _FORMATS, as_json=as_json)
    options = UploadOptions.parse({name: x for name, x in flags.items() if x is not None})
    output = output or (None if annotate or as_json else Path("-"))

    from app import prediction
    from app.cli.annotating import annotated
    from app.cli.local import load_model, read_path
    from app.exports.results import Labelled
    from app.readers.axes import Arrangement

    settings = load_settings()
    like = Arrangement.of(fit := load_model(model, settings))
    with ExitStack() as cleanup:
        new = cleanup.enter_context(read_path(file, options, settings, like)).dataset
        check_grid(output, new.grid)
        copying = annotate and annotated(file, annotate, options, settings, like)
        write_copy = copying and cleanup.enter_context(copying)
        found = prediction.assign(fit, new)
        print_warnings(found.warnings)
        samples = Labelled.of_new(fit, new, found)
        if as_json:
            click.echo(b"".join(found.as_json()))
        if output:
            with opened(output) as target:
                if (suffix := output.suffix.lower()) == ".json":
                    target.writelines(found.as_json())
                else:
                    write_labels(samples, suffix, target)
        if write_copy:
            write_copy(samples, None)
