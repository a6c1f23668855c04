"""A first clustering of a matrix whose holes were filled blindly, to fill them better by."""

from solver.base.options import Options
from solver.choose.counting import UNCOUNTED, Count, count_clusters
from solver.choose.search import choose
from solver.choose.voting import label_every_sample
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
        count = count_clusters(nodes, None, options.seed, observer)
        k = count.n_clusters
    plain = Options(n_clusters=k, refine=True, seed=options.seed)
    quiet = Observer(on_progress=lambda stage, row: observer.on_progress("filling holes", None))
    choice = choose(nodes, plain, quiet)
    if choice.winner is None:
        return mended, count
    return refill(mended, label_every_sample(choice, *choice.placed())[0]), count
