"""One row of the scoreboard: a set, and how a job's labels for it are scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.algebra.linalg import Array
from solver.explain.scoring import scores

WITH_K, ARI_WITH_K, NO_K, BEST_LEVEL = "With k, %", "With k, ARI", "No k, ARI", "Best level, ARI"


@dataclass(frozen=True)
class Task:
    """`truth` has a label for each sample, or a row of them for each of several references.

    Samples with the label -1 are not scored. A set `is_clean` if it needs no repair, and it
    `is_held_out` if no constant was fitted to it.
    """

    name: str
    data: Any
    truth: Array
    options: Mapping[str, Any] = field(default_factory=dict)
    is_clean: bool = True
    is_held_out: bool = False

    @property
    def references(self) -> Array:
        return np.atleast_2d(self.truth)

    @property
    def counts(self) -> list[int]:
        """The number of classes in each reference."""
        return [len(np.unique(each[each >= 0])) for each in self.references]

    @property
    def jobs(self) -> list[dict[str, Any]]:
        """The options of a job with no k, and then of one for each count."""
        return [{**self.options, "n_clusters": k} for k in ("auto", *sorted({*self.counts}))]

    def figures(self, outcomes: Sequence[Mapping[str, Any]]) -> dict[str, float]:
        """Score the outcomes of the `jobs`. The best reference counts."""
        counted, *given = outcomes
        labels = [outcome["labels"] for outcome in given]
        with_k = self.figures_with_k(dict(zip(sorted({*self.counts}), labels, strict=True)))
        best_level = max(map(self.ari, counted["level_labels"].T))
        return with_k | {NO_K: self.ari(counted["labels"]), BEST_LEVEL: best_level}

    def figures_with_k(self, by_count: Mapping[int, Array]) -> dict[str, float]:
        pairs = zip(self.references, self.counts, strict=True)
        found = [scores(truth, by_count[k]) for truth, k in pairs]
        accuracy, ari = max(x.accuracy for x in found), max(x.ari for x in found)
        return {WITH_K: 100 * accuracy, ARI_WITH_K: ari}

    def ari(self, labels: Array) -> float:
        return max(scores(truth, labels).ari for truth in self.references)
