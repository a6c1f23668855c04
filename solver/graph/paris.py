"""The Paris dendrogram of a graph (Bonald, Charpentier, Galland and Hollocou, 2018).

It keeps joining the two groups that have the most links over chance. This version makes all the
joins that cannot affect each other at once, and so is quicker than scikit-network's at these sizes.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array
from solver.graph.coarsening import contracted, paired_off
from solver.graph.joining import join_by_ward, join_nearest
from solver.graph.neighbours import WEAK, Graph, Points
from solver.machine.memory import MAX_EXACT_SAMPLES

# A large graph is first coarsened, by quicker and rougher joins, to pieces of about so many nodes.
_LARGEST_PIECE, _WORTH_A_ROUND = 8, 0.8


@dataclass(frozen=True)
class Paris:
    """Join i puts the group of node `gone[i]` into that of `kept[i]`. The strongest come first.

    A join's strength is its links over those that chance would give, and its gain is in modularity.
    """

    n_nodes: int
    kept: Array
    gone: Array
    strengths: Array
    gains: Array

    @classmethod
    def of(cls, graph: Graph, within: Array | None = None, points: Points | None = None) -> "Paris":
        """No join crosses the clusters `within`.

        Pieces that nothing links are joined last, and by the distances of the `points`, if given.
        """
        n = graph.shape[0]
        within = np.zeros(n, np.intp) if within is None else within
        pieces, rounds = np.arange(n), []
        while graph.shape[0] > max(MAX_EXACT_SAMPLES, n // _LARGEST_PIECE):
            joined = paired_off(graph, within)
            firsts = np.unique(joined, return_index=True)[1]
            if len(firsts) > _WORTH_A_ROUND * len(joined):
                break
            rounds.append((joined, firsts))
            graph, within, pieces = contracted(graph, joined), within[firsts], joined[pieces]
        dendrogram = cls._of_small(graph, within, points, pieces)
        for joined, firsts in reversed(rounds):
            dendrogram = dendrogram._after(joined, firsts)
        return dendrogram

    def _after(self, pieces: Array, firsts: Array) -> "Paris":
        """Return the dendrogram that first joins finer nodes into the `pieces`, which are ours."""
        gone = np.delete(np.arange(len(pieces)), firsts)
        return Paris(
            len(pieces),
            np.r_[firsts[pieces[gone]], firsts[self.kept]],
            np.r_[gone, firsts[self.gone]],
            np.r_[np.full(len(gone), self.strengths.max(initial=1)), self.strengths],
            np.r_[np.zeros(len(gone)), self.gains],
        )

    @classmethod
    def _of_small(cls, graph: Graph, within: Array, points: Points | None, nodes: Array) -> "Paris":
        """`nodes` has the node of each of the `points`."""
        n, links = graph.shape[0], scipy.sparse.coo_array(graph)
        shares = links.data / (links.data.sum(dtype=np.float64) or 1)
        volumes = np.bincount(links.row, shares, n).astype(np.float64)
        used = (links.row < links.col) & (within[links.row] == within[links.col]) & (shares > 0)
        joins = _join_linked(links.row[used], links.col[used], shares[used], volumes)
        linked = cls._sorted(n, joins)
        pieces = linked.cut(n - len(joins))[nodes]
        roots = np.setdiff1d(np.arange(n), linked.gone)
        return cls._sorted(n, np.r_[joins, _join_unlinked(pieces, roots, volumes, within, points)])

    @classmethod
    def by_ward(cls, points: Array, pieces: Array, within: Array | None = None) -> "Paris":
        """Join the `pieces` of the points by Ward's costs. A cheaper join counts as stronger."""
        count = int(pieces.max()) + 1
        kept, gone, costs = join_by_ward(
            points, pieces, np.zeros(count) if within is None else within
        ).T
        strengths = costs.max(initial=0) / np.maximum(costs, 1e-9 * costs.max(initial=1))
        return cls(count, kept.astype(np.intp), gone.astype(np.intp), strengths, 0 * costs)

    @classmethod
    def _sorted(cls, n_nodes: int, joins: Array) -> "Paris":
        kept, gone, strengths, gains = joins[np.argsort(-joins[:, 2], kind="stable")].T
        return cls(n_nodes, kept.astype(np.intp), gone.astype(np.intp), strengths, gains)

    def cut(self, count: int) -> Array:
        done, owners = self.n_nodes - count, np.arange(self.n_nodes)
        owners[self.gone[:done]] = self.kept[:done]
        while ((higher := owners[owners]) != owners).any():
            owners = higher
        return (np.cumsum(owners == np.arange(self.n_nodes)) - 1)[owners]

    def above(self, count: int) -> "Paris":
        """Return the dendrogram among the pieces of that cut."""
        pieces, rest = self.cut(count), slice(self.n_nodes - count, None)
        kept, gone = pieces[self.kept[rest]], pieces[self.gone[rest]]
        return Paris(count, kept, gone, self.strengths[rest], self.gains[rest])

    def modularity(self, counts: Array) -> Array:
        """Return the modularity of the cut into each count of groups.

        That of a single group is 0.
        """
        return np.r_[0, -np.cumsum(self.gains[::-1])][counts - 1]

    def gap(self, counts: Array, reach: Array | int = 0) -> Array:
        """Return how much stronger each cut's last join is than the next, as a logarithm.

        With a `reach`, it compares the joins that are so many further away on each side.
        """
        padded = np.log(np.r_[self.strengths[:1], self.strengths, 0] + WEAK)
        last = self.n_nodes - counts
        return padded[np.maximum(last - reach, 0)] - padded[last + 1 + reach]

    def broad_gap(self, counts: Array) -> Array:
        """Among hundreds of clusters a few are always less clear, so this spans a tenth of them."""
        return self.gap(counts, counts // 10)


def _join_linked(first: Array, second: Array, shares: Array, volumes: Array) -> Array:
    """Two groups that are each other's best stay so whatever else joins, so all such go at once."""
    n, rounds = len(volumes), [np.zeros((0, 4))]
    while len(shares):
        chance = volumes[first] * volumes[second]
        strengths, best = shares / chance, np.zeros(n)
        np.maximum.at(best, first, strengths)
        np.maximum.at(best, second, strengths)
        pairs = np.flatnonzero((strengths == best[first]) & (strengths == best[second]))
        earliest = np.full(n, len(shares))  # Among equals, a group takes its first pair.
        np.minimum.at(earliest, first[pairs], pairs)
        np.minimum.at(earliest, second[pairs], pairs)
        pairs = pairs[(earliest[first[pairs]] == pairs) & (earliest[second[pairs]] == pairs)]
        kept, gone, gains = first[pairs], second[pairs], 2 * (shares[pairs] - chance[pairs])
        rounds.append(np.array([kept, gone, strengths[pairs], gains]).T)
        volumes[kept] += volumes[gone]
        owners = np.arange(n)
        owners[gone] = kept
        first, second, shares = _added_up(owners[first], owners[second], shares, n)
    return np.concatenate(rounds)


def _added_up(first: Array, second: Array, shares: Array, n: int) -> tuple[Array, Array, Array]:
    """One link for each pair of different groups."""
    apart = np.flatnonzero(first != second)
    pairs = (np.minimum(first, second) * n + np.maximum(first, second))[apart]
    # With its place in the low bits, a plain sort does the work of a slower argsort.
    keys = np.sort(pairs << 28 | apart)
    pairs = keys >> 28
    starts = np.flatnonzero(np.diff(pairs, prepend=-1))
    return (
        pairs[starts] // n,
        pairs[starts] % n,
        np.add.reduceat(shares[keys & (2**28 - 1)], starts),
    )


def _join_unlinked(
    pieces: Array, roots: Array, volumes: Array, within: Array, points: Points | None
) -> Array:
    if len(roots) == len(np.unique(within)):
        return np.zeros((0, 4))
    joins = []
    for kept, gone in roots[join_nearest(points, pieces, within[roots])[:, :2].astype(np.intp)]:
        joins.append((kept, gone, 0, -2 * volumes[kept] * volumes[gone]))
        volumes[kept] += volumes[gone]
    return np.array(joins)
