"""The stages in their order, from a dataset to its segmentation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Features, Options
from solver.admission import runs_in_passes
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, in_best_form, is_sparse
from solver.choose.race import Race
from solver.dataset import Dataset
from solver.features.describing import Describer
from solver.features.embedding import Embeddings
from solver.features.pretrained import EncoderUnavailable
from solver.graph.nodes import Nodes
from solver.graph.noise_points import find_noise_points
from solver.kind import Kind, kind_of
from solver.machine.memory import MAX_NODES
from solver.machine.threads import cached
from solver.notices import Notice
from solver.prepare.forms.batches import batch_codes
from solver.prepare.forms.shaping import as_stretches, shape
from solver.prepare.order import content_order, draw_by_content, reorder_in_place
from solver.prepare.prepared import Prepared, prepare
from solver.prepare.recipes import recipe_of
from solver.prepare.repairing import (
    Repaired,
    as_authors_prepare,
    repair,
    with_neighbours,
    without_batches,
)
from solver.prepare.whole import Drawn
from solver.progress import UNOBSERVED, Observer
from solver.search import first_consensus, search
from solver.segmentation import Segmentation
from solver.streams.matrices import HeldMatrix
from solver.streams.named import ArrayStream, Stream


class _Preparation(NamedTuple):
    """The nodes of each description of the samples, and why any description was left out."""

    key: tuple[str, bool]
    nodes: dict[Features, Nodes]
    notices: list[Notice]


class _Held(NamedTuple):
    """Row i of X is sample order[i]: of the dataset, or else of those that were `drawn`."""

    X: Matrix
    order: Array
    drawn: Drawn | None = None


class Pipeline:
    """Jobs on one dataset. A job that prepares it as the last one did shares that one's work.

    It holds the matrix in an order that depends only on the samples' values, and its `dataset` then
    reads from that copy. Of a tall matrix it holds only `max_nodes` samples, if the job allows.
    `embeddings` keeps what an encoder has made of the samples.
    """

    def __init__(
        self, dataset: Dataset, max_nodes: int = MAX_NODES, embeddings: Embeddings | None = None
    ) -> None:
        self.dataset, self._max_nodes = dataset, max_nodes
        if photos := dataset.streams.get("photos"):
            self.dataset = dataset.with_streams({"photos": ArrayStream(photos.array())})
        self._embeddings: Embeddings = dict[str, Stream]() if embeddings is None else embeddings
        self._last: _Preparation | None = None

    def run(self, options: Options, observer: Observer = UNOBSERVED) -> Segmentation:
        """The options must have their defaults."""
        observer.on_progress("preparing", None)
        in_passes = runs_in_passes(self.dataset, options, self._max_nodes)
        if not (self._last and self._last.key == (preparation(options), in_passes)):
            self._last = None  # Two decompositions may not fit in memory.
            held = self._drawn(observer) if in_passes else self._all
            self._last = self._prepare(held, options, observer)
        _, described, notices = self._last
        known, race = self.dataset.known_labels, None
        if len(described) > 1:
            quiet = _reporting("comparing features", observer)
            firsts = {name: first_consensus(x, options, quiet) for name, x in described.items()}
            race = Race.of(firsts, self.dataset.n_samples, options)
        nodes = described[race.winner(known) if race else next(iter(described))]
        if whole := nodes.prepared.whole:
            whole.solved(lambda: observer.on_progress("preparing", None))
        found = search(nodes, options, observer, len({*known.values()}))
        return replace(found, race=race, notices=notices)

    @cached
    def _all(self) -> _Held:
        matrix = self.dataset.matrix
        X = in_best_form(matrix.whole())
        order, is_ours = content_order(X), not (isinstance(matrix, HeldMatrix) or is_sparse(X))
        X = reorder_in_place(X, order) if is_ours else X[order]
        self.dataset = self.dataset.with_matrix(HeldMatrix(X, np.argsort(order).astype(np.int32)))
        return _Held(X, order)

    def _drawn(self, observer: Observer) -> _Held:
        dataset, matrix = self.dataset, self.dataset.matrix.by_rows
        samples = draw_by_content(
            matrix, self._max_nodes, lambda: observer.on_progress("preparing", None)
        )
        if not len(samples):
            raise InputError("Every entry of the matrix is missing.")
        order = content_order(X := matrix.among(samples))
        return _Held(X[order], order, Drawn(matrix, dataset.n_samples, samples))

    def _prepare(self, held: _Held, options: Options, observer: Observer) -> _Preparation:
        """Repair the samples, describe them in each way that suits them, and draw the nodes."""
        dataset, found = (
            self.dataset,
            _Preparation((preparation(options), bool(held.drawn)), {}, []),
        )
        kind = kind_of(dataset, held.X, held.order, options)
        repaired, batches = self._repair(held, kind, options)
        recipe = recipe_of(options)
        describer = Describer(dataset, held.X, held.order, repaired, kind.pixels, options)
        for features in kind.features:
            try:
                points = describer.describe(features, self._embeddings, observer)
            except EncoderUnavailable as error:
                if options.features != "auto":
                    raise
                found.notices.append(Notice("no_encoder", f"{error} The job went on without it."))
                continue
            found.notices.extend(describer.notices(features))
            observer.on_progress("preparing", None)
            if recipe:
                points = as_authors_prepare(points, recipe)
            if batches is not None:
                points = without_batches(points, batches, options)
            points = with_neighbours(points, dataset.grid or [dataset.n_samples], options)
            found.nodes[features] = self._nodes(prepare(points, options, held.drawn), options)
        return found

    def _repair(self, held: _Held, kind: Kind, options: Options) -> tuple[Repaired, Array | None]:
        """Return the repaired matrix, and each sample's batch if those are to be removed."""
        dataset, order, batches = self.dataset, held.order, None
        metadata = dataset.metadata(options.batch)
        if options.batch is not None:
            batches = batch_codes(options.batch, held.X, metadata, order)[np.argsort(order)]
        if options.window:
            X, form, order = as_stretches(held.X[np.argsort(order)], options)
            columns = None
        else:
            X, form, columns = shape(held.X, order, metadata, kind.treat_as, options)
        # Texts and photos hold no measurements, and a white background is no gross error.
        if dataset.has_texts or "photos" in dataset.streams:
            columns = None
        repaired = repair(X, form, options, order, columns)
        # The NaN that a transform makes are not the user's missing values.
        repairs = repaired.repairs.model_copy(update={"missing_entries": dataset.n_missing})
        return replace(repaired, repairs=repairs), batches

    def _nodes(self, prepared: Prepared, options: Options) -> Nodes:
        nodes = Nodes.draw(prepared, self._max_nodes, options.seed)
        if options.allow_noise and (noise_points := find_noise_points(nodes)).any():
            return Nodes.draw(prepared, nodes.limit, nodes.seed, noise_points)
        return nodes


def _reporting(stage: str, observer: Observer) -> Observer:
    """Return an observer that tells `observer` only that the stage goes on."""

    def beat(*_: object) -> None:
        observer.on_progress(stage, None)

    return Observer(on_progress=beat, on_candidates=beat)


def preparation(options: Options) -> str:
    """Return a key that is equal for jobs that can share their work."""
    solving = {"model", "l1_ratio", "noise_level", "mu", "solver", "tol", "max_iter"}
    cutting = {"n_clusters", "min_clusters", "max_clusters", "affinity", "refine"}
    shared = Options.model_fields.keys() - solving - cutting
    return options.with_defaults().model_dump_json(include=shared) + repr(recipe_of(options))
