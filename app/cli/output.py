"""`-o`: the labels, or the whole result, in the format that the file's extension says."""

import ctypes
import mimetypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias

import click

from app.base.strict_json import strict_json

if TYPE_CHECKING:
    from ladmap import Experiment, Result

# Writes result.npz or result.mat, given its extension.
WriteBundle: TypeAlias = Callable[[str, IO[bytes]], None]

FORMATS = (".csv", ".tsv", ".npy", ".npz", ".mat", ".png", ".json")
# Any extension that promises no format gets CSV. These do, and `mimetypes` may not know it.
_PLAIN = ("text/", "application/octet-stream")
_OTHERS = (
    ".arff .arrow .bz2 .db .feather .gct .gz .h5 .h5ad .hdf5 .hdr .htm .html .img .jsonl .loom .md "
    ".mtx .nc .ods .parquet .pickle .pkl .pt .rdata .rds .sqlite .webp .xlsx .xml .xz .yaml .yml "
    ".zarr .zst"
)


def check_output(output: Path, inputs: list[Path], formats: tuple[str, ...] = FORMATS) -> None:
    """Before the work, so that it is not lost."""
    suffix = output.suffix.lower()
    kind = mimetypes.MimeTypes().types_map[True].get(suffix, "text/")
    promises = suffix in (*FORMATS, *_OTHERS.split()) or not kind.startswith(_PLAIN)
    if promises and suffix not in formats:
        raise click.UsageError(f"--output cannot write {suffix}. Use {', '.join(formats)}.")
    check_writable(output, inputs, "--output")


def check_writable(output: Path, inputs: list[Path], flag: str) -> None:
    if output.exists() and any(map(output.samefile, inputs)):
        raise click.UsageError(f"{flag} is an input file, which would be overwritten.")
    is_new = output != Path("-") and not output.exists()
    if is_new and not (output.parent.is_dir() and os.access(output.parent, os.W_OK)):
        raise click.UsageError(f"{flag} cannot be written in {str(output.parent)!r}.")


def check_grid(output: Path | None, grid: list[int] | None) -> None:
    if output and output.suffix.lower() == ".png":
        from app.outputs.maps import require_grid

        require_grid(grid)


def as_json(result: "Result") -> str:
    document = result.model_dump() | {"job_id": result.job_id or None}
    return strict_json(document)


def write_output(output: Path, result: "Result", write_bundle: WriteBundle) -> None:
    from app.base.arrays import npy_pieces
    from app.outputs.exports import labels_csv
    from app.outputs.maps import as_png, require_grid

    with click.open_file(str(output), "wb") as file:
        match suffix := output.suffix.lower():
            case ".npz" | ".mat":
                write_bundle(suffix, file)
            case ".npy":
                file.writelines(npy_pieces(result.labels))
            case ".png":
                file.write(as_png(result.labels.reshape(require_grid(result.grid))))
            case ".json":
                file.write(f"{as_json(result)}\n".encode())
            case _:
                columns = result.labels, result.confidence, result.outlier_scores, result.names
                titles = result.cluster_names if "known_labels" in result.options else None
                file.writelines(labels_csv(*columns, titles, "\t" if suffix == ".tsv" else ","))


def write_table(output: Path, experiment: "Experiment") -> None:
    from app.outputs.experiments import table_csv

    is_json = output.suffix.lower() == ".json"
    with click.open_file(str(output), "wb") as file:
        file.write(experiment.model_dump_json().encode() if is_json else table_csv(experiment))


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
