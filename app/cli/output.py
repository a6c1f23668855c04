"""`-o`: the labels, the whole result or the model, in the format that the file's extension says."""

import ctypes
import io
import mimetypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias

import click

from app.strict_json import strict_json
from ladmap._packing import written_whole

if TYPE_CHECKING:
    from app.exports.results import Labelled
    from ladmap import Experiment, Result
    from solver.algebra.linalg import Array

# It writes one of a job's downloads, given the name that the service has for it.
WriteFile: TypeAlias = Callable[[str, IO[bytes]], None]

FORMATS = (
    ".csv",
    ".tsv",
    ".npy",
    ".npz",
    ".mat",
    ".png",
    ".json",
    ".html",
    ".ladmap",
    ".gif",
    ".mp4",
)
_DOWNLOADS = {
    ".npz": "result.npz",
    ".mat": "result.mat",
    ".html": "report.html",
    ".ladmap": "model.ladmap",
    ".gif": "frames.gif",
    ".mp4": "frames.mp4",
}
# Any extension that promises no format gets CSV. These do, and `mimetypes` may not know it.
_PLAIN = ("text/", "application/octet-stream")
_OTHERS = (
    ".arff .arrow .bz2 .db .feather .gct .gz .h5 .h5ad .hdf5 .hdr .htm .img .jsonl .loom .md "
    ".mtx .nc .ods .parquet .pickle .pkl .pt .rdata .rds .sqlite .tex .webp .xlsx .xml .xz .yaml "
    ".yml .zarr .zst"
)


def check_outputs(
    output: Path | None,
    annotate: Path | None,
    inputs: list[Path],
    formats: tuple[str, ...],
    *,
    as_json: bool,
) -> None:
    """Refuse what could not be written before the work starts, so that no work is lost."""
    if output == Path("-") and as_json:
        raise click.UsageError("--json and -o - would both write to standard output.")
    if annotate:
        if output and output.resolve() == annotate.resolve():
            raise click.UsageError("--annotate takes a single job, and a file of its own.")
        _check_writable(annotate, inputs, "--annotate")
    if output:
        _check_format(output, formats)
        _check_writable(output, inputs, "--output")


def _check_format(output: Path, formats: tuple[str, ...]) -> None:
    suffix = output.suffix.lower()
    kind = mimetypes.MimeTypes().types_map[True].get(suffix, "text/")
    promises = suffix in (*FORMATS, *_OTHERS.split()) or not kind.startswith(_PLAIN)
    if promises and suffix not in formats:
        raise click.UsageError(f"--output cannot write {suffix}. Use {', '.join(formats)}.")


def _check_writable(output: Path, inputs: list[Path], flag: str) -> None:
    if output.exists() and any(map(output.samefile, inputs)):
        raise click.UsageError(f"{flag} is an input file, which would be overwritten.")
    is_new = output != Path("-") and not output.exists()
    if is_new and not (output.parent.is_dir() and os.access(output.parent, os.W_OK)):
        raise click.UsageError(f"{flag} cannot be written in {str(output.parent)!r}.")


def check_grid(output: Path | None, grid: list[int] | None) -> None:
    if output and output.suffix.lower() == ".png":
        from app.exports.label_maps import require_grid

        require_grid(grid)


def check_film(output: Path | None, model: str | None, *, is_local: bool) -> None:
    if output and (suffix := output.suffix.lower()) in (".gif", ".mp4"):
        from app.exports.films import mp4_command

        if model != "rpca":
            raise click.UsageError(f"--output writes {suffix} only with --model rpca.")
        if suffix == ".mp4" and is_local:
            mp4_command()


def as_json(result: "Result") -> str:
    document = result.model_dump() | {"job_id": result.job_id or None}
    return strict_json(document)


@contextmanager
def opened(output: Path) -> Iterator[IO[bytes]]:
    """Open standard output for -, and otherwise a file that appears only once it is whole."""
    with click.open_file("-", "wb") if output == Path("-") else written_whole(output) as file:
        yield file


def write_output(output: Path, result: "Result", write_file: WriteFile) -> None:
    with opened(output) as file:
        if (suffix := output.suffix.lower()) in _DOWNLOADS:
            write_file(_DOWNLOADS[suffix], file)
        elif suffix == ".json":
            file.write(f"{as_json(result)}\n".encode())
        else:
            write_labels(labelled(result), suffix, file)


def map_of(write_file: WriteFile) -> "Array":
    from solver.streams.npy import read_npy

    write_file("arrays/map.npy", file := io.BytesIO())
    file.seek(0)
    return read_npy(file)


def has_named_clusters(result: "Result") -> bool:
    numbers = [*map(str, range(result.n_clusters))]
    return (
        "known_labels" in result.options or result.cluster_names != numbers or bool(result.changes)
    )


def labelled(result: "Result") -> "Labelled":
    from app.exports.results import Labelled, figures_of

    titles = result.cluster_names if has_named_clusters(result) else None
    figures = figures_of(partial(getattr, result))
    return Labelled(result.labels, figures, result.names, titles, result.grid, result.cluster_ids)


def write_labels(samples: "Labelled", suffix: str, file: IO[bytes]) -> None:
    from app.exports.label_maps import as_png
    from app.exports.results import labels_csv
    from solver.streams.npy import npy_pieces

    if suffix == ".npy":
        file.writelines(npy_pieces(samples.labels))
    elif suffix == ".png":
        file.write(as_png(samples.labels, samples.grid, samples.cluster_ids))
    else:
        file.writelines(labels_csv(samples, "\t" if suffix == ".tsv" else ","))


def write_table(output: Path, experiment: "Experiment") -> None:
    from app.exports.experiments import table_file

    is_json = (suffix := output.suffix.lower()) == ".json"
    with opened(output) as file:
        file.write(
            experiment.model_dump_json().encode() if is_json else table_file(experiment, suffix)
        )


@contextmanager
def libraries_off_stdout() -> Iterator[None]:
    """LAPACK prints its complaints to file descriptor 1, through C's own buffer."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        with suppress(OSError, TypeError, AttributeError):  # Windows has no such library.
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
