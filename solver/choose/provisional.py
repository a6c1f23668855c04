"""A first clustering of a matrix whose holes were filled blindly, to fill them better by."""

import numpy as np

from solver.base.linalg import row_blocks
from solver.base.options import Options
from solver.base.partitions import by_first_appearance
from solver.choose.counting import UNCOUNTED, Count, count_clusters
from solver.choose.search import choose
from solver.graph.landmarks import vote
from solver.graph.nodes import Nodes
from solver.lrr.trace import Observer
from solver.prepare.mending import Mended
from solver.prepare.prepared import prepare
from solver.prepare.refilling import refill


def refill_by_cluster(
    mended: Mended, options: Options, max_landmarks: int, observer: Observer
) -> tuple[Mended, Count]:
    """It ignores mu and the affinity, so that the resolved options give the same matrix again."""
    nodes = Nodes.draw(prepare(mended, options), max_landmarks, options.seed)
    k, count = options.n_clusters, UNCOUNTED
    if k == "auto":
        observer.on_progress("counting clusters", None)
        count = count_clusters(nodes, None, options.seed)
        k = count.n_clusters
    plain = Options(n_clusters=k, refine=True, seed=options.seed)
    quiet = Observer(on_progress=lambda stage, row: observer.on_progress("filling holes", None))
    choice = choose(nodes, plain, quiet)
    if choice.winner is None:
        return mended, count
    placement, landmarks = choice.placed()
    labels = np.empty(len(mended.X), np.intp)
    for rows in row_blocks(*mended.X.shape):
        points = placement.place(nodes.prepared.scaling, mended.X[rows])
        labels[rows] = vote(points, landmarks.rows, choice.labels)[0]
    return refill(mended, by_first_appearance(labels)), count
