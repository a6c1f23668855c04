"""What can be done with a finished job."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any, Self

import numpy as np
import scipy.sparse

from ladmap._errors import InputError, ModelFileError
from ladmap._schema.options import ScoredOptions
from ladmap._schema.results import ArrayName, Question, Seconds, Summary
from solver.admission import admit_classes
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.algebra.validation import as_matrix
from solver.choose.race import Race
from solver.dataset import Dataset, as_option, label_streams
from solver.explain.description import Labelling, describe
from solver.explain.markers import GivenFeatures
from solver.features.embedding import Embeddings, embed, kind_for, same_encoder
from solver.fit import arrays, following, legacy, model_file, slimming
from solver.fit.consistency import check_consistent
from solver.fit.contents import FOR_NOVELTY, Contents
from solver.fit.encoding import LINEAGE, first_streams, labelled_streams
from solver.fit.revision import revised
from solver.fit.summary import (
    first_summary,
    revised_summary,
    with_examples,
    with_markers,
)
from solver.graph.affinity import DENSE, abs_graph, as_lines, power_graph
from solver.machine.memory import machine_bytes
from solver.machine.threads import cached, thread_budget
from solver.models import MODELS
from solver.pipeline import Pipeline
from solver.predict.drift import samples_to_compare, why_unlike
from solver.predict.novelty import NOVEL, reference_size
from solver.predict.predictor import Assignment
from solver.predict.transform import Transform
from solver.progress import UNOBSERVED, Observer
from solver.steer.edits import Edits
from solver.steer.grouping import Clusters
from solver.steer.identity import inherited_ids
from solver.steer.layout import lay_out
from solver.steer.questions import questions
from solver.steer.revising import numbered_afresh
from solver.streams.matrices import HeldMatrix
from solver.streams.named import ArchiveStream, JsonStream, MadeStream, Stream
from solver.table.matching import check_width, match_features
from solver.table.words import count_words

# A model file has these streams of its dataset, besides the matrix.
_SAVED = ("names", "feature_names", "reading", "true_labels", "label_names", "texts", "photos")


@dataclass(frozen=True)
class Fit(Contents):
    """A job's whole result. It never changes: `revise` returns another.

    Markers cost a pass over the matrix, so a fit that was just made finds them on first use.
    A first job that has run in this process names the arrays that are `roundable` in a store.
    """

    has_markers: bool = True
    roundable: frozenset[str] | None = None

    @classmethod
    def run(
        cls,
        pipeline: Pipeline,
        options: ScoredOptions,
        observer: Observer = UNOBSERVED,
        follows: "Fit | None" = None,
    ) -> "Fit":
        """Run a job that `admit` has let in. Known labels revise the job without them.

        Clusters that continue those of the fit that it `follows` get their ids and names.
        """
        started = time.perf_counter()
        if MODELS[options.model].completes and "frames" in pipeline.dataset.streams:
            pipeline = Pipeline(pipeline.dataset.at_full_size())
        with thread_budget(pipeline.dataset.n_samples, pipeline.dataset.n_features):
            found = pipeline.run(options.for_solver().with_defaults(), observer)
            observer.on_progress("describing", None)
            space, dataset = found.space(), pipeline.dataset
            labelling, network = describe(found, space, dataset, observer)
            transform = Transform.to_space(space)
            streams = first_streams(found, labelling, transform, network, dataset)
            seconds = time.perf_counter() - started
            summary = first_summary(found, labelling, dataset, options.ignore_label, seconds)
            streams["summary"] = JsonStream(summary.model_dump())
            fit = cls(dataset, streams, False, slimming.roundable(found, transform))
            if follows:
                fit = fit._named_after(follows)
            if dataset.known_labels:
                # The count has made room for the classes already.
                edits, repaired = Edits(dict(dataset.known_labels)), found.nodes.prepared.repaired
                held = None if fit.is_tall else (repaired.X, repaired.places)
                guided = revised(fit, edits, held, is_counted=False)
                if not follows:
                    guided = replace(guided, grouping=numbered_afresh(guided.grouping))
                rest = time.perf_counter() - started - summary.seconds.solve
                fit = fit._relabelled(guided, Seconds(solve=summary.seconds.solve, cluster=rest))
        if not follows:
            return fit
        changes = following.changes_between(follows.stored_summary, fit.stored_summary)
        return fit._with_summary(changes=changes)

    def require_same_features(self, new: Dataset) -> None:
        """Raise `InputError` unless a job on that dataset can follow this one."""
        following.require_same_features(self, new)

    def _named_after(self, earlier: "Fit") -> "Fit":
        found = following.identities_after(earlier, self.dataset, self.stored("labels").array())
        lineage = JsonStream({"named": found.named, "n_ids": found.n_ids})
        fit = self._with_summary(cluster_names=found.names, cluster_ids=found.ids)
        return replace(fit, streams={**fit.streams, LINEAGE: lineage})

    def _with_summary(self, **fields: Any) -> "Fit":
        summary = self.stored_summary.model_copy(update=fields)
        return replace(self, streams={**self.streams, "summary": JsonStream(summary.model_dump())})

    @property
    def is_first_job(self) -> bool:
        """Whether it has just been solved, and so shares nothing with an earlier fit."""
        return self.roundable is not None

    @cached
    def summary_to_store(self) -> Summary:
        """The summary without the known labels."""
        summary = self.stored_summary
        if self.has_markers:
            return summary
        labels = self.stored("labels").array()  # In int64, those of a tall fit would be large.
        return with_markers(summary, labels, self.dataset, self.transform.units.recoding)

    @cached
    def options(self) -> dict[str, Any]:
        """The options that give the same labels again: no `auto`, and any known labels."""
        known = self.known_labels
        return self.stored_summary.options | (as_option(known, self.dataset.names) if known else {})

    @property
    def summary(self) -> Summary:
        summary = self.summary_to_store
        if not summary.clusters[0].examples:  # An older result was stored without them.
            figures = map(self.values, ("confidence", "outlier_scores"))
            clusters = with_examples(summary.clusters, self.labels, *figures)
            summary = summary.model_copy(update={"clusters": clusters})
        return summary.model_copy(update={"options": self.options})

    def feature_order(self, new: Dataset) -> tuple[list[int] | None, list[str]]:
        """Return where each fitted feature is among the new ones, and a warning if names differ.

        The order is None if they go by position, and has -1 for a feature that is absent.
        Samples that do not fit raise `InputError`.
        """
        if new.has_texts != self.dataset.has_texts:
            fitted_on, given_as = ("texts", "numbers")[:: -1 if new.has_texts else 1]
            raise InputError(f"The clusters were fitted on {fitted_on}, and these are {given_as}.")
        is_padded = self.stored_summary.options["features"] == "filters" and self.dataset.n_missing
        is_padded = is_padded and not self.dataset.reading.channels
        if new.has_texts or (is_padded and new.n_features != self.dataset.n_features):
            return None, []
        given = new.feature_names
        fitted = given and self.dataset.feature_names
        order = match_features(fitted, given)
        if (
            fitted
            and order
            and (absent := [x for x, place in zip(fitted, order, strict=True) if place < 0])
        ):
            return order, [
                f"The new samples lack {len(absent)} of the {len(fitted)} fitted features, such as "
                f"{absent[0][:60]!r}. Those were taken as missing."
            ]
        check_width(new.n_samples, len(order or ()) or new.n_features, self.dataset.n_features)
        how = "their names" if order else "position, as their names differ from the fitted ones"
        return order, [f"Matched the features by {how}."] if fitted and fitted != given else []

    def _in_fitted_order(self, new: Dataset) -> Iterator[Matrix]:
        """Yield blocks of what the fit's first step takes."""
        order, blocks = self.feature_order(new)[0], new.matrix.blocks()
        if new.has_texts:
            new = new.with_standing(self.dataset.reading.standing)
        if order is not None:
            blocks = (self._reordered(block, order) for block in blocks)
        if fitted := self.stored_summary.encoder:
            encoder, pictures = same_encoder(kind_for(new), fitted), self.transform.form.pictures
            return iter([embed(encoder, new, pictures, blocks)])
        if recording := self.transform.form.recording:
            return iter([recording.apply(np.vstack([*map(dense, blocks)]))])
        if new.has_texts:
            return iter([count_words(new.bodies, self.dataset.feature_names)[0]])
        return blocks

    def _reordered(self, block: Matrix, order: list[int]) -> Matrix:
        """Put in the absent features: as missing, or as 0 where most entries are.

        Among counts, 0 would speak against every cluster that has the feature, so it gets its usual
        share of the sample's total.
        """
        X, is_absent = block[:, order], np.array(order) < 0
        if not is_absent.any():
            return as_matrix(X, allow_nan=True)
        if self.stored_summary.options["treat_as"] == "counts":
            usual = np.nansum(self.stored("first_samples").array(), axis=0)
            shares = scipy.sparse.csr_array([usual * is_absent / (usual[~is_absent].sum() or 1)])
            X = scipy.sparse.csr_array(
                X * ~is_absent if is_sparse(X) else np.fmax(X, 0) * ~is_absent
            )
            X = X + scipy.sparse.csr_array(X.sum(axis=1)[:, None]) @ shares
        elif self.dataset.n_stored is not None:
            X = X * ~is_absent
        else:
            X = np.where(is_absent, np.nan, dense(X))
        return as_matrix(X, allow_nan=True)

    @property
    def predicting_bytes(self) -> int:
        """An estimate of the memory that it keeps once it has predicted."""
        n, d, k = self.dataset.n_samples, self.dataset.n_features, self.stored_summary.n_clusters
        stored = sum(self.streams[x].size or 0 for x in ("model", "bases") if x in self.streams)
        compared = min(n, reference_size(d, k, are_sparse=False)) + samples_to_compare(d)
        return 4 * stored + 16 * (n + compared * d)

    def predict(self, new: Dataset, *, allows_noise: bool = True) -> Assignment:
        """Assign new samples. If the job allows noise points, those that are novel get -1."""
        novelty, samples = self.novelty
        parts = [self.predictor.predict(block, novelty) for block in self._in_fitted_order(new)]
        found = Assignment(*map(np.concatenate, zip(*parts, strict=True)))
        if allows_noise and self.stored_summary.options.get("allow_noise"):
            found.labels[found.novelty > NOVEL] = -1
        return found._replace(nearest=np.where(found.nearest < 0, -1, samples[found.nearest]))

    def as_compared(self, new: Dataset) -> Matrix:
        """Return new samples as their novelty is measured."""
        transform = self.transform
        blocks = [transform.filled(transform.as_clustered(x)) for x in self._in_fitted_order(new)]
        return scipy.sparse.vstack(blocks, "csr") if is_sparse(blocks[0]) else np.vstack(blocks)

    def warnings_about(self, new: Dataset, novelty: Array) -> list[str]:
        """Say if the new samples lack features, or are unlike the fitted ones as a whole."""
        order, remarks = self.feature_order(new)
        warnings = remarks if order and min(order) < 0 else []
        some = new.matrix.some(0, samples_to_compare(new.n_features))
        old = self.stored("first_samples").array()
        if new.has_texts:  # Their words are not the fitted ones, and their lengths may be any.
            some = old
        if reason := why_unlike(
            old, some if order is None else some[:, [x for x in order if x >= 0]], novelty
        ):
            warnings.append(
                f"The new samples are unlike the fitted ones as a whole: {reason}. Their labels "
                "may mean little. Check that they were measured and scaled in the same way."
            )
        return warnings

    def distances(self, new: Dataset) -> Array:
        """Return the distance from each new sample to each cluster's subspace."""
        return np.vstack([*map(self.predictor.distances, self._in_fitted_order(new))])

    def names_of(self, labels: Array) -> Array:
        """Return the name of each label's cluster, and None for -1."""
        return np.array([*self.stored_summary.cluster_names, None], object)[labels]

    def questions(self, limit: int) -> list[Question]:
        return questions(self.grouping, self.network, self.dataset.names, limit)

    def layout(self) -> Array:
        """Return each sample's place on a map, which is the same for every revision."""
        return lay_out(self.network)

    def edits(self, given: Mapping[str, Any]) -> Edits:
        """Read a revision's fields, and raise `InputError` unless they can be applied."""
        summary = self.stored_summary
        edits = Edits.parse(given, self.dataset.n_samples, self.dataset.names)
        levels = [each.n_clusters for each in summary.levels]
        edits.check(Clusters(self.labels, summary.cluster_names), self.known_labels, levels)
        return edits

    def admit(self, edits: Edits, memory: int | None = None) -> int:
        """Return the memory that the edits' clusters need, or raise `InputError` if it lacks."""
        known, names = edits.known_after(self.known_labels), self.stored_summary.cluster_names
        parts = sum(count for count in edits.split.values() if count != "auto")
        n_clusters = len({*names, *known.values(), *edits.assign}) + parts
        return admit_classes(self.dataset, len(known), n_clusters, memory)

    def revise(
        self, edits: Edits, observer: Observer = UNOBSERVED, embeddings: Embeddings | None = None
    ) -> "Fit":
        """Return a fit with the checked edits.

        Only a split solves anything again, and known labels that overturn the choice of features.
        The latter give a first job's fit, which shares nothing with this one.
        """
        self.admit(edits)
        known = edits.known_after(self.known_labels)
        if asked := self._overturned(edits, known):
            dataset = self.dataset.with_labels(label_streams(None, known))
            return self._as_successor(
                Fit.run(Pipeline(dataset, embeddings=embeddings), asked, observer)
            )
        started, held, dataset = time.perf_counter(), None, self.dataset
        if not self.is_tall:
            X, places = self.solved.rows()
            held = self.as_clustered(X), places
            if not self.is_changed:  # The markers need the matrix again, and it may be in a file.
                dataset = dataset.with_matrix(HeldMatrix(X, places))
        is_counted = bool(self.stored_summary.n_clusters_candidates)
        with thread_budget(dataset.n_samples, dataset.n_features):
            labelling = revised(self, edits, held, is_counted=is_counted)
        fit = self._relabelled(labelling, Seconds(solve=0, cluster=time.perf_counter() - started))
        return Fit(dataset, fit.streams, has_markers=False)

    def _relabelled(self, labelling: Labelling, seconds: Seconds) -> "Fit":
        summary = revised_summary(self.stored_summary, labelling, self.dataset, seconds)
        own = labelled_streams(labelling, self.transform.scaling.normalize)
        own |= {"summary": JsonStream(summary.model_dump()), "network": self.stored("network")}
        return replace(self, streams={**self.streams, **own})

    def _as_successor(self, fit: "Fit") -> "Fit":
        """Give a new fit's clusters the ids of those here that they continue."""
        ids = inherited_ids(
            self.grouping,
            Clusters(fit.labels, fit.stored_summary.cluster_names),
            self.known_labels.values(),
        )
        return fit._with_summary(cluster_ids=ids)

    def _overturned(self, edits: Edits, known: Mapping[int, str]) -> ScoredOptions | None:
        """Return the job's own options, if the known labels now prefer other features.

        Clusters that the user has shaped or named would be lost, so those keep the features.
        """
        if (
            "race" not in self.streams
            or not edits.known
            or edits.level
            or edits.merge
            or edits.split
        ):
            return None
        race = Race.from_arrays(legacy.current_race(self.streams["race"].arrays()))
        options = self.stored_summary.options
        if race.winner(known) == options["features"]:
            return None
        named = {*edits.names.values(), *(self.grouping.named - edits.names.keys())}
        if edits.assign or self.pinned or self.grouping.shaped or named - {*known.values()}:
            return None
        k = race.asked.n_clusters
        own = {
            "ignore_label": options.get("ignore_label"),
            "n_clusters": k if k == "auto" else options["n_clusters"],
        }
        return ScoredOptions.parse(race.asked.model_dump() | own)

    def effects(self) -> tuple[list[str], Array]:
        """Return the features' names, and each one's effect in each cluster, as for the markers."""
        features = GivenFeatures(self.dataset, self.transform.units.recoding)
        are_counts = self.stored_summary.options["treat_as"] == "counts"
        effects = features.contrasts(self.labels, are_counts=are_counts).effects
        return [*map(features.name, range(self.dataset.n_features))], effects.T

    def affinity_matrix(self) -> scipy.sparse.csr_array:
        """Return the graph that was cut. A sample that was none of its nodes has no links."""
        rows, n = self.network.nodes, len(self.labels)
        graph, kind = self.network.links(self.grouping.weights), self.options["affinity"]
        kind = kind if self.model.has_embedding and self.stored_summary.candidates else "knn"
        if kind == "abs":
            graph = abs_graph(self.model, self.solution, rows)
        elif kind in DENSE:
            graph = power_graph(as_lines(self.model.embedding(self.solution, rows)), kind)
        else:  # A piece of a large graph has links inside it.
            graph = graph - scipy.sparse.diags_array(graph.diagonal())
        links = scipy.sparse.coo_array(graph)
        return scipy.sparse.csr_array((links.data, (rows[links.row], rows[links.col])), (n, n))

    def array(self, name: ArrayName, limit: int) -> Stream | None:
        """Return the array as a .npy, or None if it would make sparse data over `limit` bytes."""
        return None if arrays.exceeds(self, name, limit) else arrays.served(self, name)

    def sparse_z(self) -> Stream | None:
        """Return Z as SciPy's .npz, or None if the model keeps it in factors."""
        return self.streams.get("Z")

    def lacks(self, name: ArrayName) -> bool:
        return arrays.lacks(self, name)

    def bundle(self, limit: int) -> dict[str, Stream]:
        """Return what result.npz and result.mat hold, apart from the samples' names."""
        return arrays.bundle(self, self.summary, limit)

    def streams_to_store(self, matrix_bytes: int = 0) -> dict[str, Stream]:
        """Return those that a service keeps as files, in the least room.

        It keeps the summary and the trace as rows. A revision shares most with its parent, and
        keeps its own subspaces only if they are small beside the `matrix_bytes` of the dataset.
        """
        if self.roundable is not None:
            return slimming.of_first_job(self, self.roundable)
        return slimming.of_revision(self, matrix_bytes)

    def model_file(self) -> Stream:
        """Return the .ladmap file."""
        summary = JsonStream(self.summary_to_store.model_dump())
        made = {name: self.stored(name) for name in ("bases", "offsets", "level_labels", "network")}
        kept = {name: x for name, x in self.dataset.streams.items() if name in _SAVED}
        kept["matrix"] = model_file.compact_matrix(self.dataset)
        streams = {x: self.streams[x] for x in self.streams if x not in legacy.NO_LONGER_STORED}
        streams |= made | {"summary": summary}
        dataset = replace(self.dataset, streams=kept)
        return MadeStream(partial(model_file.pieces, dataset, streams, compress=True))

    def predictor_file(self) -> Iterator[bytes]:
        """Yield a model file that can only predict, to hand to another process."""
        streams = {name: self.stored(name) for name in ("bases", "offsets", "summary")}
        streams |= {name: self.stored(name) for name in FOR_NOVELTY}
        streams["model"] = ArchiveStream(self.predictor_arrays)
        kept = {name: x for name, x in self.dataset.streams.items() if name == "feature_names"}
        return model_file.pieces(replace(self.dataset, streams=kept), streams, compress=False)

    @classmethod
    def load(cls, file: IO[bytes], limit: int | None = None, *, is_whole: bool = True) -> Self:
        """Read a model file, or raise `ModelFileError`. It may unpack to `limit` bytes."""
        try:
            fit = cls(*model_file.read(file, min(limit or machine_bytes(), machine_bytes())))
            if is_whole:
                check_consistent(fit)
        except ModelFileError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise model_file.damaged(f"a part of it cannot be decoded ({error!r:.100})") from error
        return fit
