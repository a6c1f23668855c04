import pytest

from ladmap import cluster
from solver.fit import current_summary
from solver.synthetic import noisy_subspaces

OPTIONS = [
    {},
    {"mu": 0.5},
    {"affinity": "steep"},
    {"affinity": "cosine"},
    {"mu": 1, "affinity": "blend"},
]


def clustered(noise, seed, **options):
    return cluster(noisy_subspaces([40] * 3, 24, 3, noise, seed).X, n_clusters=3, **options)


def test_each_candidate_says_what_its_graph_was_made_from():
    found = clustered(0.01, 0)
    blend, *graphs = found.candidates
    by_source = {
        x: [c for c in graphs if c.source == x] for x in ("solved", "approximate", "samples")
    }
    assert {each.affinity for each in by_source["samples"]} == {"cosine", "root", "euclidean"}
    assert {(each.mu, each.rank) for each in by_source["solved"]} == {
        (found.mu, found.solution.rank)
    }
    assert len({each.rank for each in by_source["approximate"]}) > 1
    assert blend.source == max(by_source, key=lambda x: sum(c.weight for c in by_source[x]))
    assert {each.source for each in clustered(0.01, 0, mu=0.5).candidates} == {"solved"}


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("noise", "seed"), [(0, 1), (0.01, 2), (0.3, 3)])
def test_a_summary_that_was_stored_without_sources_gets_the_right_ones(noise, seed, options):
    whole = clustered(noise, seed, **options)._fit.stored_summary
    stored = whole.model_dump(exclude={"candidates": {"__all__": {"source"}}})
    assert current_summary(stored) == whole.model_dump()
