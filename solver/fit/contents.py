"""From a fit's streams to the stages' values. Each is decoded when it is first used."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ladmap._schema.results import Summary, TraceRow
from solver.algebra.linalg import Array, row_norms
from solver.algebra.partitions import groups
from solver.algebra.rows import Rows
from solver.algebra.sparse import Matrix, in_best_form
from solver.dataset import Dataset, Reading
from solver.explain.outliers import are_empty
from solver.explain.subspaces import Subspace, subspaces_of
from solver.fit import legacy
from solver.fit.encoding import LINEAGE, subspace_streams
from solver.fit.reference import reference_samples, reference_streams
from solver.fit.summary import typical_first
from solver.graph.affinity import as_lines
from solver.graph.neighbours import Points
from solver.machine.memory import MAX_EXACT_SAMPLES, MAX_NODES
from solver.machine.threads import cached
from solver.models import MODELS, Model, Solution
from solver.models.interface import TALL_STREAM, WARNING_CODES
from solver.notices import Notice
from solver.predict.drift import samples_to_compare
from solver.predict.novelty import Novelty
from solver.predict.predictor import Predictor
from solver.predict.transform import Transform, landmarks_of
from solver.prepare.passes import Passes
from solver.steer.grouping import Clusters, Earlier, Grouping
from solver.steer.network import Network
from solver.streams.matrices import MatrixSource
from solver.streams.named import ArchiveStream, ArrayStream, Stream

# With so few features, a sample's length is much of what sets it apart.
_FEW_FEATURES = 20
# These streams are made from the matrix when new samples are first compared with the fitted ones.
FOR_NOVELTY = ("reference", "reference_samples", "first_samples")


def served_type(dtype: np.dtype[Any]) -> type:
    """Return the type that users get. An array may be stored in a narrower one."""
    return np.float64 if dtype.kind == "f" else np.int64


@dataclass(frozen=True)
class Contents:
    """A dataset, and the streams of what a job has found in it."""

    dataset: Dataset
    streams: Mapping[str, Stream] = field(repr=False)

    def __post_init__(self) -> None:
        if "frames" in self.dataset.streams and self.model.completes:
            object.__setattr__(self, "dataset", self.dataset.at_full_size())

    @property
    def model(self) -> Model:
        return MODELS[self.stored_summary.options["model"]]

    @cached
    def stored_summary(self) -> Summary:
        """The summary as it is stored. The known labels may be many, and so are stored apart."""
        return Summary.model_validate(legacy.current_summary(self.streams["summary"].json()))

    @property
    def notices(self) -> list[Notice]:
        return [*map(Notice, self.stored_summary.warning_codes, self.stored_summary.warnings)]

    @cached
    def trace(self) -> list[TraceRow]:
        return [*map(TraceRow.model_validate, self.streams["trace"].json())]

    @cached
    def reading(self) -> Reading:
        """How the dataset was read, for reading new samples in the same way."""
        return legacy.current_reading(self.dataset)

    def values(self, name: str) -> Array:
        """Return a stored array, as int64 or float64."""
        array = self.stored(name).array()
        return array.astype(served_type(array.dtype), copy=False)

    def stored(self, name: str) -> Stream:
        """Return the named stream, or make it if it is one that a fit may be stored without."""
        if name in self.streams:
            return self.streams[name]
        if name in self.model.array_names:
            return self._model_streams[name]
        if name == "level_labels":
            return legacy.one_level(self.labels)
        if name in ("reference", "reference_samples"):
            return self._reference[name]
        if name == "first_samples":
            return self._first_samples
        if name == "network":
            return self._recovered_network
        return (self._refitted_subspaces if name in ("bases", "offsets") else self.streams)[name]

    @property
    def is_tall(self) -> bool:
        """Whether it was solved in passes. Nothing that follows then holds the matrix either."""
        return TALL_STREAM in self.streams

    @property
    def passes(self) -> Passes:
        """The samples as they were solved."""
        units, scaling = self.transform.units, self.transform.scaling
        return Passes(self.solved, units, scaling, empty=np.flatnonzero(self.is_empty))

    @property
    def _model_streams(self) -> Mapping[str, Stream]:
        """The streams, with those of Z that are made only when they are read."""
        if not self.is_tall:
            return self.streams
        made = self.model.made_streams(self.streams, self.passes, self.dataset.n_samples)
        return {**self.streams, **made}

    def z_fields(self) -> dict[str, Any]:
        return self.model.fields(self._model_streams, self.dataset.n_samples)

    @cached
    def labels(self) -> Array:
        return self.values("labels")

    @property
    def is_empty(self) -> Array:
        return are_empty(self.labels, self.values("outlier_scores"))

    @cached
    def typical_first(self) -> Array:
        return typical_first(self.values("confidence"), self.values("outlier_scores"))

    @property
    def is_described(self) -> bool:
        """Whether features that describe the samples were solved in their place."""
        return self.stored_summary.options["features"] != "raw" or self.dataset.has_texts

    @property
    def is_steered(self) -> bool:
        """Whether it is a revision or has known labels."""
        return "steering" in self.streams

    @property
    def has_names(self) -> bool:
        """Whether its clusters may have other names than their labels."""
        return self.is_steered or LINEAGE in self.streams

    @property
    def n_ids(self) -> int:
        """How many ids have been given to its clusters, and to those that came before."""
        return max(self._edits.get("n_ids", 0), max(self.stored_summary.cluster_ids) + 1)

    @property
    def known_labels(self) -> dict[int, str]:
        return dict(self._edits.get("known", ()))

    @property
    def pinned(self) -> dict[int, int]:
        """The id of the cluster that each of some samples has been assigned to."""
        return dict(self._edits.get("pinned", ()))

    @property
    def given_names(self) -> list[str]:
        """The names of clusters that a user has chosen. The others are only numbered."""
        given = {*self.known_labels.values(), *self._edits.get("named", ())}
        return [name for name in self.stored_summary.cluster_names if name in given]

    @cached
    def _steering(self) -> dict[str, Array]:
        return self.streams["steering"].arrays() if "steering" in self.streams else {}

    @cached
    def _edits(self) -> dict[str, Any]:
        """Until it is steered, a refit has only what the fit before it has passed on."""
        if self._steering:
            return json.loads(self._steering["said"].tobytes())
        return self.streams[LINEAGE].json() if LINEAGE in self.streams else {}

    @property
    def is_changed(self) -> bool:
        """Whether the matrix that was solved differs from the dataset's."""
        return bool(self.streams.keys() & {"repaired", "solved"})

    @property
    def has_repaired(self) -> bool:
        """Whether the array named repaired differs from the dataset's matrix."""
        is_changed = "repaired" in self.streams if self.is_described else self.is_changed
        return is_changed or self.model.completes

    @property
    def repaired(self) -> MatrixSource:
        """The dataset's matrix, with any entries that the job has imputed or replaced."""
        stream = self.streams.get("repaired") or self.dataset.streams["matrix"]
        return stream.matrix(self.dataset.sample_axes)

    @property
    def solved(self) -> MatrixSource:
        """The matrix that was solved.

        For counts, distances and views, its features are components.
        """
        return self.streams["solved"].matrix([0]) if "solved" in self.streams else self.repaired

    def _model_arrays(self, names: Collection[str] | None = None) -> dict[str, Array]:
        arrays = self.streams["model"].arrays(names)
        if "landmark_rows" in arrays:  # The landmarks are rows of Z, and were not stored twice.
            embedding = self.model.stored_embedding(self.values, arrays.pop("landmark_rows"))
            arrays["landmarks"] = as_lines(embedding).rows
        own = ("flags", "shapes", "landmark_labels") if self._steering else ()
        return arrays | {name: self._steering[name] for name in own}

    @cached
    def predictor_arrays(self) -> dict[str, Array]:
        """All that predicts but the subspaces, with nothing left to look up in another stream."""
        factors = {"factors": self.streams["factors"].array()} if "factors" in self.streams else {}
        return legacy.current_predictor(self._model_arrays() | factors)

    def landmarks(self) -> tuple[Points, Array]:
        """Return the landmarks and their labels, without reading what grows with the features."""
        arrays = self._model_arrays({"landmarks", "landmark_rows", "landmark_labels", "view"})
        return landmarks_of(arrays), arrays["landmark_labels"].astype(np.intp)

    @cached
    def transform(self) -> Transform:
        return Transform.from_arrays(self.predictor_arrays)

    @cached
    def subspaces(self) -> list[Subspace]:
        shapes = self.predictor_arrays["shapes"]
        bases = np.split(self.values("bases"), np.cumsum(shapes[:-1, 1]), axis=1)
        parts = zip(shapes.tolist(), bases, self.values("offsets"), strict=True)
        return [Subspace(size, basis, at, bool(sharp)) for (size, _, sharp), basis, at in parts]

    @cached
    def _refitted_subspaces(self) -> dict[str, Stream]:
        """A stored revision keeps no large bases. This reads the whole matrix."""
        (X, places), affine = self.members(self.labels), self.stored_summary.options["affine"]
        scores = self.values("outlier_scores")
        return subspace_streams(subspaces_of(X, places, self.labels, scores, affine=affine))

    def members(self, labels: Array) -> tuple[Matrix, Array]:
        """Return the matrix as it was clustered, and the row of each sample.

        Of a tall one it has only the network's nodes and some members of each cluster. Any other
        sample's row is -1.
        """
        if not self.is_tall:
            X, places = self.solved.rows()
            return self.as_clustered(X), places
        most = min(MAX_EXACT_SAMPLES, MAX_NODES // (int(labels.max()) + 1) + 1)
        some = [members[:: -(-len(members) // most)] for members in groups(labels)]
        held, places = (
            np.unique(np.concatenate([self.network.nodes, *some])),
            np.full(len(labels), -1),
        )
        places[held] = np.arange(len(held))
        return self.transform.units.apply(self.solved.among(held)), places

    @cached
    def predictor(self) -> Predictor:
        labels = self.predictor_arrays["landmark_labels"].astype(np.intp)
        return Predictor(self.transform, self.subspaces, labels, self.by_distance)

    @property
    def by_distance(self) -> bool:
        """Whether the subspaces assign new samples."""
        _, by_distance = self.predictor_arrays["flags"]
        return bool(by_distance)

    @cached
    def _reference(self) -> Mapping[str, Stream]:
        # New samples have no neighbours to be mixed with, so they are compared with unmixed ones.
        is_mixed = (
            self.stored_summary.options.get("spatial", 1) != 1 and not self.stored_summary.encoder
        )
        source = self.dataset.matrix if is_mixed else self.solved
        samples = reference_samples(self.labels, next(source.blocks()))
        X, transform = in_best_form(source.among(samples)), self.transform
        if not is_mixed:
            return reference_streams(samples, transform.units.apply(X))
        return reference_streams(samples, transform.filled(transform.as_clustered(X)))

    @cached
    def _first_samples(self) -> Stream:
        count = samples_to_compare(self.dataset.n_features)
        return ArrayStream(self.dataset.matrix.some(0, count))

    @cached
    def novelty(self) -> tuple[Novelty, Array]:
        """The measure of how unusual a sample is, and the fitted samples that it knows."""
        X, transform = self.stored("reference").matrix([0]).whole(), self.transform
        has_few = X.shape[1] <= _FEW_FEATURES and not self.by_distance
        by_length = (
            transform.scaling.centre is not None
            or has_few
            or transform.placement.embedding in ("euclidean", "mixture")
        )
        return Novelty.of(X, by_length=by_length), self.stored("reference_samples").array()

    @cached
    def _recovered_network(self) -> Stream:
        rows, scores = self.solved.blocks(), self.values("outlier_scores")
        return ArchiveStream(
            legacy.network(self.transform, rows, self.labels, scores), compress=True
        )

    @cached
    def network(self) -> Network:
        return Network.from_arrays(self.stored("network").arrays())

    @cached
    def grouping(self) -> Grouping:
        summary, level_labels = self.stored_summary, self.values("level_labels")
        if not (steering := self._steering):
            unguided = Grouping.unguided(self.network, summary.levels, level_labels)
            clusters = Clusters(unguided.clusters.labels, summary.cluster_names)
            return replace(
                unguided,
                clusters=clusters,
                prior=clusters,
                named=frozenset(self.given_names),
                ids=summary.cluster_ids,
                n_ids=self.n_ids,
            )
        return Grouping(
            Clusters(self.labels, summary.cluster_names),
            summary.levels,
            level_labels,
            Clusters(steering["prior"].astype(np.intp), self._edits["prior_names"]),
            steering["weights"],
            steering["doubt"].astype(np.float32),
            self.known_labels,
            self._edits["doubtful"],
            frozenset(self._edits["named"]),
            frozenset(self._edits["shaped"]),
            ids=summary.cluster_ids,
            n_ids=self.n_ids,
            pinned=self.pinned,
            count=self._edits.get("count", summary.n_clusters),
            earlier=tuple(
                Earlier(Clusters(labels.astype(np.intp), names), ids, frozenset(named))
                for labels, (names, ids, named) in zip(
                    steering.get("earlier", ()), self._edits.get("earlier", ()), strict=False
                )
            ),
        )

    def as_clustered(self, X: Matrix) -> Matrix:
        """Return rows of `solved` in the units in which they were clustered."""
        return self.transform.units.apply(in_best_form(X))

    def errors(self) -> Iterator[Array]:
        """Yield E = X - Z^T X for the prepared X, in blocks. An empty sample has no error."""
        transform, is_empty, start = self.transform, self.is_empty, 0

        def prepared() -> Iterator[Rows]:
            return (transform.scaling.apply(transform.units.apply(x)) for x in self.solved.blocks())

        for block in self.model.errors(self.streams, prepared):
            block[is_empty[start : (start := start + len(block))]] = 0
            yield block

    @cached
    def solution(self) -> Solution:
        summary, model = self.stored_summary, self.model
        fields = self.z_fields()
        if "error_lengths" in self.streams and not self.is_tall:
            fields["error_lengths"] = self.values("error_lengths")
        elif not self.is_tall:
            fields["error_lengths"] = np.concatenate([*map(row_norms, self.errors())])
        if model.completes:
            fields["errors"] = self.errors
        return model.solution_type(
            **fields,
            **summary.model_dump(include={"mu", "objective", "duality_gap", "converged"}),
            trace=self.trace,
            seconds=summary.seconds.solve or self.trace[-1].seconds,  # A revision solves nothing.
            notices=[each for each in self.notices if each.code in WARNING_CODES],
        )
