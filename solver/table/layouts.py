"""The option `layout`: tables with a line for each entry of the matrix, and not for each sample."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ladmap._errors import ColumnError, InputError
from ladmap._schema.options import Absent, Layout
from ladmap._text import one_spelling, quoted
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix
from solver.notices import Notice
from solver.table import steps
from solver.table.fields import Field, Place, of_values, text_of
from solver.table.metadata import Pairs
from solver.table.numbers import Mark
from solver.table.selection import ColumnSelection, titles_in

_DISTANCE_TITLE = re.compile(r"(?i).*(dist|dissim|cost|length|km|miles).*|d")
_SIMILARITY_TITLE = re.compile(r"(?i).*(weight|simil|score|corr|count|affin|strength).*|w|n|sim")
_PAIR_TITLE = re.compile(r"(?i)(source|src|from|node|vertex|u$|1$)")
_ROLES = {
    "long": "a sample, a feature and one or more values",
    "pairs": "two names, and perhaps a weight or a distance",
}
# In a sparse matrix, a distance of 0 would be no link.
_TOUCHING = 1e-9


@dataclass(frozen=True)
class Widened:
    """`lines` has the first line of each sample, or -1. `titles` are the columns that were read.

    `absent`, `pairs` and `channels` go in the reading record.
    """

    X: Matrix
    names: list[str]
    feature_names: list[str]
    lines: Array
    notices: list[Notice]
    absent: Absent | None = None
    pairs: Pairs | None = None
    titles: Sequence[str] = ()
    channels: Sequence[str] = ()

    def of_samples(self, column: Sequence[Any]) -> list[Any]:
        return [column[line] if line >= 0 else None for line in self.lines.tolist()]


@dataclass(frozen=True)
class Lines:
    """A table's `columns` by their titles. For new samples, a fit has settled the rest."""

    columns: Mapping[str, Sequence[Any]]
    rows: Sequence[int] | None = None
    mark: Mark | None = None
    fitted_features: Sequence[str] | None = None
    absent: Absent | None = None
    pairs: Pairs | None = None
    channels: Sequence[str] = ()

    def widened(self, layout: Layout, use: Any, drop: Any) -> Widened:
        titles = self._chosen(layout, use, drop)
        first, second = map(self._names, titles[:2])
        spellings = one_spelling(first + second, self._fitted_titles or ())
        first, second = ([spellings[name] for name in names] for names in (first, second))
        values = [*map(self._values, titles[2:])] or [np.ones(len(first))]
        if layout == "pairs":
            wide = self._from_pairs(first, second, values[0], "".join(titles[2:]))
        else:
            wide = self._from_long(first, second, values)
        if len(values) > 1:
            names = [f"{title} at {step}" for title in titles[2:] for step in wide.feature_names]
            wide = replace(wide, feature_names=names, channels=titles[2:])
        return replace(wide, titles=titles)

    @property
    def _fitted_titles(self) -> Sequence[str] | None:
        """The fitted values of the second column."""
        if not (self.channels and self.fitted_features):
            return self.fitted_features
        first = self.fitted_features[: len(self.fitted_features) // len(self.channels)]
        return [name.removeprefix(f"{self.channels[0]} at ") for name in first]

    def _chosen(self, layout: Layout, use: Any, drop: Any) -> list[str]:
        known = [*self.columns]
        dropped = titles_in(drop, known, "drop_columns") or ()
        titles = [x for x in titles_in(use, known, "use_columns") or known if x not in dropped]
        if self.channels:
            if lacking := [x for x in self.channels if x not in titles]:
                raise ColumnError(f"The new samples lack the column {quoted(lacking[0])}.")
            titles = [*[x for x in titles if x not in self.channels][:2], *self.channels]
        takes_channels = layout == "long" and (self.channels or not self.fitted_features)
        if len(titles) < 2 + len(self.channels) or (len(titles) > 3 and not takes_channels):
            raise ColumnError(
                f"layout={layout} takes {_ROLES[layout]}, and the table has {len(titles)} "
                f"column(s): {', '.join(map(quoted, titles[:10]))}. Name those in use_columns, "
                "in that order."
            )
        if not len(self.columns[titles[0]]):
            raise InputError("The table has its titles, and no lines.")
        return titles

    def _place(self, title: str) -> Place:
        return Place(title, [*self.columns].index(title) + 1, self.rows)

    def _names(self, title: str) -> list[str]:
        names = [text_of(value) or "" for value in self.columns[title]]
        if "" in names:
            raise self._place(title).refusal(names.index(""), "is empty, and should be a name.")
        return names

    def _values(self, title: str) -> Array:
        found = of_values(self._place(title), self.columns[title], ColumnSelection(), self.mark)
        if found.role != "number" or found.numbers is None:
            raise ColumnError(
                f"The column {quoted(title)} must hold numbers, as all after the second must. To "
                "leave it out, or to give the columns in another order, name them in use_columns."
            )
        return found.numbers

    def _from_long(self, samples: list[str], features: list[str], values: list[Array]) -> Widened:
        """Each of the `values` is a channel. Those come one after another in the matrix."""
        names, own = [*dict.fromkeys(samples)], steps.in_order(features)
        rows, columns, times = _places(samples, names), _places(features, own), steps.times_of(own)
        lines = np.unique(rows, return_index=True)[1]
        absent = self.absent or _absent_as(rows, columns, times, values)
        if absent != "interpolated":
            titles = self._fitted_titles or own
            X, notices = _entered(rows, features, titles, values, absent)
            return Widened(X, names, [*titles], lines, notices, absent=absent)
        if times is None:
            raise ColumnError(
                "Values are interpolated only along numbers, or dates such as 2025-03-31. Write "
                "the second column so, or give absent=missing."
            )
        titles = self._fitted_titles or steps.some_steps(own, times, rows)
        if (wanted := steps.times_of(titles)) is None:
            raise ColumnError("The fitted features are no numbers or dates to interpolate along.")
        X = np.hstack([steps.interpolated(rows, times[columns], x, wanted) for x in values])
        text = (
            f"Interpolated each sample's values to {len(titles)} common steps. If an entry with no "
            "line is 0 or unknown, give absent=zero or absent=missing."
        )
        notices = [] if self.fitted_features else [Notice("missing_entries", text)]
        return Widened(X, names, [*titles], lines, notices, absent=absent)

    def _from_pairs(
        self, first: list[str], second: list[str], values: Array, title: str
    ) -> Widened:
        everyone = [
            *dict.fromkeys(name for pair in zip(first, second, strict=True) for name in pair)
        ]
        titles = self.fitted_features or everyone
        old = set(self.fitted_features or ())
        names = [name for name in everyone if name not in old] or everyone
        kind = self.pairs or _kind(title)
        rows, columns = _places(first + second, names), _places(second + first, titles)
        values = np.tile(values, 2)
        if kind == "distances":
            is_own = np.tile(np.equal(first, second), 2)
            values[(values == 0) & ~is_own] = _TOUCHING * np.nanmax(values, initial=0)
        kept = (rows >= 0) & (columns >= 0) & ~np.isnan(values)
        X, counts = _totals(rows[kept], columns[kept], values[kept], (len(names), len(titles)))
        if kind == "distances" and 2 * counts.nnz >= len(names) * (len(titles) - 1):
            X, own = _means(X, counts), _places(names, titles)  # The others are unknown, not 0.
            X[own >= 0, own[own >= 0]] = 0
        else:
            X.data /= counts.data
        lines, starts = np.full(len(names) + 1, -1), rows[: len(first)]
        lines[starts[::-1]] = np.arange(len(first))[::-1]
        notices = []
        if not old and {*first}.isdisjoint(second):
            text = (
                "No name is in both columns. If the second holds features of the first, give "
                "layout=long."
            )
            notices.append(Notice("layout", text))
        return Widened(X, names, [*titles], lines[:-1], notices, pairs=kind)


def _kind(title: str) -> Pairs | None:
    """With a title that says nothing, the job tells it from the numbers."""
    if not title or _SIMILARITY_TITLE.fullmatch(title.lower().replace("dissim", "dist")):
        return "similarities"
    return "distances" if _DISTANCE_TITLE.fullmatch(title) else None


def _absent_as(rows: Array, columns: Array, times: Array | None, values: list[Array]) -> Absent:
    """Tell from the lines what an entry without one is."""
    if all(map(_are_counts, values)):
        return "zero"
    width = int(columns.max()) + 1
    if 2 * len(np.unique(rows * width + columns)) >= (rows.max() + 1) * width:
        return "missing"
    if times is None or not any(steps.are_measured(rows, times[columns], x) for x in values):
        return "zero"
    return "interpolated" if steps.are_scattered(rows, columns) else "missing"


def _entered(
    rows: Array, features: list[str], titles: Sequence[str], values: list[Array], absent: Absent
) -> tuple[Matrix, list[Notice]]:
    """Put each line's values into its own entry."""
    columns, shape = _places(features, titles), (int(rows.max()) + 1, len(titles))
    kept, notices = _known_features(features, columns)
    totals = [_totals(rows[kept], columns[kept], each[kept], shape) for each in values]
    counts = totals[0][1]
    if n_absent := shape[0] * shape[1] - counts.nnz:
        advice = (
            " If they are unknown, give absent=missing, or absent=interpolated for measurements "
            "along numbers or dates."
        )
        text = f"Took the {n_absent} entries that have no line as {absent}."
        notices.append(Notice("missing_entries", text + advice if absent == "zero" else text))
    if repeats := int(counts.sum()) - counts.nnz:
        how = "Added up" if absent == "zero" else "Averaged"
        text = f"{how} the {repeats} line(s) that repeat a sample and a feature."
        notices.append(Notice("repeated_entries", text))
    if absent == "zero":
        return scipy.sparse.hstack([sums for sums, _ in totals], "csr"), notices
    return np.hstack([_means(*each) for each in totals]), notices


def _places(given: Sequence[str], names: Sequence[str]) -> Array:
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(name, -1) for name in given])


