"""What the earlier stages have found, before it is put in the user's terms."""

from dataclasses import dataclass

import numpy as np

from solver.base.linalg import Array
from solver.base.options import Affinity, Options
from solver.choose.choice import Choice
from solver.choose.count import CountCandidate
from solver.explain.voting import Space
from solver.graph.nodes import Nodes
from solver.lrr.solution import LrrSolution


@dataclass(frozen=True)
class Tried:
    """A partition as users see it. One that is not from Z has the mu and rank that are reported."""

    mu: float
    rank: int
    affinity: Affinity
    n_clusters: int
    score: float
    chosen: bool
    weight: float


@dataclass(frozen=True)
class Answer:
    """`options` has no `auto` left. `choice` is None if there was no graph to cut."""

    options: Options
    nodes: Nodes
    solution: LrrSolution
    choice: Choice | None
    counts: list[CountCandidate]

    def space(self) -> Space:
        """That of the best graph. For a draft, the solved Z stands in."""
        return Space.of(
            self.nodes, self.solution, self.choice.blend.leader if self.choice else None
        )

    def labels(self) -> Array:
        """For each row of the prepared matrix."""
        if self.choice is None:
            return np.zeros(len(self.nodes.strays), np.intp)
        return self.choice.labels[self.space().election(self.choice.labels).proxies]

    def tried(self) -> list[Tried]:
        if self.choice is None:
            return []
        blend, z, is_blend = self.choice.blend, self.solution, self.options.affinity == "blend"
        tried = [
            Tried(
                x.mu or z.mu,
                x.rank or z.rank,
                x.affinity,
                blend.k,
                score,
                w == 1 and not is_blend,
                w,
            )
            for (x, score), w in zip(blend.scored, blend.weights.tolist(), strict=True)
        ]
        score = self.choice.levels[self.choice.chosen].score
        return [Tried(z.mu, z.rank, "blend", blend.k, score, True, 0)] * is_blend + tried
