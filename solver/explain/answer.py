"""What the earlier stages have found, before it is put in the user's terms."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from ladmap._schema.options import Options
from ladmap._schema.results import Candidate, CountCandidate, Source
from solver.algebra.linalg import Array
from solver.choose.choice import Choice
from solver.explain.transfer import Space
from solver.graph.nodes import Nodes
from solver.models import Model, Solution


@dataclass(frozen=True)
class Answer:
    """`options` has no `auto` left. `choice` is None if there was no graph to cut."""

    options: Options
    nodes: Nodes
    model: Model
    solution: Solution
    choice: Choice | None
    counts: list[CountCandidate]

    def space(self) -> Space:
        """Return the space of the best graph. The solved Z stands in for an approximation."""
        return Space.of(
            self.nodes,
            self.model,
            self.solution,
            self.choice.consensus.leader if self.choice else None,
        )

    def labels(self) -> Array:
        """Return a label for each row of the prepared matrix."""
        if self.choice is None:
            return np.zeros(len(self.nodes.noise_points), np.intp)
        return self.choice.labels[self.space().transfer(self.choice.labels).donors]

    def candidates(self) -> list[Candidate]:
        """List the partitions that were tried. A blend comes before its members."""
        if self.choice is None:
            return []
        consensus, z = self.choice.consensus, self.solution
        is_blend, pairs = self.options.affinity == "blend", consensus.scored
        tried = [
            Candidate(
                mu=graph.origin.mu or z.mu,
                rank=graph.origin.rank or z.rank,
                affinity=graph.affinity,
                n_clusters=consensus.k,
                score=score,
                chosen=weight == 1 and not is_blend,
                weight=weight,
                source=graph.origin.source,
            )
            for (graph, score), weight in zip(pairs, consensus.weights.tolist(), strict=True)
        ]
        blend = Candidate(
            mu=z.mu,
            rank=z.rank,
            affinity="blend",
            n_clusters=consensus.k,
            score=self.choice.levels[self.choice.chosen].score,
            chosen=True,
            weight=0,
            source=heaviest_source(tried),
        )
        return [blend] * is_blend + tried


def mu_range_of(nodes: Nodes, model: Model) -> tuple[float, float] | None:
    return nodes.remember(("mu range", model), lambda: model.mu_range(nodes.samples))


def heaviest_source(candidates: list[Candidate]) -> Source:
    """Return the source whose graphs have the most weight between them."""
    return max(
        get_args(Source), key=lambda x: sum(c.weight or 0 for c in candidates if c.source == x)
    )
