"""From a file in any format to its matrix."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from app.errors import Problem, refusal
from app.readers.expansion import unpacked, with_sane_lines
from app.readers.formats import sniff, sniff_text, unsupported
from app.readers.source import Source
from app.readers.upload import invalid_matrix
from ladmap._errors import CellError, ColumnError, InputError, LabelsError
from ladmap._schema.options import UploadOptions
from solver.algebra.sparse import Matrix
from solver.streams.npy import file_pieces
from solver.table import is_all

_LABELS = {"labels_variable", "known_variable"}
_COLUMNS = {"use_columns", "drop_columns", "categories", "text_column"}
_TABLE, _NAMED = {"header", "index"} | _LABELS | _COLUMNS, {"variable"} | _LABELS
_TEXT = _TABLE | {"decimal", "encoding"}
_LINES, _SIZE = {"layout", "absent"}, {"max_side"}
_MOST_WRAPPINGS = 2


class Parser(NamedTuple):
    """`where` is module.function. `options` are those of only some formats that this one takes."""

    where: str
    options: set[str]


# Each is imported only for its own files, as imports are most of a small file's time.
PARSERS = {
    "npz": Parser("npz.read_npz", _NAMED),
    "mat": Parser("matlab.read_mat", _NAMED),
    "mat-v7.3": Parser("hdf5.read_hdf5", _NAMED),
    "hdf5": Parser("hdf5.read_hdf5", _NAMED),
    "text": Parser("text.table.read_text_table", _TEXT | _LINES),
    "mtx": Parser("text.market.read_market", _TEXT - _LABELS - _COLUMNS),
    "octave": Parser("text.octave.read_octave", (_TEXT | _NAMED) - _COLUMNS),
    "jsonl": Parser("text.json_lines.read_json_lines", {"encoding"} | _LABELS | _COLUMNS | _LINES),
    "arff": Parser("text.arff.read_arff", _TEXT),
    "libsvm": Parser("text.libsvm.read_libsvm", {"labels_variable", "encoding"}),
    "gct": Parser("text.gct.read_gct", {"labels_variable", "encoding"}),
    **dict.fromkeys(
        ("xlsx", "xls", "ods"), Parser("workbook.read_workbook", _TABLE | _NAMED | _LINES)
    ),
    "parquet": Parser("parquet.read_parquet", {"index"} | _NAMED | _COLUMNS | _LINES),
    "zip": Parser("zipped_views.read_zipped_views", _TEXT | _NAMED),
    "envi": Parser("envi.read_envi", {"variable"}),
    "images": Parser("images.read_images", {"labels_variable"} | _SIZE),
    "picture": Parser("images.read_picture", _SIZE),
    "video": Parser("video.read_video", _SIZE),
    "texts": Parser("text_files.read_text_files", {"labels_variable", "encoding"}),
}


def identify(source: Source) -> tuple[Source, str]:
    """Unwrap the file. Return what is inside, and its format."""
    for _ in range(_MOST_WRAPPINGS + 1):
        format = sniff(source.file)
        if format == "zip":
            from app.readers.zipped import look_inside

            inside = look_inside(source)
            if isinstance(inside, str):
                return source, inside
            source = inside
        elif format in ("gzip", "bz2", "lzma"):
            stream = import_module(format).open(source.file)
            source = replace(source, file=unpacked(stream, source.file, source.limit))
        elif format == "text":
            deque(with_sane_lines(file_pieces(source.file)), 0)
            return source, sniff_text(source.text)
        else:
            return source, format
    raise unsupported("packed over and over", "Unpack it.")


def parse(source: Source, format: str) -> Matrix:
    refuse_unused(source.options, format)
    source.found.format = format
    module, _, name = PARSERS[format].where.rpartition(".")
    parser: Callable[[Source], Matrix] = getattr(import_module(f"app.readers.{module}"), name)
    try:
        return parser(source)
    except CellError as error:
        raise Problem(422, "invalid_cell", str(error), row=error.row, column=error.column) from None
    except (ColumnError, LabelsError) as error:
        raise refusal(error) from None
    except InputError as error:
        raise invalid_matrix(str(error)) from None


def parse_like_fitted(source: Source, format: str) -> tuple[Source, Matrix]:
    """Parse the file.

    New samples get the options and the variable of the job's own, if those fit.
    """
    fitted, given = source.fitted, source.options.model_dump(exclude_none=True)
    own = {"variable": fitted.variable, **fitted.options}
    usable = PARSERS[format].options - given.keys() if format in PARSERS else set()
    own = {name: value for name, value in own.items() if name in usable and value is not None}
    unlabelled = {name: value for name, value in own.items() if not name.endswith("_variable")}
    for options in filter(None, [own, *[unlabelled] * (unlabelled != own)]):
        trial = replace(source.with_options(**options), found=deepcopy(source.found))
        with suppress(Problem):
            matrix = parse(trial, format)
            if source.like and (
                source.like.n_features in matrix.shape or "variable" in options or trial.found.texts
            ):
                return trial, matrix
    return source, parse(source, format)


def refuse_unused(options: UploadOptions, format: str) -> None:
    if options.absent and options.layout != "long":
        raise Problem(422, "invalid_option", "absent is for layout=long. Leave it out.")
    useless = (_TEXT | _NAMED | _SIZE | (_LINES if options.has_lines else set())) - (
        PARSERS[format].options if format in PARSERS else set()
    )
    useless -= {"categories"} if is_all(options.categories) else set()  # It suits any file.
    if unused := sorted(options.model_dump(exclude_none=True).keys() & useless):
        detail = f"{unused[0]} does not apply to this file, whose format is {format}. Leave it out."
        raise Problem(422, "invalid_option", detail)
