"""The stage's entry: from the repaired samples to the features that are solved in their place."""

from dataclasses import dataclass, replace

import numpy as np

from ladmap._schema.options import Features, Options
from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix, dense
from solver.dataset import Dataset
from solver.features.embedding import Embeddings, Pictures, embed_once, kind_for, load_encoder
from solver.features.filters import Channel, SideBySide, fit_filters, is_padding
from solver.features.pretrained import MULTILINGUAL, EncoderUnavailable
from solver.features.reduction import FITTED_SAMPLES, fit_reduced
from solver.features.tf_idf import TfIdf
from solver.features.wavelets import Wavelets, with_holes_filled
from solver.notices import Notice
from solver.prepare.forms.step import Chain, Step
from solver.prepare.forms.views import Directions
from solver.prepare.repairing import Repaired, repair
from solver.progress import Observer

# An encoder's weaker directions tell single samples apart, and not kinds of them.
_EMBEDDING_DIRECTIONS = 64
# Fewer texts in other languages make no cluster.
_FOREIGN_SHARE = 0.1


@dataclass(frozen=True)
class Describer:
    """`given` is the matrix as it was given, and `repaired` is it after the repairs.

    Row i of `given` is sample order[i].
    """

    dataset: Dataset
    given: Matrix
    order: Array
    repaired: Repaired
    pixels: Array | None
    options: Options

    def describe(self, features: Features, kept: Embeddings, observer: Observer) -> Repaired:
        """Return the matrix to solve."""
        repaired, form = self.repaired, replace(self.repaired.form, features=features)
        if self.pixels is not None and features != "filters" and not form.image_shape:
            form = replace(form, image_shape="{},{}".format(*self.pixels.shape))
        if features == "raw" and not self.dataset.has_texts:
            return replace(repaired, form=form)
        X = repaired.units.undo(repaired.X)
        step: Step
        if features == "encoder":
            is_own = bool({"texts", "photos"} & self.dataset.streams.keys())
            pictures = None if is_own or self.pixels is None else Pictures.fit(X, self.pixels)
            X, encoder = self._embedded(X, pictures, kept, observer)
            form = replace(
                form, n_features=X.shape[1], step=None, pictures=pictures, encoder=encoder
            )
            step, X = fit_reduced((), X, _EMBEDDING_DIRECTIONS)
        elif features == "raw":
            step = TfIdf.fit(X, self.dataset.feature_names or [])
            X = step.apply(X)
        elif features == "wavelets":
            assert self.pixels is not None
            step, X = fit_reduced((Wavelets(self.pixels),), self._smoothly_filled(X, self.pixels))
        else:
            first = (Directions(np.array(False)),) if form.is_scale_free else ()
            step, X = self._filtered(X, first)
        form = replace(form, is_scale_free=False)
        points = repair(X, form.followed_by(step), self.options, np.arange(len(X)))
        places = np.where(repaired.places < 0, -1, points.places[repaired.places]).astype(np.int32)
        own = {"repeated_samples": points.repairs.repeated_samples, "rescaled_features": []}
        repairs = repaired.repairs.model_copy(update=own)
        return replace(points, places=places, repairs=repairs, described=repaired)

    def notices(self, features: Features) -> list[Notice]:
        """Say what is doubtful about a description that has been made."""
        if features != "encoder" or not self.dataset.has_texts:
            return []
        kind = kind_for(self.dataset)
        encoder = load_encoder(kind)
        if (share := encoder.foreign_share(self.dataset.bodies)) < _FOREIGN_SHARE:
            return []
        text = (
            f"About {share:.0%} of the texts seem not to be in English, which is all that the "
            f"encoder {encoder.identity.name} knows. The clusters may follow the language, and not "
            f"the subject. Set {kind.setting} to a multilingual model, such as {MULTILINGUAL}."
        )
        return [Notice("other_languages", text)]

    def _smoothly_filled(self, X: Matrix, pixels: Array) -> Matrix:
        """Pixels that other pictures gave leave false edges, so those around have half the say."""
        if (guessed := self.repaired.guessed) is None:
            return X
        X = X.copy()
        for rows in row_blocks(*X.shape):
            around = with_holes_filled(np.where(guessed[rows], np.nan, X[rows])[:, pixels])
            X[rows, pixels] = X[rows, pixels] / 2 + np.nan_to_num(around) / 2
        return X

    def _filtered(self, X: Matrix, first: tuple[Step, ...]) -> tuple[Step, Array]:
        """Each channel of the series is described by itself."""

        def fitted(series: Matrix, features: Array) -> tuple[Step, Array]:
            series = self._with_padding(series, features)
            filters = fit_filters(dense(Chain(first).apply(series[:FITTED_SAMPLES])))
            return fit_reduced((*first, filters), series)

        channels = np.split(np.arange(X.shape[1]), len(self.dataset.reading.channels) or 1)
        if len(channels) == 1:
            return fitted(X, channels[0])
        steps, parts = zip(*(fitted(dense(X[:, each]), each) for each in channels), strict=True)
        apart = (Chain((Channel(x), step)) for x, step in zip(channels, steps, strict=True))
        together, features = fit_reduced((), np.hstack(parts))
        return Chain((SideBySide(tuple(apart)), together)), features

    def _with_padding(self, X: Matrix, features: Array) -> Matrix:
        """The repairs have filled in the NaN at a series' ends, which is no part of it."""
        if not self.dataset.n_missing:
            return X
        given = dense(self.given[np.argsort(self.order)[self.repaired.samples]])
        return np.where(is_padding(given[:, features]), np.nan, X)

    def _embedded(
        self, X: Matrix, pictures: Pictures | None, kept: Embeddings, observer: Observer
    ) -> tuple[Array, Encoder]:
        def on_share(share: float) -> None:
            observer.on_progress("encoding", None)
            observer.on_share(share)

        dataset, kind = self.dataset, kind_for(self.dataset)
        observer.on_progress("preparing", None)
        encoder = load_encoder(kind)
        is_asked = self.options.features == "encoder"
        if dataset.has_texts and not (is_asked or encoder.can_read(dataset.bodies)):
            raise EncoderUnavailable(
                f"The encoder {encoder.identity.name} does not know the texts' language. Set "
                f"{kind.setting} to one that does, such as {MULTILINGUAL}."
            )
        embeddings = embed_once(encoder, dataset, pictures, X, kept, on_share)
        return embeddings if pictures else embeddings[self.repaired.samples], encoder.identity
