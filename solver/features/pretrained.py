"""Finding a pretrained encoder's files, in a folder or on the Hugging Face hub.

Only a setting names a model. Only weights and JSON are read, so no model's code or pickle is run.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ladmap._errors import InputError
from ladmap._schema.results import Encoder
from solver.features import hub

MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
QUANTISED = "onnx/model_quantized.onnx"


class EncoderUnavailable(InputError):
    """An encoder is not installed, or its model cannot be had. The message says how to get it."""


@dataclass(frozen=True)
class Pretrained:
    """A kind of encoder. Each of `files` lists the places where one file of the model may be."""

    subject: str
    extra: str
    packages: Sequence[str]
    setting: str
    default: str
    files: Sequence[Sequence[str]]
    memory_bytes: int

    @property
    def name(self) -> str:
        return os.environ.get(self.setting) or self.default

    @property
    def is_installed(self) -> bool:
        return all(map(find_spec, self.packages))

    def require_packages(self) -> None:
        if not self.is_installed:
            raise EncoderUnavailable(
                f"The encoder for {self.subject} is not installed. In ladmap's folder, run "
                f'pip install ".[{self.extra}]".'
            )

    def locate(self, name: str, weights: str | None = None) -> tuple[Encoder, list[Path]]:
        """Return what identifies the model, and its files. `weights` names the first of those."""
        self.require_packages()
        files = [[weights], *self.files[1:]] if weights else self.files
        paths, digest = [self._first_of(name, places) for places in files], hashlib.sha256()
        for path in paths:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        sha256 = digest.hexdigest()
        revision = sha256[:12] if _folder(name) else paths[-1].parent.name
        return Encoder(name=_shown(name), revision=revision, sha256=sha256), paths

    def _first_of(self, name: str, places: Sequence[str]) -> Path:
        """A later place that is in the cache serves only if an earlier one cannot be had."""
        try:
            if found := next(filter(None, (_file(name, place) for place in places)), None):
                return found
        except hub.NoSuchModel:
            cause = "the hub has no such model, or gives it only with a token"
        except hub.OutOfReach as error:
            if found := next(filter(None, (hub.cached(name, place) for place in places)), None):
                return found
            cause = f"it could not be downloaded ({error})"
            raise self.unavailable(name, cause, is_offline=True) from error
        else:
            cause = f"it has no {' or '.join(places)}"
        raise self.unavailable(name, cause)

    def unavailable(self, name: str, cause: str, *, is_offline: bool = False) -> EncoderUnavailable:
        advice = f"Set {self.setting} to another model."
        if is_offline:
            advice = (
                f"Let the machine reach huggingface.co once, or set {self.setting} to a folder "
                "that holds the model."
            )
        return EncoderUnavailable(
            f"The encoder for {self.subject}, {_shown(name)}, cannot be used: {cause}. {advice}"
        )


def settings_of(name: str, file: str) -> dict[str, Any]:
    """Return one of a model's JSON files, which is empty if it cannot be had."""
    with suppress(hub.OutOfReach, hub.NoSuchModel):
        if path := _file(name, file):
            return dict(json.loads(path.read_bytes()))
    return {}


def _folder(name: str) -> Path | None:
    path = Path(name).expanduser()
    return path if path.is_dir() or name.startswith(("/", ".", "~")) else None


def _file(name: str, place: str) -> Path | None:
    if folder := _folder(name):
        return folder / place if (folder / place).is_file() else None
    return hub.fetch(name, place)


def _shown(name: str) -> str:
    """Users see no server's paths."""
    return folder.name if (folder := _folder(name)) else name.partition("@")[0]


TEXT = Pretrained(
    "texts",
    "text",
    ("onnxruntime", "tokenizers", "huggingface_hub"),
    "LADMAP_TEXT_ENCODER",
    "Xenova/all-MiniLM-L6-v2",
    (("onnx/model.onnx", "model.onnx", QUANTISED, "model.safetensors"), ("tokenizer.json",)),
    2**29,
)
PHOTOS = Pretrained(
    "photos",
    "photos",
    ("torch", "transformers"),
    "LADMAP_IMAGE_ENCODER",
    "facebook/dinov2-small",
    (("model.safetensors",), ("preprocessor_config.json",), ("config.json",)),
    2**30,
)
