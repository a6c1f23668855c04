"""The stage's entry: from the repaired samples to the features that are solved in their place."""

from dataclasses import dataclass, replace

import numpy as np

from ladmap._schema.options import Features, Options
from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense
from solver.dataset import Dataset
from solver.features.embedding import Embeddings, Pictures, embed_once, kind_for, load_encoder
from solver.features.filters import fit_filters, is_padding
from solver.features.pretrained import EncoderUnavailable
from solver.features.reduction import FITTED_SAMPLES, fit_reduced
from solver.features.tf_idf import TfIdf
from solver.features.wavelets import Wavelets
from solver.prepare.forms.step import Chain, Step
from solver.prepare.repairing import Repaired, repair
from solver.prepare.units import AS_GIVEN
from solver.progress import Observer

# An encoder's weaker directions tell single samples apart, and not kinds of them.
_EMBEDDING_DIRECTIONS = 64


@dataclass(frozen=True)
class Describer:
    """`given` is the matrix as it was given, and `mended` is it after the repairs.

    Row i of `given` is sample order[i].
    """

    dataset: Dataset
    given: Matrix
    order: Array
    mended: Repaired
    pixels: Array | None
    options: Options

    def describe(
        self, features: Features, kept: Embeddings, observer: Observer
    ) -> tuple[Repaired, Encoder | None]:
        """Return the matrix to solve, and the encoder that made it, if one did."""
        mended, encoder, form = self.mended, None, self.mended.form
        if features == "raw" and not self.dataset.has_texts:
            return mended, None
        X = mended.units.undo(mended.X)
        step: Step
        if features == "encoder":
            is_own = bool({"texts", "photos"} & self.dataset.streams.keys())
            pictures = None if is_own or self.pixels is None else Pictures.fit(X, self.pixels)
            X, encoder = self._embedded(X, pictures, kept, observer)
            form = replace(form, n_features=X.shape[1], step=None, pictures=pictures)
            step, X = fit_reduced((), X, _EMBEDDING_DIRECTIONS)
        elif features == "raw":
            step = TfIdf.fit(X, self.dataset.feature_names or [])
            X = step.apply(X)
        elif features == "wavelets":
            assert self.pixels is not None
            step, X = fit_reduced((Wavelets(self.pixels),), X)
        else:
            X = self._with_padding(X)
            step, X = fit_reduced((fit_filters(dense(X[:FITTED_SAMPLES])),), X)
        described = repair(X, self.options, None, AS_GIVEN)
        copies = {"repeated_samples": described.repairs.repeated_samples}
        places = np.where(mended.places < 0, -1, described.places[mended.places]).astype(np.int32)
        form = replace(form, step=Chain((form.step, step)) if form.step else step)
        repairs = mended.repairs.model_copy(update=copies | {"rescaled_features": []})
        return replace(described, places=places, repairs=repairs, form=form, mended=mended), encoder

    def _with_padding(self, X: Matrix) -> Matrix:
        """The repairs have filled in the NaN at a series' ends, which is no part of it."""
        if not self.dataset.n_missing:
            return X
        given = dense(self.given[np.argsort(self.order)[self.mended.samples]])
        return np.where(is_padding(given), np.nan, X)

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
        if dataset.has_texts and not (is_asked or encoder.can_read(dataset.texts)):
            raise EncoderUnavailable(
                f"The encoder {encoder.identity.name} does not know the texts' language. Set "
                f"{kind.setting} to one that does."
            )
        embeddings = embed_once(encoder, dataset, pictures, X, kept, on_share)
        return embeddings if pictures else embeddings[self.mended.samples], encoder.identity
