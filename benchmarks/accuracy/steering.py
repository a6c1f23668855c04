"""What known labels and answered questions gain, beside peers."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from benchmarks import datasets, harness, peers
from benchmarks.accuracy.versions import RESULTS
from ladmap import cluster
from solver.algebra.linalg import Array, unit_rows
from solver.explain.scoring import accuracy
from solver.library import Clustering

_ROUNDS = 5
_PEERS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "Poisson learning": peers.poisson_learning,
    "LabelSpreading": peers.label_spreading,
}
_ASKED, _WRONG = "Our questions, in 5 rounds", "The same, with a tenth of the answers wrong"
_HALF = "3 labels for each of half of the classes"


def _on_the_others(truth: Array, labels: Array, known: Array) -> float:
    return 100 * accuracy(np.delete(truth, known), np.delete(labels, known))


def _conversation(first: Clustering, truth: Array, wrong: float, seed: int) -> Iterator[float]:
    """The accuracy after each round."""
    rng, k, found, asked = np.random.default_rng(seed), int(truth.max()) + 1, first, []
    total = min(max(3 * k, 20), len(truth) // 3)
    errors = (rng.permutation(total) < round(wrong * total)) * rng.integers(1, k, total)
    for batch in np.array_split(errors, _ROUNDS):
        samples = [each.sample for each in found.questions(len(batch))]
        found = found.revise(dict(zip(samples, (truth[samples] + batch) % k, strict=True)))
        asked += samples
        yield _on_the_others(truth, found.labels, np.array(asked))


def _one_draw(X: Array, truth: Array, seed: int) -> dict[tuple[str, str], float]:
    rng, k = np.random.default_rng(seed), int(truth.max()) + 1
    first, members = (
        cluster(X, n_clusters=k, seed=seed),
        [np.flatnonzero(truth == c) for c in range(k)],
    )
    found = {("No labels", "ladmap"): 100 * accuracy(truth, first.labels)}

    def drawn(count: int, classes: Array) -> Array:
        return np.concatenate([rng.permutation(members[each])[:count] for each in classes])

    def ours(known: Array) -> float:
        steered = first.revise(dict(zip(known, truth[known], strict=True)))
        return _on_the_others(truth, steered.labels, known)

    for count in (1, 2, 3):
        known, case = drawn(count, np.arange(k)), f"{count} random label(s) a class"
        found[case, "ladmap"] = ours(known)
        for name, peer in _PEERS.items():
            found[case, name] = _on_the_others(
                truth, peer(unit_rows(X), known, truth[known]), known
            )
    found[_HALF, "ladmap"] = ours(drawn(3, rng.permutation(k)[: (k + 1) // 2]))
    for case, wrong in ((_ASKED, 0), (_WRONG, 0.1)):
        for turn, score in enumerate(_conversation(first, truth, wrong, seed), 1):
            found[case, "ladmap" if turn == _ROUNDS else f"round {turn}"] = score
    return found


def gains(arguments: argparse.Namespace) -> None:
    """Accuracy on the suite with known labels, and with answers to our questions."""
    seeds, step = (range(1), 5) if arguments.quick else (range(3), 1)
    rows = {}
    for name, (X, labels) in list(datasets.suite(arguments.data))[::step]:
        truth = np.unique(labels, return_inverse=True)[1]
        rows[name] = pd.DataFrame([_one_draw(X, truth, seed) for seed in seeds]).mean()
    sets = pd.DataFrame(rows).T
    developed = sets.index.map(datasets.kind_of).isin(datasets.DEVELOPED_ON)
    means, parts = dict(sets.mean()), [dict(sets[x].mean()) for x in (developed, ~developed)]

    def row(case: str) -> list[str]:
        figures = [each.get((case, "ladmap")) for each in (means, *parts)]
        figures += [means.get((case, peer)) for peer in _PEERS]
        return [case, *("" if each is None else f"{each:.1f}" for each in figures)]

    headings = ["Accuracy on the other samples, %", "ladmap", "Development kinds", "Other kinds"]
    harness.table([*headings, *_PEERS], map(row, dict.fromkeys(case for case, _ in means)))
    rounds = [means[_ASKED, f"round {turn}"] for turn in range(1, _ROUNDS)]
    print("After each earlier round of our questions:", *(f"{each:.1f}" for each in rounds))
    _draw(means, RESULTS / "steering.png")


def _draw(means: dict[tuple[str, str], float], picture: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4.8), layout="constrained")
    start, turns = (
        means["No labels", "ladmap"],
        [*(f"round {x}" for x in range(1, _ROUNDS)), "ladmap"],
    )
    for case, title in ((_ASKED, "ladmap, its own questions"), (_WRONG, "the same, a tenth wrong")):
        scores = [start, *(means[case, turn] for turn in turns)]
        axes.plot(np.linspace(0, 3, _ROUNDS + 1), scores, "o-", label=title)
    for method in ("ladmap", *_PEERS):
        scores = [start] * (method == "ladmap")
        scores += [means[f"{count} random label(s) a class", method] for count in (1, 2, 3)]
        axes.plot(range(4 - len(scores), 4), scores, "s--", label=f"{method}, random labels")
    axes.set(xlabel="Answers for each class (at least 20 questions in all)", xticks=range(4))
    axes.set(ylabel="Accuracy on the other samples, %", title="Mean over the suite")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    picture.parent.mkdir(exist_ok=True)
    figure.savefig(picture, dpi=110)
