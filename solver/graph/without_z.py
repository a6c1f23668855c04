"""The graph of the samples in each of the embeddings that need no Z."""

from ladmap._schema.options import Affinity
from solver.graph.cuts import AffinityGraph, Mixture, RoundMixture
from solver.graph.embeddings import EMBEDDINGS
from solver.graph.neighbours import Points
from solver.graph.nodes import Nodes
from solver.graph.placement import Placement


def graph_in_embedding(nodes: Nodes, affinity: Affinity) -> AffinityGraph:
    def points() -> Points:
        if nodes.are_many:
            return Placement.in_embedding(affinity, nodes).place_rows(nodes.prepared, nodes.rows)
        return EMBEDDINGS[affinity].points(nodes)

    mixture = RoundMixture if nodes.form.is_discrete else Mixture
    kind = mixture if affinity == "mixture" else AffinityGraph
    return nodes.remember(affinity, lambda: kind(affinity, points(), nodes.seed))
