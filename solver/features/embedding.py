"""A dataset's texts or photos as a pretrained encoder sees them, worked out once and then kept."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.results import Encoder
from solver.algebra.linalg import Array, row_blocks
from solver.algebra.sparse import Matrix, dense, entries
from solver.dataset import Dataset
from solver.features.image_encoder import ImageEncoder
from solver.features.pretrained import PHOTOS, QUANTISED, TEXT, EncoderUnavailable, Pretrained
from solver.features.text_encoder import TextEncoder, own_way
from solver.features.wavelets import with_holes_filled
from solver.prepare.forms.step import Step
from solver.streams.named import ArrayStream, Stream
from solver.streams.npy import RowReader

_BATCH = 8
_WAY = {"pooling", "length", "prefix"}


class Embeddings(Protocol):
    """Where embeddings are kept, by a name that follows from the encoder and the samples."""

    def get(self, name: str, /) -> Stream | None: ...

    def __setitem__(self, name: str, stream: Stream, /) -> None: ...


@dataclass(frozen=True)
class Pictures(Step):
    """Samples as pictures of bytes. `span` has the values that become black and white."""

    pixels: Array
    span: Array

    @classmethod
    def fit(cls, X: Matrix, pixels: Array) -> Self:
        values = entries(X)
        low, high = min(0, values.min(initial=0)), values.max(initial=0)
        # A few hot pixels must not darken all the others.
        usual = np.quantile(values, 0.999) if values.size else 0
        high = usual if 0 < usual < high / 2 else high
        return cls(pixels, np.array([low, high if high > low else low + 1]))

    def apply(self, X: Matrix) -> Array:
        low, high = self.span / 2
        shares = (with_holes_filled(dense(X)[:, self.pixels]) / 2 - low) / (high - low)
        pictures = np.rint(255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
        return np.broadcast_to(pictures, (*pictures.shape[:3], 3))


def kind_for(dataset: Dataset) -> Pretrained:
    return TEXT if dataset.has_texts else PHOTOS


def load_encoder(kind: Pretrained) -> Any:
    """Return the encoder that the setting names, or raise `EncoderUnavailable`."""
    identity, paths = _located(kind, kind.name)
    return _loaded(kind, kind.name, identity, paths)


@lru_cache(4)
def _located(
    kind: Pretrained, name: str, weights: str | None = None
) -> tuple[Encoder, tuple[Path, ...]]:
    identity, paths = kind.locate(name, weights)
    with _blaming_the_model(kind, name):
        way = own_way(name, identity) if kind is TEXT else {"pooling": "own"}
    return identity.model_copy(update=way), tuple(paths)


@lru_cache(2)
def _loaded(kind: Pretrained, name: str, identity: Encoder, paths: tuple[Path, ...]) -> Any:
    with _blaming_the_model(kind, name):
        return TextEncoder(name, identity, paths) if kind is TEXT else ImageEncoder(identity, paths)


@contextmanager
def _blaming_the_model(kind: Pretrained, name: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, EncoderUnavailable):
        raise
    except Exception as error:  # A damaged or unsuitable model can make its library raise anything.
        raise kind.unavailable(name, f"it could not be loaded ({type(error).__name__})") from error


def same_encoder(kind: Pretrained, fitted: Encoder) -> Any:
    """Return the encoder of the fit, used in the same way. Another's numbers would mean nothing."""
    own, paths = _located(kind, kind.name)
    if own.sha256 != fitted.sha256 and kind is TEXT:
        with suppress(EncoderUnavailable):  # The fit may have had only this file.
            if (other := _located(kind, kind.name, QUANTISED))[0].sha256 == fitted.sha256:
                own, paths = other
    if own.sha256 != fitted.sha256:
        raise EncoderUnavailable(
            f"The clusters were fitted with the encoder {fitted.name!r} at revision "
            f"{fitted.revision[:40]}, but {kind.setting} gives {own.name!r} at {own.revision}. Set "
            "it to the former, as a folder or as name@revision, or cluster the samples again."
        )
    return _loaded(kind, kind.name, own.model_copy(update=fitted.model_dump(include=_WAY)), paths)


def embed(
    encoder: Any,
    dataset: Dataset,
    pictures: Step | None,
    blocks: Iterable[Matrix],
    on_share: Callable[[float], None] = lambda share: None,
) -> Array:
    """Embed the dataset's texts or photos or, if it has neither, the pictures in the `blocks`."""
    if dataset.has_texts:
        return encoder.encode(dataset.bodies, on_share)
    parts, done = [], 0
    for batch, is_empty in _batches(dataset, pictures, blocks):
        parts.append(np.where(is_empty[:, None], np.nan, encoder.encode(batch)))
        on_share((done := done + len(batch)) / dataset.n_samples)
    return np.vstack(parts, dtype=np.float32)


def _batches(
    dataset: Dataset, pictures: Step | None, blocks: Iterable[Matrix]
) -> Iterator[tuple[Array, Array]]:
    if "photos" in dataset.streams:
        photos = RowReader(dataset.streams["photos"].open())
        for rows in row_blocks(dataset.n_samples, 1, _BATCH):
            yield (batch := photos.take(rows.stop - rows.start)), np.zeros(len(batch), bool)
        return
    if pictures is None:
        raise InputError("The clusters are of photos, so send the new ones as pictures too.")
    for block in blocks:
        for rows in row_blocks(block.shape[0], 1, _BATCH):
            yield pictures.apply(part := dense(block[rows])), np.all(np.isnan(part), axis=1)


def embed_once(
    encoder: Any,
    dataset: Dataset,
    pictures: Step | None,
    X: Matrix,
    kept: Embeddings,
    on_share: Callable[[float], None],
) -> Array:
    """Do as `embed` does, unless the same encoder has seen the same samples before."""
    digest = hashlib.sha256(encoder.identity.model_dump_json(include={"sha256", *_WAY}).encode())
    digest.update(repr([*dataset.reading.standing]).encode())
    if own := dataset.streams.get("texts") or dataset.streams.get("photos"):
        pieces = own.pieces()
    else:
        pieces = (
            b"%a" % (batch.shape,) + batch.tobytes()
            for batch, _ in _batches(dataset, pictures, [X])
        )
    for piece in pieces:
        digest.update(piece)
    if stored := kept.get(name := f"embedding:{digest.hexdigest()}"):
        return stored.array()
    on_share(0)
    kept[name] = ArrayStream(embeddings := embed(encoder, dataset, pictures, [X], on_share))
    return embeddings
