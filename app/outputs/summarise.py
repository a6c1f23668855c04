"""From the solver's answer to the result document."""

from dataclasses import asdict

from app.base.truth import TrueLabels
from ladmap._documents import Scores
from ladmap._summary import (
    Candidate,
    ClusterInfo,
    CountCandidate,
    Level,
    Repairs,
    Seconds,
    Summary,
)
from solver.explain.clustering import Clustering
from solver.explain.scoring import scores


def summarise(
    clustering: Clustering, truth: TrueLabels | None, ignored: float | str | None = None
) -> Summary:
    solution = clustering.solution
    return Summary(
        n_clusters=clustering.n_clusters,
        cluster_sizes=[each.size for each in clustering.subspaces],
        clusters=[ClusterInfo.model_validate(each) for each in clustering.subspaces],
        levels=[Level.model_validate(each) for each in clustering.levels],
        mu=solution.mu,
        mu_range=list(clustering.mu_range),
        options=clustering.options | ({} if ignored is None else {"ignore_label": ignored}),
        converged=solution.converged,
        iterations=solution.iterations,
        objective=solution.objective,
        duality_gap=solution.duality_gap,
        rank=solution.rank,
        eigenvalues=clustering.eigenvalues.tolist(),
        n_clusters_candidates=[
            CountCandidate(**asdict(each)) for each in clustering.n_clusters_candidates
        ],
        candidates=[Candidate(**asdict(each)) for each in clustering.candidates],
        stability=clustering.stability,
        repairs=Repairs(**asdict(clustering.repairs)),
        scores=Scores(**scores(truth.without(ignored), clustering.labels, clustering._is_empty))
        if truth
        else None,
        warnings=clustering.warnings,
        warning_codes=clustering.warning_codes,
        seconds=Seconds(
            solve=solution.seconds, cluster=max(0, clustering.seconds - solution.seconds)
        ),
    )
