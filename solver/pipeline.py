"""The stages in their order, and the two places where a job goes back to an earlier one.

Missing values are imputed again once a first clustering is known, and a revision clusters the
members of a cluster that it splits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ladmap._schema.options import Features, Options
from ladmap._schema.results import CountCandidate
from solver.algebra.linalg import Array
from solver.algebra.sparse import dense, in_best_form, is_sparse
from solver.dataset import Dataset, dataset_of
from solver.dataset.pixels import samples_to_look_at
from solver.explain.description import Explanation, explain
from solver.explain.revision import FittedState, Labelling, Partition, revised
from solver.explain.transposed import rows_look_like_genes
from solver.features.describing import Describer
from solver.features.embedding import Embeddings
from solver.features.pretrained import EncoderUnavailable
from solver.features.recognition import suited_features
from solver.graph.nodes import Nodes
from solver.graph.noise_points import find_noise_points
from solver.machine.memory import MAX_EXACT_SAMPLES
from solver.machine.threads import thread_budget
from solver.notices import Notice
from solver.prepare.forms.batches import batch_codes
from solver.prepare.forms.form import Form
from solver.prepare.forms.shaping import shape
from solver.prepare.imputation import impute_by_cluster
from solver.prepare.order import content_order, reorder_in_place
from solver.prepare.prepared import prepare
from solver.prepare.repairing import Repaired, repair, with_neighbours, without_batches
from solver.prepare.units import AS_GIVEN
from solver.progress import UNOBSERVED, Observer
from solver.race import Race, Rival
from solver.search import search
from solver.steer.edits import Edits
from solver.steer.network import Network
from solver.steer.revising import numbered_afresh
from solver.streams.matrices import HeldMatrix
from solver.streams.named import ArrayStream, Stream

# A split is clustered with these options of its job.
SPLIT_OPTIONS = {"model", "l1_ratio", "normalize", "affine", "seed"}
_LIKE_GENES = (
    "The matrix may be transposed: it holds counts, and the samples differ far more in their "
    "totals than the features do, as genes would. If so, swap samples=rows and samples=columns (in "
    "Python, pass X.T)."
)


class Entrants(NamedTuple):
    """The descriptions that are to compete, the pictures' pixels, and why any was left out."""

    rivals: list[Rival]
    pixels: Array | None
    notices: list[Notice]


