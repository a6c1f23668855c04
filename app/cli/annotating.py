"""`--annotate`: checking before the job that the file can be annotated, and copying it after."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from app.annotate.copy import KINDS, locate_samples, suffixes_of, write_copy
from app.errors import Problem
from app.exports.results import Labelled
from app.readers.axes import Arrangement
from app.readers.intake import read_upload
from app.readers.source import Source
from app.readers.upload import TABLE_FORMATS
from app.runtime.settings import Settings
from ladmap._packing import written_whole
from ladmap._schema.options import UploadOptions
from solver.algebra.linalg import Array

_TAKES = f"--annotate takes {KINDS}"


@contextmanager
def annotated(
    path: Path,
    output: Path,
    options: UploadOptions,
    settings: Settings,
    like: Arrangement | None = None,
) -> Iterator[Callable[[Labelled, Callable[[], Array] | None], None]]:
    """Give the function that writes the copy. Whatever could stop that is raised first.

    That function takes the samples, and a way to get their map if they have one.
    """
    if not path.is_file():
        raise click.UsageError(f"{_TAKES}.")
    with path.open("rb") as file:
        # The capped reader vouches for the file, before this process parses it too.
        with read_upload(file, path.name, options, settings, like) as upload:
            format = upload.dataset.format
        if not upload.original:
            is_table = format in TABLE_FORMATS
            found = (
                "this one's samples are not its rows"
                if is_table
                else f"this file's format is {format}"
            )
            raise click.UsageError(f"{_TAKES}, and {found}.")
        source = Source(file, options, settings.max_decoded_bytes, like)
        try:
            source = locate_samples(source, format)
        except Problem as problem:
            raise click.UsageError(f"{_TAKES}. {problem.detail}") from None
        if source.file is not file:
            raise click.UsageError(f"{_TAKES}. Unpack this one.")
        suffixes = suffixes_of(file, format)
        if output.suffix.lower() not in (*suffixes, path.suffix.lower()):
            raise click.UsageError(
                f"--annotate keeps the file's format, so end it in {suffixes[0]}."
            )

        def finish(samples: Labelled, get_map: Callable[[], Array] | None) -> None:
            map = get_map() if get_map and format == "h5ad" else None
            with written_whole(output) as target:
                write_copy(source, format, samples, map, target)

        yield finish
