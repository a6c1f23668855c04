"""What each part of the choice of clusters is worth: the change without it, by kind of data."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, get_args
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import datasets, harness
from benchmarks.datasets import Labelled
from ladmap._schema.options import ModelName, Options
from ladmap._schema.results import Source
from solver import search
from solver.algebra.partitions import adjusted_rand
from solver.choose import choice, count, score
from solver.dataset import dataset_of
from solver.explain.scoring import accuracy
from solver.graph.candidates import Candidate, DendrogramCut
from solver.graph.catalogue import all_graphs, graphs_of_solution
from solver.graph.nodes import Nodes
from solver.models import MODELS
from solver.pipeline import Study
from solver.progress import UNOBSERVED
from solver.synthetic import noisy_subspaces

Change: TypeAlias = Callable[[], AbstractContextManager[Any]]


def _without(is_out: Callable[[Candidate], bool]) -> Change:
    graphs = search._graphs
    return partial(
        patch.object, search, "_graphs", lambda *given: [x for x in graphs(*given) if not is_out(x)]
    )


def _set(module: object, name: str, value: object) -> Change:
    return partial(patch.object, module, name, value)


def _with_graph_of(name: ModelName) -> Change:
    graphs, model = search._graphs, MODELS[name]

    def more(nodes: Nodes, *given: Any) -> list[Candidate]:
        options = Options(model=name, affine=given[-1].affine, tol=1e-3).with_defaults()
        mu = model.mu_by_rule(nodes.samples, options)
        solution = search._solve(nodes, model, mu, options, UNOBSERVED)
        return graphs(nodes, *given) + graphs_of_solution(nodes, model, solution)

    return partial(patch.object, search, "_graphs", more)


_NOTHING: Change = nullcontext
_NO_Z = _without(lambda graph: graph.origin.source != "samples")
_SOURCES: dict[str, Change] = {
    "Every graph": _NOTHING,
    # The approximation that the solved Z would replace stays.
    "Without the solved Z": _set(search, "_graphs", lambda nodes, k, *_: all_graphs(nodes, k)),
    "With no Z at all": _NO_Z,
}
_WITH_K: dict[str, Change] = {
    "All graphs from Z": _NO_Z,
    **{
        f"`{name}`": _without(partial(lambda name, graph: graph.affinity == name, name))
        for name in ("steep", "cosine", "root", "euclidean", "mixture")
    },
    "The dendrograms' own cuts": _without(lambda graph: isinstance(graph, DendrogramCut)),
    "The score's fit": _set(score, "_FIT_WEIGHT", 0),
    "The score's modularity": _set(score, "modularity", lambda graph, labels: 0),
    "The score's gap": _set(score, "_GAP_WEIGHT", 0),
    "The consensus: one winner instead": _set(
        choice, "weights_of", partial(score.weights_of, scale=1e-9)
    ),
    "`refine`": _set(choice, "relearn", lambda consensus, nodes: consensus.labels),
}
_COUNTING: dict[str, Change] = {
    "Agreement": _set(count, "_AGREEMENT_WEIGHT", 0),
    "The gap": _set(count, "_GAP_WEIGHT", 0),
    "Parsimony": _set(count, "_PARSIMONY", 0),
    "The finest clear gap": _set(count, "_CLEAR_GAP", np.inf),
    "The steep graphs' gaps": _set(count, "_steep_gaps", lambda graphs, counts: 0),
    "The fit in few dimensions": _set(count, "_FIT_WEIGHT", 0),
}


def _sets(data: Path) -> Iterator[tuple[str, Labelled]]:
    """Each with its column. The tracks are the half that nothing was developed on."""
    for name, labelled in (*datasets.suite(data), *datasets.numeric_tables(data)):
        kind = datasets.kind_of(name)
        yield "Development kinds" if kind in datasets.DEVELOPED_ON else kind, labelled
    yield from (("tracks", each) for each in list(datasets.hopkins(data))[1::2])
    for seed in (101, 102, 103):
        for sizes in ([10, 14, 700, 300], [15, 2000, 1000]):
            yield "small groups", noisy_subspaces(sizes, 40, 3, 0.03, seed)[:2]
        yield "crossing planes", noisy_subspaces([120] * 3, 3, 2, 0.01, seed)[:2]


def _changes(kind: str, labelled: Labelled) -> dict[str, float]:
    """The jobs of one study share their graphs, so that a change is all that differs."""
    X, truth = labelled
    study, options = Study(dataset_of(X)), Options(affine=kind == "tracks", features="raw")
    given = options.model_copy(update={"n_clusters": len(np.unique(truth))})

    def with_k(change: Change) -> float:
        with change():
            return 100 * accuracy(truth, study.run(given).labelling.labels)

    found = {name: with_k(change) for name, change in {"with k": _NOTHING, **_WITH_K}.items()}
    nodes = study.prepare(options.with_defaults(), UNOBSERVED).rivals[0].nodes
    aris = dict[int, float]()
    for name, change in {"no k": _NOTHING, **_COUNTING}.items():
        with change():
            counts = count.count_clusters(nodes)
        if (k := counts[0].n_clusters) not in aris:
            labels = search.search(nodes, options.with_defaults(), UNOBSERVED, counts).labels()
            aris[k] = 100 * adjusted_rand(truth[nodes.prepared.repaired.samples], labels)
        found[name] = aris[k]
    return found


def _by_source(labelled: Labelled, seed: int, *, affine: bool) -> dict[str, float]:
    """Return the accuracy with each choice of sources, and each source's share of the weight."""
    X, truth = labelled
    study, figures = Study(dataset_of(X)), {}
    options = Options(n_clusters=len(np.unique(truth)), affine=affine, seed=seed)
    for name, change in _SOURCES.items():
        with change():
            figures[f"{name}: accuracy, %"] = 100 * accuracy(
                truth, study.run(options).labelling.labels
            )
    tried = study.run(options).figures["candidates"]
    weights = {x: 100 * sum(c.weight for c in tried if c.source == x) for x in get_args(Source)}
    return figures | {f"Weight of `{source}` graphs, %": x for source, x in weights.items()}