def _known_features(features: list[str], columns: Array) -> tuple[Array, list[Notice]]:
    if (kept := columns >= 0).all():
        return kept, []
    example = quoted(features[kept.argmin()])
    if not kept.any():
        raise InputError(f"No line has one of the fitted features. The first has {example}.")
    text = f"Skipped {(~kept).sum()} line(s) whose feature was not fitted, as {example}."
    return kept, [Notice("unseen", text)]


def _are_counts(values: Array) -> bool:
    """Lists of counts leave out the zeros, and have more ones than anything else."""
    levels, uses = np.unique(values, return_counts=True)
    return bool(levels[0] == 1 and uses.argmax() == 0 and (levels == np.rint(levels)).all())


def _totals(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> list[Matrix]:
    """Return the sum and the number of the lines for each entry."""
    parts = values, np.ones(len(values))
    return [scipy.sparse.csr_array((each, (rows, columns)), shape) for each in parts]


def _means(sums: Matrix, counts: Matrix) -> Array:
    dense = counts.toarray()
    return sums.toarray() / np.where(dense > 0, dense, np.nan)


def layout_hint(fields: Sequence[Field]) -> str | None:
    """Say so if two columns repeat, and name an entry between them."""
    given = [x for x in fields if x.role != "vector" and (x.texts or x.numbers is not None)]
    keys = [x for x in given if x.numbers is None or (x.numbers == np.rint(x.numbers)).all()][:2]
    if not 2 <= len(given) <= 4 or len(keys) < 2:
        return None
    first, second = (each.as_texts() for each in keys)
    n, sides = len(first), [{*first}, {*second}]
    is_keyed = len({*zip(first, second, strict=True)}) >= 0.9 * n
    if not is_keyed or n < 20 or 2 * min(map(len, sides)) > n or 1.2 * max(map(len, sides)) > n:
        return None
    are_named = all(each.role != "number" for each in keys) or _PAIR_TITLE.match(keys[0].name)
    columns = " and ".join(quoted(each.name) for each in keys)
    if are_named and 2 * len(sides[0] & sides[1]) > min(map(len, sides)):
        return f"The columns {columns} look like pairs of samples. If so, give layout=pairs."
    is_filled = 2 * n > len(sides[0]) * len(sides[1])
    if is_filled or keys[0].role != "number":
        return (
            f"The table looks long: the columns {columns} seem to name a sample and a feature. If "
            "so, give layout=long."
        )
    return None
