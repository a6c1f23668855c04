"""Parts that are .npy files. Their samples are copied in blocks, one part after another."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from app.readers.axes import sample_axes
from app.readers.npy import check_dtype, check_shape, open_npy
from app.readers.parsers import refuse_unused
from app.readers.parts.part import Copying, Part, checked, naming, unlike
from app.readers.upload import Upload, invalid_matrix, shape_text
from ladmap._schema.options import UploadOptions
from solver.algebra.linalg import Array
from solver.dataset import Dataset, Reading, metadata_streams
from solver.streams.matrices import MatrixFile


class Header(NamedTuple):
    """`shape` has the `axes` that count the samples first."""

    shape: list[int]
    axes: list[int]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, part: Part, options: UploadOptions) -> Self:
        with naming(part.name):
            shape, _, dtype = open_npy(part.open())
            check_dtype(dtype)
            check_shape(tuple(max(1, side) for side in shape))  # A part may have no samples.
            axes = sample_axes(shape, options)
        rest = [side for axis, side in enumerate(shape) if axis not in axes]
        return cls([*(shape[axis] for axis in axes), *rest], axes, dtype)


def read_arrays(parts: list[Part], copying: Copying) -> Upload:
    """The dataset lacks its matrix, which has been stored."""
    options, missing = copying.options, copying.options.missing_numbers
    refuse_unused(options, "npy")
    headers = []
    for part in parts:
        copying.on_share(0)
        headers.append(Header.of(part, options))
        if headers[-1].shape[1:] != headers[0].shape[1:]:
            own, first = (shape_text(each.shape[1:]) for each in (headers[-1], headers[0]))
            raise unlike(part.name, parts[0].name, f"its samples have {own} entries, not {first}")
    shape = [sum(each.shape[0] for each in headers), *headers[0].shape[1:]]
    if 0 in shape:
        raise invalid_matrix(f"The parts are empty: their shape is {shape_text(shape)}.")
    dtype = np.result_type(*(each.dtype for each in headers), *([np.float32] if missing else []))

    def blocks() -> Iterator[Array]:
        for part, header in zip(parts, headers, strict=True):
            with naming(part.name):
                rows = (
                    MatrixFile(part.open(), header.axes).dense_blocks() if header.shape[0] else ()
                )
                yield from checked(rows, missing, header.dtype)

    stored = copying.store_rows(blocks(), shape, dtype)
    reading = Reading(options=options.model_dump(include={"missing"}, exclude_none=True))
    dataset = Dataset(
        shape,
        [*range(len(headers[0].axes))],
        metadata_streams(None, None, {}, reading),
        n_missing=stored.n_missing,
        warnings=[each.text for each in stored.notices],
    )
    return Upload(dataset, copying.name, stored.sha256, None, [], stored.notices)
