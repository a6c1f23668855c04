"""The nearest of many points, found in an inverted file. Among few, the search is exact.

The points are dealt into cells. Each is listed in the few cells nearest to it, and a query is
compared with the list of its own cell. What a query finds owes nothing to the other queries.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_dots, unit_rows
from solver.algebra.partitions import groups
from solver.graph.neighbours import Graph, Points, search
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import cached, in_parallel
from solver.prepare.forms.neighbours import N_LINKS

# There are so many cells for the root of the number of points. Each is fitted to so many of those.
_CELLS, _FITTED = 1.3, 24
# A point is listed in so many cells for a graph, and in fewer for a vote.
_LISTINGS, _LISTINGS_FOR_VOTES = 5, 2
# A graph's links grow with the root of its points, from the usual number at the first size.
_USUAL_SIZE, _MOST_LINKS = 1500, 30


@dataclass(frozen=True)
class Index:
    """`cells` has each point's nearest `centres`, best first. An exact index has neither."""

    points: Points
    centres: Array | None = None
    cells: Array | None = None
    _found: list[Array] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, points: Points) -> Self:
        if len(points) <= MAX_EXACT_SAMPLES:
            return cls(points)
        centres = _centres(points, round(_CELLS * len(points) ** 0.5))
        return cls(points, centres, search(points, centres, _LISTINGS)[0].astype(np.uint16))

    def nearest(self, queries: Points, count: int) -> tuple[Array, Array]:
        """Return each query's `count` nearest points, best first, and their closeness."""
        if self.centres is None:
            return search(queries, self.points.rows, count)
        own = search(queries, self.centres, 1)[0][:, 0]
        return self._in_cells(queries, own, self._short_lists, count, skip_own=False)

    def nearest_others(self, count: int, *, roughly: bool = False) -> tuple[Array, Array]:
        """Do as `nearest` does for the points themselves, each of which leaves itself out."""
        if self.cells is None:
            return search(self.points, self.points.rows, count, skip_own=True)
        if roughly and self._found:  # A graph's search has found them already.
            return self._found[0][:, :count], self._found[1][:, :count]
        lists = self._short_lists if roughly else _lists(self.cells)
        found = self._in_cells(self.points, self.cells[:, 0], lists, count, skip_own=True)
        self._found[:] = [] if roughly else [each[:, :N_LINKS].copy() for each in found]
        return found

    @cached
    def _short_lists(self) -> dict[int, Array]:
        assert self.cells is not None
        return _lists(self.cells[:, :_LISTINGS_FOR_VOTES])

    def _in_cells(
        self, queries: Points, cells: Array, lists: dict[int, Array], count: int, *, skip_own: bool
    ) -> tuple[Array, Array]:
        indices = np.empty((len(queries), count), np.int32)
        closeness = np.empty((len(queries), count), np.float32)

        def in_cell(rows: Array) -> None:
            listed = lists.get(int(cells[rows[0]]), rows[:0])
            if len(listed) <= count:
                listed = np.r_[listed, np.delete(np.arange(len(self.points)), listed)]
            found, closeness[rows] = search(
                queries[rows], self.points.rows.take(listed, 0), count, skip_own=skip_own
            )
            indices[rows] = listed[found]

        in_parallel(in_cell, groups(cells))
        return indices, closeness

    def to_arrays(self) -> dict[str, Array]:
        """Stored fits hold these, so `from_arrays` must always read them."""
        if self.centres is None or self.cells is None:
            return {}
        return {"cell_centres": self.centres, "cells": self.cells[:, :_LISTINGS_FOR_VOTES]}

    @classmethod
    def from_arrays(cls, points: Points, arrays: Mapping[str, Array]) -> Self:
        return cls(points, arrays.get("cell_centres"), arrays.get("cells"))


def _centres(points: Points, count: int) -> Array:
    """One round of k-means on a part of the points evens out the cells."""
    some = points[np.random.default_rng(0).permutation(len(points))[: _FITTED * count]]
    seeds = some.rows[:count]
    cells, rows = search(some, seeds, 1)[0][:, 0], some.rows
    if points.metric == "lines":
        rows = rows * np.sign(row_dots(rows, seeds[cells]))[:, None]
    sums = seeds.copy()
    np.add.at(sums, cells, rows)
    means = sums / (1 + np.bincount(cells, minlength=count)[:, None]).astype(np.float32)
    return unit_rows(means) if points.metric == "lines" else means


def _lists(cells: Array) -> dict[int, Array]:
    """Return the points that each cell lists. Those whose nearest it is come first."""
    flat = cells.T.ravel()
    return {int(flat[places[0]]): places % len(cells) for places in groups(flat)}


def weights_by_rank(closeness: Array, points: Points) -> Array:
    """A weight is 1 / rank, so the last neighbours, the likeliest to be wrong, count least.

    For lines it is |cosine| / rank.
    """
    weights = np.maximum(closeness, 0) if points.metric == "lines" else np.ones_like(closeness)
    return weights / np.arange(1, closeness.shape[1] + 1, dtype=np.float32)


def neighbour_graph(index: Index) -> Graph:
    """Link each point to its nearest. Among many, the first few may be only its near repeats.

    Every point hands out the same total, so that dense regions do not outweigh sparse ones.
    """
    n = len(index.points)
    count = (
        N_LINKS
        if index.cells is None
        else min(_MOST_LINKS, round(N_LINKS * (n / _USUAL_SIZE) ** 0.5))
    )
    indices, closeness = index.nearest_others(count)
    weights = weights_by_rank(closeness, index.points)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-3)
    starts = np.arange(n + 1, dtype=np.int32) * indices.shape[1]
    direct = scipy.sparse.csr_array(
        (shares.ravel(), indices.ravel().astype(np.int32), starts), (n, n)
    )
    return ((direct + direct.T) * np.float32(0.5)).tocsr()  # Dividing would make it float64.
