"""What a job has found about its landmarks, before it is put in the user's terms."""

from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from ladmap._schema.options import Affinity, Features, Options, TreatAs
from ladmap._schema.results import Candidate, Source
from solver.choose.count import Count
from solver.choose.partition import Partition
from solver.choose.race import Race
from solver.graph.nodes import Nodes
from solver.graph.transfer import Space
from solver.models import Model, Solution
from solver.notices import Notice


class Resolved(NamedTuple):
    """What the job has taken for each option that it may decide. Each has that option's name."""

    treat_as: TreatAs
    affine: bool
    features: Features
    image_shape: str | None
    spatial: int
    window: int | None
    noise_level: float | None
    n_clusters: int
    mu: float
    affinity: Affinity


@dataclass(frozen=True)
class Segmentation:
    """`partition` is None if there was no graph to cut, and `count` if nothing was counted.

    There is a `race` if several features competed. `notices` are those of preparing the samples.
    """

    asked: Options
    resolved: Resolved
    nodes: Nodes
    model: Model
    solution: Solution
    partition: Partition | None
    count: Count | None
    race: Race | None = None
    notices: list[Notice] = field(default_factory=list)

    @property
    def mu_range(self) -> tuple[float, float] | None:
        return self.nodes.mu_range(self.model)

    def space(self) -> Space:
        """Return the space of the best graph."""
        leader = self.partition.consensus.leader if self.partition else None
        return Space.of(self.nodes, self.model, self.solution, leader)

    def candidates(self) -> list[Candidate]:
        """List the partitions that were tried. A blend comes before its members."""
        if self.partition is None:
            return []
        consensus, solution = self.partition.consensus, self.solution
        is_blend = self.resolved.affinity == "blend"
        tried = [
            Candidate(
                mu=graph.origin.mu or solution.mu,
                rank=graph.origin.rank or solution.rank,
                affinity=graph.affinity,
                n_clusters=consensus.k,
                score=score,
                chosen=weight == 1 and not is_blend,
                weight=weight,
                source=graph.origin.source,
            )
            for (graph, score), weight in zip(
                consensus.scored, consensus.weights.tolist(), strict=True
            )
        ]
        if not is_blend:
            return tried
        blend = Candidate(
            mu=solution.mu,
            rank=solution.rank,
            affinity="blend",
            n_clusters=consensus.k,
            score=self.partition.levels[self.partition.chosen].score,
            chosen=True,
            weight=0,
            source=heaviest_source(tried),
        )
        return [blend, *tried]


def heaviest_source(candidates: list[Candidate]) -> Source:
    """Return the source whose graphs have the most weight between them."""
    return max(
        get_args(Source), key=lambda x: sum(c.weight or 0 for c in candidates if c.source == x)
    )