def _sources(data: Path, *, quick: bool) -> None:
    step, seeds = (9, range(1)) if quick else (1, range(3))
    suite = [each for _, each in datasets.suite(data)][::step]
    columns = {
        "The suite": [_by_source(x, seed, affine=False) for x in suite for seed in seeds],
        "Hopkins155": [_by_source(x, 0, affine=True) for x in list(datasets.hopkins(data))[::step]],
    }
    means = pd.DataFrame({name: pd.DataFrame(rows).mean() for name, rows in columns.items()})
    rows = ([name, *(f"{x:.1f}" for x in row)] for name, row in means.iterrows())
    harness.table(["With k", *columns], rows)


def _parts(data: Path, *, quick: bool) -> None:
    sets = list(_sets(data))[:: 9 if quick else 1]
    rows = pd.DataFrame([_changes(*each) for each in sets], [kind for kind, _ in sets])
    means = rows.groupby(level=0, sort=False).mean()
    for title, whole, parts in (
        ("Accuracy with k, %", "with k", _WITH_K),
        ("ARI with no k, x 100", "no k", _COUNTING),
    ):
        lines = [[name, *(f"{x:+.1f}" for x in means[name] - means[whole])] for name in parts]
        first = ["With every part", *(f"{x:.1f}" for x in means[whole])]
        harness.table([title, *means.index], [first, *lines])


def _models(data: Path, *, quick: bool) -> None:
    """Would the default job gain from one more graph? The robust models cost too much to try."""
    names: list[ModelName] = ["lsr", "ssc", "ensc"]
    changes = {"The default job": _NOTHING} | {f"With `{x}`": _with_graph_of(x) for x in names}
    rows = []
    for kind, (X, truth) in list(_sets(data))[:: 9 if quick else 1]:
        options = Options(n_clusters=len(np.unique(truth)), affine=kind == "tracks", features="raw")
        for name, change in changes.items():
            started = time.process_time()
            with change():
                labels = Study(dataset_of(X)).run(options).labelling.labels
            rows.append((name, kind, 100 * accuracy(truth, labels), time.process_time() - started))
    found = pd.DataFrame(rows, columns=["job", "kind", "accuracy", "seconds"])
    means = found.pivot_table("accuracy", "job", "kind", sort=False)
    means["Seconds in all"] = found.groupby("job")["seconds"].sum()
    lines = ([name, *(f"{x:.1f}" for x in row)] for name, row in means.iterrows())
    harness.table(["Accuracy with k, %", *means.columns], lines)


def main() -> None:
    flags = harness.parser(__doc__, data=True)
    tables = {"sources": _sources, "parts": _parts, "models": _models}
    flags.add_argument("--only", choices=list(tables), nargs="+", default=list(tables))
    arguments = harness.start(flags)
    if not arguments.data:
        raise SystemExit("This benchmark needs --data.")
    for name in arguments.only:
        tables[name](arguments.data, quick=arguments.quick)


if __name__ == "__main__":
    main()
