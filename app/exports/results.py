"""A result as files for other programs: a spreadsheet and NumPy."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.streams.named import Stream
from solver.streams.npy import npz_pieces, texts_npy

if TYPE_CHECKING:
    from app.prediction import Assigned
    from solver.dataset import Dataset
    from solver.fit import Fit

_FORMULA = re.compile(r"(?!-[0-9]+\Z)\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


class Labelled(NamedTuple):
    """Samples with their labels, and other `figures` by the titles of their columns.

    `cluster_names` is None unless the user has named some cluster.
    """

    labels: Array
    figures: dict[str, Array]
    names: list[str] | None
    cluster_names: list[str] | None
    grid: list[int] | None = None
    cluster_ids: Sequence[int] = ()

    @classmethod
    def of(cls, fit: "Fit") -> Self:
        summary, dataset = fit.stored_summary, fit.dataset
        titles = summary.cluster_names if fit.has_names else None
        return cls(fit.labels, figures_of(fit.values), dataset.names, titles)

    @classmethod
    def of_new(cls, fit: "Fit", new: "Dataset", found: "Assigned") -> Self:
        titles = found.cluster_names if fit.has_names else None
        figures = {"residual": found.residuals, "novelty": found.novelty}
        return cls(
            found.labels, figures, new.names, titles, new.grid, fit.stored_summary.cluster_ids
        )


def labels_csv(samples: Labelled, separator: str = ",") -> Iterator[bytes]:
    """Yield a row for each sample, under its name if it has one and its position if not."""
    labels, figures, names, cluster_names, *_ = samples
    header = ["sample", "label", *figures, *["cluster"] * bool(cluster_names)]
    yield (_mark_for(names or (), cluster_names or ()) + separator.join(header) + "\r\n").encode()
    titles = np.array([*map(inert, cluster_names or ()), ""], object)
    for rows in row_blocks(len(labels), 50):
        firsts = map(inert, names[rows]) if names else range(rows.start, rows.stop)
        columns = [labels[rows], *(rounded(title, x[rows]) for title, x in figures.items())]
        columns += [titles[labels[rows]]] if cluster_names else []
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC).writerows(
            zip(firsts, *(column.tolist() for column in columns), strict=True)
        )
        yield text.getvalue().encode()


def markers_csv(fit: "Fit") -> Iterator[bytes]:
    """Yield a row for each feature, with its effect in each cluster. It reads the whole matrix."""
    (features, effects), clusters = fit.effects(), fit.stored_summary.cluster_names
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["feature", *map(inert, clusters)])
    yield (_mark_for(features, clusters) + text.getvalue()).encode()
    for rows in row_blocks(len(features), 10 * len(clusters)):
        text.truncate(text.seek(0))
        pairs = zip(features[rows], effects[rows].astype(float).round(4).tolist(), strict=True)
        writer.writerows([inert(name), *own] for name, own in pairs)
        yield text.getvalue().encode()


def _mark_for(*names: Sequence[str]) -> str:
    """Without the mark, Excel reads UTF-8 as a local code page."""
    return "" if all(name.isascii() for some in names for name in some) else "\ufeff"


def figures_of(values: Callable[[str], Array]) -> dict[str, Array]:
    """Return the columns that stand beside a result's labels, from its arrays by their names."""
    return {"confidence": values("confidence"), "outlier_score": values("outlier_scores")}


def rounded(title: str, figures: Array) -> Array:
    """A residual is in the units of the data, and may be tiny. The others run from 0 to 1."""
    return figures if title == "residual" else figures.round(6)


def inert(name: str) -> str:
    """A spreadsheet would run a name such as =A1, but not '=A1."""
    return f"'{name}" if _FORMULA.match(name) else name


def npz(bundle: Mapping[str, Stream], names: list[str] | None) -> Iterator[bytes]:
    members = {name: stream.pieces() for name, stream in bundle.items()}
    return npz_pieces(members | ({"names": texts_npy(names)} if names else {}))
