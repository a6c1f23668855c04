"""The warnings of a result. Each says what is wrong, and what to try."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ladmap._schema.options import Options
from ladmap._text import quoted
from solver.algebra.linalg import Array
from solver.algebra.sparse import dense
from solver.choose.structure import has_structure
from solver.dataset import Dataset
from solver.dataset.pixels import samples_to_look_at
from solver.explain.subspaces import Subspace
from solver.explain.transposed import features_fall_into_subspaces, rows_look_like_genes
from solver.graph.affinity import are_unlinked
from solver.graph.nodes import Nodes
from solver.notices import Notice
from solver.segmentation import Segmentation

# Most answers above this are good ones, and most below it are not.
_STABLE, _VERY_UNSTABLE = 0.84, 0.7
# Z is nearly the identity once the mean sample takes this share of its representation from itself.
_OWN_SHARE = 0.9
# Under this, so many neighbours are in other clusters that the boundaries mark nothing.
_LEAST_CONFIDENCE = 0.8
_FEWEST_SAMPLES, _FEW_UNLINKED = 20, 0.05
# Agreement so close is not found in noise, even if the clusters are no Gaussians.
_BEYOND_CHANCE = 0.9


@dataclass(frozen=True)
class Symptoms:
    segmentation: Segmentation
    dataset: Dataset
    subspaces: list[Subspace]
    confidence: Array
    n_zero: int

    @property
    def nodes(self) -> Nodes:
        return self.segmentation.nodes

    @property
    def asked(self) -> Options:
        return self.segmentation.asked

    @property
    def stability(self) -> float:
        return self.segmentation.partition.stability if self.segmentation.partition else 0

    @property
    def is_shapeless(self) -> bool:
        """Counting found one cluster, and that is no subspace."""
        return (
            bool(self.segmentation.count)
            and len(self.subspaces) == 1
            and not self.subspaces[0].sharp
        )

    @property
    def is_partition(self) -> bool:
        return len(self.subspaces) > 1 and self.nodes.size >= _FEWEST_SAMPLES

    @property
    def is_doubtful(self) -> bool:
        """The graphs disagree, or agree no more than they may on noise and find no groups."""
        if not self.is_partition or self.stability > _BEYOND_CHANCE:
            return False
        return self.stability < _STABLE or not has_structure(self.nodes)


def _mu_too_large(found: Symptoms) -> str | None:
    solution, nodes = found.segmentation.solution, found.nodes
    distinct = found.dataset.n_samples if nodes.size >= nodes.limit else nodes.size
    model, limits = found.segmentation.model, found.segmentation.mu_range
    if (found.asked.mu == "auto" and limits) or distinct < 2:
        return None
    if not model.diagonal_reaches(solution, _OWN_SHARE * distinct):
        return None
    problem = (
        f"mu = {solution.mu:g} is so large that Z is nearly the identity: each sample explains "
        "itself, and Z says little about clusters."
    )
    if not limits:
        return f"{problem} Try a smaller mu."
    low, high = limits
    advice = (
        "The samples were scaled to length 1 (normalize=true)."
        if found.asked.normalize
        else "A given mu turns normalize off: if this one is from a result with normalize=true, "
        "give that too."
    )
    return (
        f"{problem} On this matrix, try a mu well inside {low:.3g} to {high:.3g}, or leave mu "
        f"out. {advice}"
    )


def _unlinked(found: Symptoms) -> str | None:
    segmentation, nodes = found.segmentation, found.nodes
    if not (segmentation.solution.nonzeros and segmentation.partition):
        return None
    count = int(
        are_unlinked(segmentation.model.coefficients(segmentation.solution, nodes.rows)).sum()
    )
    if count <= _FEW_UNLINKED * nodes.size:
        return None
    return (
        f"Z links {count} of the samples to nothing, or only to their own copies, so they follow "
        "their nearest neighbours. Raise mu, or leave the copies out."
    )


def _repaired(found: Symptoms) -> str | None:
    done = found.nodes.prepared.repairs
    features, copies = done.rescaled_features, done.repeated_samples
    if recording := found.nodes.form.recording:  # The moments at each end share a stretch.
        copies = max(0, copies - int(recording.window))
    listed = ", ".join(map(str, features[:10])) + ", …" * (len(features) > 10)
    steps = {
        f"filled {done.missing_entries} missing entries": done.missing_entries,
        f"replaced {done.replaced_entries} entries that were gross errors": done.replaced_entries,
        f"rescaled the features that swamped the rest ({listed}, from 0)": len(features),
        f"gave {copies} repeated sample(s) their originals' labels": copies,
    }
    if not (taken := [step for step, count in steps.items() if count]):
        return None
    only_holes = len(taken) == 1 and done.missing_entries
    advice = "" if only_holes else " Give repair=false to keep the known entries as they are."
    if found.segmentation.model.completes:
        return (
            f"The job {'; '.join(taken)}. The array named repaired is L, and the certificate is "
            f"about the known entries.{advice}"
        )
    solved = "its features" if found.nodes.prepared.repaired.described else "that"
    return (
        f"The job {'; '.join(taken)}. The repaired matrix is the array named repaired, and the "
        f"certificate is about {solved}.{advice}"
    )


def _recoded(found: Symptoms) -> str | None:
    recoding = found.nodes.prepared.repaired.units.recoding

    def listed(marked: Array) -> str:
        features = recoding.features[marked].tolist()
        titles = found.dataset.feature_names
        names = [quoted(titles[x]) if titles else f"#{x}" for x in features]
        return ", ".join(names[:10]) + ", …" * (len(names) > 10)

    ends = (
        (recoding.floors.max(initial=-np.inf), "down"),
        (recoding.ceilings.min(initial=np.inf), "up"),
    )
    codes = " and ".join(f"from {end:g} {way}" for end, way in ends if np.isfinite(end))
    steps = {
        f'took the codes {codes} for "no answer", and so as missing, in': recoding.has_codes,
        "took these for angles, which wrap around:": recoding.periods > 0,
        "took a logarithm (asinh) of the long tails of": recoding.cofactors > 0,
    }
    if not (
        taken := [f"{step} {listed(marked)}" for step, marked in steps.items() if marked.any()]
    ):
        return None
    return f"The job {'; '.join(taken)}. Give repair=false to cluster the numbers as they are."


def _empty_samples(found: Symptoms) -> str | None:
    empty = found.nodes.prepared.empty
    if not len(empty):
        return None
    return (
        f"{len(empty)} sample(s) have no known entry or word, the first being number {empty[0]} "
        "(from 0). Their label is -1, and they count in no cluster or score. Consider leaving "
        "them out."
    )


def _zero_samples(found: Symptoms) -> str | None:
    if not (found.n_zero and found.nodes.size):
        return None
    return (
        f"{found.n_zero} of the samples are zero. Zero lies in every subspace, so "
        "their labels are arbitrary, and their confidence is 0. Consider leaving them out."
    )


def _fewer_clusters(found: Symptoms) -> str | None:
    asked, got = found.segmentation.resolved.n_clusters, len(found.subspaces)
    if found.segmentation.partition is None or asked == got:
        return None
    return (
        f"{asked} clusters were asked for, but the samples are distinct enough for only {got}. "
        "Ask for fewer."
    )


def _not_counted(found: Symptoms) -> str | None:
    if (
        found.asked.n_clusters != "auto"
        or not found.segmentation.partition
        or found.segmentation.count
    ):
        return None
    return "The samples are too few to count clusters by, so they all form one. Give n_clusters."


def _unstable(found: Symptoms) -> str | None:
    count, asked = found.segmentation.count, found.asked
    if not found.is_doubtful:
        return None
    advice = "Look at members of each cluster before you rely on them, and at the other levels"
    if count:
        rivals = ", ".join(str(each.n_clusters) for each in count.candidates[1:])
        advice = f"Give n_clusters if you know it (the runners-up are {rivals or 'none'})"
    if not found.segmentation.model.has_approximations:
        advice += ", or leave model out"
    elif asked.affinity != "blend" and (asked.mu, asked.affinity) != ("auto", "auto"):
        advice += ", or leave mu and affinity out"
    return (
        f"The labels are unstable (stability {found.stability:.2f}): partitions that score "
        f"nearly as well disagree with them. {advice}."
    )


def _uncertain_count(found: Symptoms) -> str | None:
    count, partition = found.segmentation.count, found.segmentation.partition
    if not (count and partition) or count.is_settled:
        return None
    others = ", ".join(str(level.n_clusters) for level in partition.levels if not level.chosen)
    levels = (
        f"Look at the other levels, which have {others} clusters, or give" if others else "Give"
    )
    return (
        "The data does not settle the number of clusters: other counts fit about as well as "
        f"{len(found.subspaces)}. {levels} n_clusters, or min_clusters and max_clusters."
    )


def _no_structure(found: Symptoms) -> str | None:
    if not found.is_shapeless:
        return None
    return (
        "No partition fits the samples better than a single cloud does, so they form one cluster. "
        "If you know that there are groups, give n_clusters."
    )


def _not_subspaces(found: Symptoms) -> str | None:
    blurred = found.stability < _VERY_UNSTABLE and found.confidence.mean() < _LEAST_CONFIDENCE
    in_vain = found.is_doubtful and (blurred or not has_structure(found.nodes))
    if not (found.is_shapeless or in_vain):
        return None
    return (
        "The data does not look like a union of subspaces: it has no clusters that stand "
        "apart. Try features that tell your groups apart, or fewer of the others."
    )


def _transposed(found: Symptoms) -> str | None:
    nodes, swap = found.nodes, "samples=rows and samples=columns (in Python, pass X.T)"
    if nodes.form.is_pairwise or nodes.form.features != "raw" or found.dataset.has_texts:
        return None
    some = dense(found.dataset.matrix.some(0, samples_to_look_at(found.dataset.n_features)))
    if found.asked.treat_as in ("auto", "counts") and rows_look_like_genes(some):
        return (
            "The matrix may be transposed: it holds counts, and the samples differ far more in "
            f"their totals than the features do, as genes would. If so, swap {swap}."
        )
    is_clear = len(found.subspaces) > 1 and found.stability > _BEYOND_CHANCE
    if not found.segmentation.partition or nodes.form.kind != "points" or nodes.form.step:
        return None
    if (is_clear and has_structure(nodes)) or not features_fall_into_subspaces(nodes.prepared.X):
        return None
    n_samples, n_features = nodes.prepared.X.shape
    return (
        f"The matrix looks transposed: it was read as {n_samples} samples of {n_features} "
        f"features, but it is the features that fall into subspaces. Swap {swap}."
    )


def _spatial_unused(found: Symptoms) -> str | None:
    if len(found.dataset.grid or ()) != 2 or found.asked.spatial != 1:
        return None
    return (
        "The samples lie on a grid, and each was clustered on its own. Give spatial=auto to let "
        "neighbours inform each other, which usually gives a cleaner map."
    )


_CHECKS: dict[str, Callable[[Symptoms], str | None]] = {
    "mu_too_large": _mu_too_large,
    "unlinked_samples": _unlinked,
    "zero_samples": _zero_samples,
    "empty_samples": _empty_samples,
    "repaired": _repaired,
    "recoded": _recoded,
    "fewer_clusters": _fewer_clusters,
    "not_counted": _not_counted,
    "transposed": _transposed,
    "no_structure": _no_structure,
    "not_subspaces": _not_subspaces,
    "unstable": _unstable,
    "uncertain_count": _uncertain_count,
    "spatial_unused": _spatial_unused,
}


def diagnose(found: Symptoms) -> list[Notice]:
    own = [Notice(code, text) for code, check in _CHECKS.items() if (text := check(found))]
    return [*found.segmentation.notices, *found.segmentation.solution.notices, *own]
