"""Every sample's place on a map, on which linked nodes attract and all others repel, as in UMAP."""

import numpy as np
import scipy.sparse

from solver.algebra.linalg import Array, row_dots
from solver.algebra.partitions import one_hot
from solver.choose.score import weights_of
from solver.graph.paris import Paris
from solver.steer.diffusion import degrees_of, walk_of
from solver.steer.network import Network

_STEPS, _REPELLED_BY, _PIECES = 150, 8, 60
# So much attraction for the repulsion keeps clusters whole, and leaves room between them.
_ATTRACTION = 8.0
_LONGEST_MOVE = 2.0
# It keeps unlinked pieces from drifting off, and shrinking the rest.
_GRAVITY = 0.02


def lay_out(network: Network) -> Array:
    """Return a place in the unit square for each sample.

    It uses no labels, so every revision gets the same.
    """
    links, rng = network.links(weights_of(network.scores)), np.random.default_rng(0)
    n, walk = links.shape[0], scipy.sparse.coo_array(walk_of(links))
    places = _start(links, rng)
    for step in range(_STEPS):
        apart = places[walk.col] - places[walk.row]
        pull = apart * (_ATTRACTION * walk.data / (1 + np.abs(apart) ** 2))
        force = np.bincount(walk.row, pull.real, n) + 1j * np.bincount(walk.row, pull.imag, n)
        away = places[:, None] - places[rng.integers(n, size=(n, _REPELLED_BY))]
        squares = np.abs(away) ** 2
        force += (away * (4 / ((0.1 + squares) * (1 + squares)))).sum(axis=1)
        force -= _GRAVITY * places * np.abs(places) / n**0.5
        move = force * (0.3 * (1 - step / _STEPS))
        places = places + move / np.maximum(1, np.abs(move) / _LONGEST_MOVE)
    places = _among_their_neighbours(places, network, rng)
    points = np.c_[places.real, places.imag]
    points -= points.min(axis=0)
    return points / (points.max() or 1)


def _start(links: scipy.sparse.csr_array, rng: np.random.Generator) -> Array:
    """Pieces of the graph, each in one place, and near those that it is linked with."""
    n = links.shape[0]
    pieces = one_hot(Paris.of(links).cut(min(_PIECES, -(-n // 8))))
    between = pieces.T @ (links @ pieces) + 1e-3 * degrees_of(links).mean() * np.eye(
        pieces.shape[1]
    )
    step = between / between.sum(axis=1, keepdims=True)
    centres = np.linalg.matrix_power(step, 12) @ rng.standard_normal((len(step), 2))
    centres = centres - centres.mean(axis=0)
    centres *= 6 / (np.sqrt(row_dots(centres, centres).mean()) or 1)
    return (pieces @ centres + 0.3 * rng.standard_normal((n, 2))) @ [1, 1j]


def _among_their_neighbours(places: Array, network: Network, rng: np.random.Generator) -> Array:
    """A neighbour far from the nearest would pull a sample into the empty space between them."""
    near = places[network.neighbours]
    weights = (
        rng.exponential(size=near.shape)
        * network.neighbour_weights
        * (np.abs(near - near[:, :1]) < 1.5)
    )
    return (near * weights).sum(axis=1) / weights.sum(axis=1)
