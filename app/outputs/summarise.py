"""From the solver's answer to the result document."""

from dataclasses import asdict
from typing import Any

from app.base.truth import TrueLabels
from ladmap._documents import Scores
from ladmap._summary import Seconds, Summary
from solver.base.notices import unlabelled
from solver.explain.clustering import Clustering
from solver.explain.markers import Marker
from solver.explain.revision import Described
from solver.explain.scoring import scores

Ignored = float | str | None


def summarise(clustering: Clustering, truth: TrueLabels | None, ignored: Ignored = None) -> Summary:
    """Its options lack the known labels."""
    solution, options = clustering.solution, clustering._material.options.model_dump()
    certificate = ("mu", "converged", "iterations", "objective", "duality_gap", "rank")
    return Summary.model_validate(
        {name: getattr(solution, name) for name in certificate}
        | _of_the_labels(clustering._described, clustering.markers, truth, ignored)
        | {
            "mu_range": list(clustering.mu_range),
            "options": options | ({} if ignored is None else {"ignore_label": ignored}),
            "eigenvalues": clustering.eigenvalues.tolist(),
            "n_clusters_candidates": [*map(asdict, clustering.n_clusters_candidates)],
            "candidates": [*map(asdict, clustering.candidates)],
            "view_weights": clustering.view_weights,
            "stability": clustering.stability,
            "repairs": asdict(clustering.repairs),
            "seconds": Seconds(
                solve=solution.seconds, cluster=max(0, clustering.seconds - solution.seconds)
            ),
        }
    )


def summarise_revision(
    parent: Summary,
    described: Described,
    markers: list[list[Marker]],
    truth: TrueLabels | None,
    ignored: Ignored,
    seconds: float,
) -> Summary:
    own = _of_the_labels(described, markers, truth, ignored)
    options = parent.options | {"n_clusters": own["n_clusters"]}
    changed = {"options": options, "seconds": Seconds(solve=0, cluster=seconds)}
    return Summary.model_validate(dict(parent) | own | changed)


def _of_the_labels(
    described: Described, markers: list[list[Marker]], truth: TrueLabels | None, ignored: Ignored
) -> dict[str, Any]:
    clusters, subspaces = described.grouping.clusters, described.model.subspaces
    notices = [each for each in described.notices if each.code != "unlabelled"]
    notices += unlabelled(truth.codes) if truth else []
    scored = truth and Scores(**scores(truth.without(ignored), clusters.labels, described.unscored))
    return {
        "n_clusters": len(subspaces),
        "cluster_sizes": [each.size for each in subspaces],
        "cluster_names": clusters.names,
        "clusters": [
            {"size": each.size, "dimension": each.dimension, "markers": own}
            for each, own in zip(subspaces, markers, strict=True)
        ],
        "levels": described.grouping.levels,
        "scores": scored,
        "warnings": [each.text for each in notices],
        "warning_codes": [each.code for each in notices],
    }