class Study:
    """Jobs on one dataset. A job that prepares it as the last one did shares that one's work.

    It holds the matrix in an order that depends only on the samples' values. Its `dataset` reads
    from that copy, and so outlives the file that it came from. `embeddings` keeps what an encoder
    has made of the samples.
    """

    def __init__(
        self,
        dataset: Dataset,
        max_landmarks: int = MAX_EXACT_SAMPLES,
        embeddings: Embeddings | None = None,
    ) -> None:
        source, self._max_landmarks = dataset.matrix, max_landmarks
        self._order = order = content_order(X := in_best_form(source.whole()))
        is_ours = not (isinstance(source, HeldMatrix) or is_sparse(X))
        self._X = reorder_in_place(X, order) if is_ours else X[order]
        places = np.argsort(order).astype(np.int32)
        self.dataset = dataset.with_matrix(HeldMatrix(self._X, places))
        if photos := dataset.streams.get("photos"):
            self.dataset = self.dataset.with_streams({"photos": ArrayStream(photos.array())})
        self._axes = dataset.metadata().grid or [dataset.n_samples]
        self._embeddings: Embeddings = dict[str, Stream]() if embeddings is None else embeddings
        self._last: tuple[str, Entrants] | None = None

    def run(self, options: Options, observer: Observer = UNOBSERVED) -> Explanation:
        """Cluster the dataset. A job with known labels is a revision of the one without them."""
        options, known = options.with_defaults(), self.dataset.known_labels
        with thread_budget(*self._X.shape):
            observer.on_progress("preparing", None)
            rivals, pixels, notices = self.prepare(options, observer)
            race = Race.run(rivals, options, observer) if len(rivals) > 1 else None
            features = race.winner(known) if race else rivals[0].features
            rival = next(each for each in rivals if each.features == features)
            repaired = rival.nodes.prepared.repaired
            options = _with_features(_in_form(options, repaired.form), features, pixels)
            resolved = options.model_copy(update={"spatial": repaired.window})
            answer = search(rival.nodes, resolved, observer, rival.counts, len({*known.values()}))
            observer.on_progress("describing", None)
            found = explain(answer, options, len(self._axes), self.dataset.feature_names)
        figures = {"encoder": rival.encoder, "features_tried": race.tried(features) if race else []}
        found = replace(
            found,
            labelling=replace(found.labelling, notices=[*notices, *found.labelling.notices]),
            figures=found.figures | figures,
            race=race.to_arrays() if race else None,
        )
        if not known:
            return found
        network, scaling = Network.from_arrays(found.network), found.transform.scaling
        names = self.dataset.names
        # The count has made room for the classes already.
        state = FittedState(
            repaired.X, repaired.places, network, scaling, options, names, is_counted=False
        )
        guided = revise(found.labelling, Edits(dict(known)), state)
        return replace(found, labelling=replace(guided, grouping=numbered_afresh(guided.grouping)))

    def prepare(self, options: Options, observer: Observer) -> Entrants:
        """Repair the samples, describe them in each way that suits them, and draw the nodes."""
        if self._last and self._last[0] == preparation(options):
            return self._last[1]
        self._last, key = None, preparation(options)  # Two decompositions may not fit in memory.
        some = dense(self._X[: samples_to_look_at(self._X.shape[1])])
        suited = suited_features(self.dataset, options, some)
        is_unsure = options.treat_as in ("auto", "counts") and not suited.is_sure
        if suited.is_sure:
            options = options.model_copy(update={"treat_as": "points"})
        mended, batches, counts = self._mended(options, observer)
        options, rivals, notices = _in_form(options, mended.form), [], []
        if is_unsure and not mended.form.is_pairwise and rows_look_like_genes(some):
            notices.append(Notice("transposed", _LIKE_GENES))
        describer = Describer(self.dataset, self._X, self._order, mended, suited.pixels, options)
        are_points = mended.form.kind == "points" and not mended.form.step
        for features in suited.features if suited.is_sure or are_points else suited.features[-1:]:
            try:
                repaired, encoder = describer.describe(features, self._embeddings, observer)
            except EncoderUnavailable as error:
                if options.features != "auto":
                    raise
                notices.append(Notice("no_encoder", f"{error} The job went on without it."))
                continue
            observer.on_progress("preparing", None)
            if batches is not None:
                repaired = without_batches(repaired, batches, options)
            repaired = with_neighbours(repaired, self._axes, options)
            own = counts if repaired is mended else []
            rivals.append(Rival(features, self._nodes(repaired, options), own, encoder))
        self._last = key, Entrants(rivals, suited.pixels, notices)
        return self._last[1]

    def _mended(
        self, options: Options, observer: Observer
    ) -> tuple[Repaired, Array | None, list[CountCandidate]]:
        """Return the repaired matrix, any batches, and the count if imputation has estimated it."""
        metadata = self.dataset.metadata(options.batch)
        if self.dataset.has_texts:
            codes = (
                None
                if options.batch is None
                else batch_codes(options.batch, self._X, metadata, self._order)
            )
            codes = None if codes is None else codes[np.argsort(self._order)]
            as_given = options.model_copy(update={"repair": False})
            words = repair(self._X, as_given, self._order)
            return replace(words, form=Form(n_features=self._X.shape[1])), codes, []
        X, form, units, batches, recoding = shape(self._X, self._order, metadata, options)
        batches = None if batches is None else batches[np.argsort(self._order)]
        options = _in_form(options, form)
        if "photos" in self.dataset.streams:  # A thumbnail's white background is no gross error.
            units = AS_GIVEN
        repaired = replace(repair(X, options, self._order, units), form=form)
        if form.step or recoding:  # The NaN that those make are not the user's missing values.
            done = repaired.repairs
            n_codes = done.missing_entries - self.dataset.n_missing if recoding else 0
            counts = {"missing_entries": self.dataset.n_missing}
            counts["replaced_entries"] = done.replaced_entries + max(0, n_codes)
            units = replace(repaired.units, recoding=recoding)
            repaired = replace(repaired, repairs=done.model_copy(update=counts), units=units)
        if not repaired.imputation:
            return repaired, batches, []
        if batches is not None and without_batches(repaired, batches, options) is not repaired:
            return repaired, batches, []  # A first clustering would find the batches.
        # This first pass ignores mu and affinity, so the result's options give the same matrix.
        plain = Options(n_clusters=options.n_clusters, refine=True, seed=options.seed)
        quiet = Observer(on_progress=lambda *_: observer.on_progress("filling holes", None))
        first = search(self._nodes(repaired, options), plain, quiet, [])
        repaired = impute_by_cluster(repaired, first.labels()) if first.choice else repaired
        return repaired, None, first.counts

    def _nodes(self, repaired: Repaired, options: Options) -> Nodes:
        nodes = Nodes.draw(prepare(repaired, options), self._max_landmarks, options.seed)
        if options.allow_noise and (noise_points := find_noise_points(nodes)).any():
            return Nodes.draw(nodes.prepared, nodes.limit, nodes.seed, noise_points)
        return nodes


def revise(parent: Partition, edits: Edits, state: FittedState) -> Labelling:
    """Apply checked edits. Each cluster that is split is first clustered as a job of its own."""
    clusters, parts = parent.grouping.clusters, {}
    kept = state.options.model_dump(include=SPLIT_OPTIONS)
    with thread_budget(*state.X.shape):
        for name, count in edits.split.items():
            members = state.X[state.places[clusters.labels == clusters.names.index(name)]]
            options = Options(
                n_clusters=count, repair=False, treat_as="points", features="raw", **kept
            )
            found = Study(dataset_of(members)).run(options)
            parts[name] = found.labelling.labels
        return revised(parent, edits, parts, state)


def _in_form(options: Options, form: Form) -> Options:
    """Resolve `treat_as`. Tables, counts and distances are centred, which makes them affine."""
    is_centred = form.kind != "points" and not form.view_weights
    return options.model_copy(
        update={"treat_as": form.kind, "affine": options.affine or is_centred}
    )


def _with_features(options: Options, features: Features, pixels: Array | None) -> Options:
    shape = options.image_shape
    if pixels is not None and features != "filters":
        shape = shape or "{},{}".format(*pixels.shape)
    return options.model_copy(update={"features": features, "image_shape": shape})


def preparation(options: Options) -> str:
    """Return a key that is equal for jobs that can share their work.

    Missing values are imputed by cluster, so the number of clusters is a part of it.
    """
    apart = {"model", "l1_ratio", "mu", "affinity", "refine", "solver", "tol", "max_iter"}
    return options.with_defaults().model_dump_json(include=Options.model_fields.keys() - apart)
